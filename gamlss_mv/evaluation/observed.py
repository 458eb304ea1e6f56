"""A table's note of what it was scored against, by which `compare` tells unlike responses."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.support.arrays import Array

OBSERVED = "observed"  # The note's key in a table's `attrs`.
SAMPLED_ROWS = 16


class Note(dict[str, Any]):
    """The responses' `names`, and their sum in a few `rows`. Being a dict, it fits in Parquet."""

    def __eq__(self, other: object) -> bool:
        # pandas.concat drops all attrs unless they are equal, and each batch has other rows.
        return isinstance(other, dict) and self["names"] == other.get("names")


def note_of(names: Sequence[Any], index: pd.Index, y: Array) -> Note:
    """Sample the rows by a hash of their labels, so that tables which overlap pick the same."""
    sums = y.sum(axis=1)
    known = ~np.isnan(sums)
    if index.dtype == object and index.nlevels == 1:  # pandas cannot hash every mix of types.
        index = index.map(str)
    hashes = pd.util.hash_pandas_object(index, index=False).to_numpy()[known]
    keys, firsts = np.unique(hashes, return_index=True)
    rows = zip(keys[:SAMPLED_ROWS].tolist(), sums[known][firsts].tolist(), strict=False)
    return Note(names=sorted(map(str, names)), rows={str(key): value for key, value in rows})


def differ(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether two notes are of other responses: by value if they share rows, else by name."""
    shared = [key for key in first["rows"] if key in second["rows"]]
    if not shared:
        return first["names"] != second["names"]
    a, b = (np.array([note["rows"][key] for key in shared]) for note in (first, second))
    return bool(np.abs(a - b).max() > 1e-6 * np.abs(a).max())  # Single precision is no difference.
