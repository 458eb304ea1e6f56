"""Blocks: the sets of elements whose coefficients are solved together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gamlss_mv.solvers.quadratic import Columns, Pairs
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import thread_count

# A column is aliased when the earlier ones explain all but this share of its square.
ALIASED = 1e-11
# Under forgetting a silent column's information decays until it is mere rounding error.
NEGLIGIBLE = 1e-250
# Below this sum of cubed block sizes, waking a thread for λ paths costs more than it saves.
WORTH_A_THREAD = 1e6


class Blocks(NamedTuple):
    """Block k has the coefficients `members[start[k]:start[k + 1]]`."""

    start: Array
    members: Array
    leaders: Array  # By block: its first element.
    block_of: Array  # By element; -1 for those in none of these blocks.
    position: Array  # By element: where its coefficients begin within its block.
    pair_start: Array
    pair_ids: Array  # `pair_ids[pair_start[k]:pair_start[k + 1]]` are the pairs that touch block k.

    @classmethod
    def of(cls, groups: Sequence[Sequence[int]], columns: Columns, pairs: Pairs) -> "Blocks":
        """The blocks made of the given groups of elements."""
        block_of = np.full(len(columns.offset), -1)
        position = np.zeros(len(columns.offset), dtype=np.int64)
        start, members = [0], list[int]()
        for block, elements in enumerate(groups):
            for element in elements:
                block_of[element], position[element] = block, len(members) - start[-1]
                members.extend(range(columns.start[element], columns.start[element + 1]))
            start.append(len(members))
        first, second, ids = block_of[pairs.a], block_of[pairs.b], np.arange(len(pairs.a))
        owner = np.concatenate([first, np.where(second == first, -1, second)])
        order = np.argsort(owner, kind="stable")
        pair_start = np.searchsorted(owner[order], np.arange(len(groups) + 1))
        return cls(
            start=np.array(start),
            members=np.array(members, dtype=np.int64),
            leaders=np.array([elements[0] for elements in groups], dtype=np.int64),
            block_of=block_of,
            position=position,
            pair_start=pair_start,
            pair_ids=np.concatenate([ids, ids])[order],
        )

    @property
    def sizes(self) -> Array:
        return self.start[1:] - self.start[:-1]

    def shares(self, threads: int | None, cost: float = 1.0) -> list[Array]:
        """Deal the blocks out to the threads. `cost` is a block's work relative to a λ path's."""
        blocks = len(self.start) - 1
        worthwhile = cost * len(self.members) ** 3 > WORTH_A_THREAD * blocks**2
        count = min(thread_count(threads), blocks) if worthwhile else 1
        return [np.arange(first, blocks, count) for first in range(count)]
