"""Blocks: the sets of elements whose coefficients are solved together."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gamlss_mv.solvers.quadratic import Columns, Pairs
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import thread_count, thread_map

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


class Shares:
    """The blocks, dealt out to threads. `cost` is a block's work relative to a λ path's."""

    def __init__(self, blocks: Blocks, cost: float = 1.0) -> None:
        self._work = cost * blocks.sizes.astype(float) ** 3
        self._is_worthwhile = len(self._work) > 1 and self._work.sum() > WORTH_A_THREAD
        self._everything = np.arange(len(self._work))
        self._by_count = dict[int, list[Array]]()

    def run(self, function: Callable[[Array], object], threads: int | None) -> None:
        """Call `function` with the numbers of each thread's blocks."""
        count = thread_count(threads) if self._is_worthwhile else 1
        if count == 1:
            function(self._everything)
            return
        if count not in self._by_count:
            # Neighbours stay together, since threads that write side by side stall each other.
            owner = (np.cumsum(self._work) - self._work / 2) * count // self._work.sum()
            self._by_count[count] = np.split(self._everything, np.flatnonzero(np.diff(owner)) + 1)
        thread_map(function, self._by_count[count], count)
