"""How blocks are dealt out to threads."""

from types import SimpleNamespace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gamlss_mv.solvers.blocks import Shares


@given(st.lists(st.integers(100, 300), min_size=2, max_size=40), st.integers(2, 8))
def test_threads_get_every_block_once_and_like_amounts_of_work(sizes, threads):
    sizes, shares = np.array(sizes), []
    Shares(SimpleNamespace(sizes=sizes)).run(shares.append, threads)
    shares.sort(key=min)
    assert 1 < len(shares) <= threads
    assert np.concatenate(shares).tolist() == list(range(len(sizes)))
    work = sizes**3
    assert max(work[share].sum() for share in shares) <= work.sum() / threads + work.max()
