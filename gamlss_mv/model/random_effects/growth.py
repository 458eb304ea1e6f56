"""Room for new levels: a state carried over to a layout in which they have coefficients."""

from dataclasses import replace
from typing import Any

import numpy as np

from gamlss_mv.design.design import Design
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.state import State
from gamlss_mv.model.information import Pairing
from gamlss_mv.model.stored_information import StoredInformation
from gamlss_mv.solvers.coded import CodedColumns
from gamlss_mv.solvers.quadratic import Pairs
from gamlss_mv.solvers.system import Tuning
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.partitions import Shared, is_dask_frame


def new_groups(design: Design, data: Any) -> dict[str, list[Any]]:
    """By grouping: the levels of `data` that are new, in the order of their rows."""
    if not is_dask_frame(data):
        return design.new_groups(data)
    found: dict[str, dict[Any, None]] = {}
    for part in design.covariate_partitions(data).map(_of_partition, Shared(design)).gather():
        for name, levels in part.items():
            found.setdefault(name, {}).update(dict.fromkeys(levels))
    return {name: list(levels) for name, levels in found.items()}


def _of_partition(frame: Any, design: Design) -> dict[str, list[Any]]:
    return design.new_groups(frame)


class Growth:
    """From the `old` layout to the `new` one, whose random effects end in further levels.

    Those have had no rows, so all that is known of them is their prior.
    """

    def __init__(self, old: Layout, new: Layout) -> None:
        self.old, self.new = old, new
        self.kept = np.ones(new.size, dtype=bool)
        for before, after in zip(old.smooths, new.smooths, strict=True):
            self.kept[after.coefs[len(before.coefs) :]] = False

    def state(self, state: State) -> State:
        by_coef = {name: self._vector(vars(state.tuning)[name]) for name in Tuning.BY_COEFFICIENT}
        for smooth in self.new.smooths:
            added = smooth.coefs[~self.kept[smooth.coefs]]
            for name in ("l2", "ridge"):
                by_coef[name][added] = by_coef[name][smooth.coefs[0]]
        stages = zip(state.grams, self.old.stages, self.new.stages, strict=True)
        return replace(
            state,
            coef=self._vector(state.coef),
            gradient=self._vector(state.gradient),
            grams=tuple(
                self._blocks(gram, old.information.pairs, new.information.pairs)
                for gram, old, new in stages
            ),
            memory=self._blocks(state.memory, self.old.memory.pairs, self.new.memory.pairs),
            tuning=replace(state.tuning, **by_coef),
        )

    def stored(self, stored: StoredInformation) -> StoredInformation:
        if (known := stored.information) is None:
            return stored
        old, new = Pairing.of(self.old), Pairing.of(self.new)
        expected = known.expected_meat
        if len(expected):
            expected = self._blocks(expected, old.of_bread, new.of_bread)
        bread = self._blocks(known.bread, old.of_bread, new.of_bread)
        meat = self._blocks(known.meat, old.of_meat, new.of_meat)
        information = replace(known, bread=bread, meat=meat, expected_meat=expected)
        return replace(stored, information=information)

    def _vector(self, values: Array) -> Array:
        grown = np.zeros(self.new.size)
        grown[self.kept] = values
        return grown

    def _blocks(self, gram: Array, old_pairs: Pairs, new_pairs: Pairs) -> Array:
        old, new, grown = self.old.columns, self.new.columns, np.zeros(new_pairs.start[-1])
        assert isinstance(old, CodedColumns) and isinstance(new, CodedColumns)
        for a, b, source, target in zip(*old_pairs, new_pairs.start, strict=False):
            before, after = old.parts(a, b, gram[source:]), new.parts(a, b, grown[target:])
            of_a, of_b = self.kept[new.explicit(a)], self.kept[new.explicit(b)]
            after.explicit[np.ix_(of_a, of_b)] = before.explicit
            after.left[:, of_b, : old.levels] = before.left
            after.right[:, of_a, : old.levels] = before.right
            after.levels[..., : old.levels] = before.levels
        return grown
