"""The fixed shape of a problem: its elements, coefficients, stages and blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Likelihood, Role
from gamlss_mv.families.margins import Margins
from gamlss_mv.families.mixed_margins import by_family
from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.fitting.parameter_link import ParameterLink
from gamlss_mv.solvers.coded import CodedColumns
from gamlss_mv.solvers.elimination import EliminatingSystem
from gamlss_mv.solvers.path import Terms
from gamlss_mv.solvers.penalties import ElasticNet
from gamlss_mv.solvers.quadratic import Columns, Pairs
from gamlss_mv.solvers.smoothness import SmoothPenalty
from gamlss_mv.solvers.system import System
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError

MOST_GRAM_BYTES = 2**30


@dataclass(frozen=True, eq=False)
class GramBlocks:
    """Gram blocks that are computed together. `pairs` lists the couplings' pairs in order."""

    couplings: list[Coupling]
    pairs: Pairs


@dataclass(frozen=True, eq=False)
class Stage:
    """Parameters that take a step together."""

    number: int
    names: tuple[str, ...]
    elements: slice
    coefs: slice
    forget: float
    information: GramBlocks
    system: System
    max_steps: Array | None  # By element, if any is limited.
    remembered: bool  # Whether the layout's memory couples any of its elements.
    needs_rss: bool
    mean_weights: Array  # Where the Gram blocks hold the means' total weights, if they do.


class Layout:
    """Elements are numbered parameter by parameter, and coefficients element by element."""

    def __init__(
        self,
        likelihood: Likelihood,
        ids: Array,
        columns: Columns,
        intercepts: Array,
        terms: Terms,
        smooths: Sequence[SmoothPenalty],
        penalties: Mapping[str, ElasticNet | None],
        forget: Mapping[str, float],
    ) -> None:
        self.likelihood, self.columns = likelihood, columns
        self.terms, self.smooths = terms, smooths
        self.by_family = by_family(likelihood)
        self.ids = ids  # By element: a number that it has at every band or rank.
        self.intercepts = intercepts  # By element: the number of its intercept, or -1.
        self.penalties, self.forget = penalties, forget
        ends = np.cumsum(list(likelihood.sizes.values())).tolist()
        self.elements = {
            name: slice(end - size, end)
            for (name, size), end in zip(likelihood.sizes.items(), ends, strict=True)
        }
        self.coefs = {name: self._coefs_of(elements) for name, elements in self.elements.items()}
        self.parameter_links = {
            name: ParameterLink.of(likelihood, name) for name in likelihood.sizes
        }
        #: By element: how far a step may move its predictor. Then the first that has a limit.
        links, sizes = self.parameter_links, likelihood.sizes
        self.max_steps = np.concatenate([np.full(sizes[p], links[p].max_step) for p in sizes])
        self.first_limited = int(np.isfinite(self.max_steps).argmax())
        #: By parameter: its name, its link, its elements, and its coefficients' place as bytes.
        self.parameters = [
            (name, links[name], self.elements[name], slice(8 * own.start, 8 * own.stop))
            for name, own in self.coefs.items()
        ]
        self.size = int(columns.start[-1])
        self.element_of = np.repeat(np.arange(ends[-1]), np.diff(columns.start))
        self.group_of = self.element_of % likelihood.groups
        #: How many of the coefficients are levels of a random effect that has no dummies.
        self.coded_size = self.size - sum(len(columns.explicit(e)) for e in range(ends[-1]))
        self.has_random_means = any(
            smooth.level_rows and smooth.coefs[0] < self.coefs["mu"].stop for smooth in smooths
        )

        # Parameters that forget at different rates share no objective, and so no information.
        couplings = [c for c in likelihood.couplings() if forget[c.first] == forget[c.second]]
        self._check_size(couplings)
        self.memory = self._information([c for c in couplings if c.role is Role.MEMORY])
        self.stages: list[Stage] = []
        for names in likelihood.stages:
            together = len({forget[name] for name in names}) == 1
            for part in [names] if together else [(name,) for name in names]:
                self._add_stage(tuple(name for name in part if likelihood.sizes[name]), couplings)
        self.needs_rss = any(stage.needs_rss for stage in self.stages)
        #: Whether some stage needs more of a row than its gradient and the Gram blocks with it.
        self.needs_row_apart = bool(self.coded_size) or any(
            stage.needs_rss or stage.system.keeps_factor for stage in self.stages
        )
        #: The stages that are judged by the likelihood itself, and those with their own objective.
        self.joint = [stage for stage in self.stages if stage.names[0] not in likelihood.separate]
        self.separate = [stage for stage in self.stages if stage not in self.joint]
        #: The numbers that a row gives rise to, at most, while its sums are computed.
        self.width = 4 * ends[-1] + max(
            len(part.pairs.a) for part in (self.memory, *(s.information for s in self.stages))
        )

    def rows_needed(self) -> int:
        """With no more rows than this, the unpenalised coefficients have no estimate.

        A mean that fits every row makes a scale collapse. Without that risk, one row for each
        coefficient is enough.
        """
        free = ~self.terms.penalised
        for smooth in self.smooths:
            free[smooth.ridge] = False
        counts = np.bincount(self.element_of, free, len(self.ids))
        needed = counts.max()
        if isinstance(self.likelihood, Elliptical):
            rows, of_rows = self.likelihood.pattern.rows, counts[self.elements["dependence"]]
            regressors = np.bincount(rows, of_rows, self.likelihood.sizes["mu"])
            needed = max(needed, (counts[self.elements["mu"]] + regressors).max())
        return max(int(needed), 1) - self.has_bounded_likelihood

    @property
    def has_bounded_likelihood(self) -> bool:
        """Whether the response is discrete, or there is nothing but the mean to estimate."""
        discrete = isinstance(self.likelihood, Margins) and self.likelihood.family.discrete
        return discrete or self.coefs["mu"].stop == self.size

    def by_group(self, values: Array) -> Array:
        """Add up one value per coefficient within each independent problem."""
        if self.likelihood.groups == 1:
            return np.add.reduce(values, keepdims=True)
        return np.bincount(self.group_of, values, self.likelihood.groups)

    @property
    def chooses_lambda(self) -> bool:
        """Whether some λ is chosen from a path."""
        return any(part.penalty.lam is None for s in self.stages for part in s.system.paths)

    @property
    def adaptive(self) -> bool:
        """Whether the data choose the strength of some penalty."""
        return bool(self.smooths) or self.chooses_lambda

    def _coefs_of(self, elements: slice) -> slice:
        return slice(
            int(self.columns.start[elements.start]), int(self.columns.start[elements.stop])
        )

    def _numbers(self, coupling: Coupling) -> tuple[Array, Array]:
        first, second = self.elements[coupling.first], self.elements[coupling.second]
        return first.start + coupling.a, second.start + coupling.b

    def _check_size(self, couplings: Sequence[Coupling]) -> None:
        widths = np.diff(self.columns.start)
        size = 8 * sum(int(self.columns.block_sizes(*self._numbers(c)).sum()) for c in couplings)
        if size > MOST_GRAM_BYTES:
            raise DataError(
                f"The model's Gram matrices would take {size / 2**30:.1f} GB, and a fit holds "
                f"several copies; the limit is {MOST_GRAM_BYTES / 2**30:g} GB. Use fewer columns "
                f"per formula (the most is {widths.max()}), a narrower band, or "
                "mean_fit='marginal'."
            )

    def _information(self, couplings: Sequence[Coupling]) -> GramBlocks:
        """Merge the couplings of the same two parameters. Diagonals come first and stay so."""
        merged = []
        for key in dict.fromkeys((c.first, c.second) for c in couplings):
            alike = [c for c in couplings if (c.first, c.second) == key]
            a, b = np.concatenate([c.a for c in alike]), np.concatenate([c.b for c in alike])
            merged.append(Coupling(*key, a, b, alike[0].role))
        numbers: list[Any] = [np.zeros((2, 0), dtype=np.int64), *map(self._numbers, merged)]
        a, b = np.concatenate(numbers, axis=1)
        return GramBlocks(merged, Pairs.of(a, b, self.columns))

    def _add_stage(self, names: tuple[str, ...], couplings: Sequence[Coupling]) -> None:
        if not names:
            return
        elements = slice(self.elements[names[0]].start, self.elements[names[-1]].stop)
        coefs = self._coefs_of(elements)
        if coefs.start == coefs.stop:
            return
        own = [
            c for c in couplings if c.role is not Role.MEMORY and {c.first, c.second} <= {*names}
        ]
        information = self._information(own)
        smooths = [smooth for smooth in self.smooths if coefs.start <= smooth.coefs[0] < coefs.stop]
        plain, penalised = self._blocks(names, own)
        problem = (information.pairs, self.terms, plain, penalised, smooths)
        system = (
            EliminatingSystem(self.columns, *problem)
            if isinstance(self.columns, CodedColumns)
            else System(self.columns, *problem)
        )
        max_steps = self.max_steps[elements]
        intercepts = self.intercepts[elements] if names == ("mu",) else np.zeros(0, dtype=np.int64)
        stage = Stage(
            number=len(self.stages),
            names=names,
            elements=elements,
            coefs=coefs,
            forget=self.forget[names[0]],
            information=information,
            system=system,
            max_steps=max_steps if np.isfinite(max_steps).any() else None,
            remembered=any({c.first, c.second} & {*names} for c in self.memory.couplings),
            needs_rss=any(penalty.selection == "rss" for penalty, _ in penalised),
            mean_weights=system.diagonal_entries(intercepts[intercepts >= 0]),
        )
        self.stages.append(stage)

    def _blocks(
        self, names: Sequence[str], couplings: Sequence[Coupling]
    ) -> tuple[list[list[int]], list[tuple[ElasticNet, list[list[int]]]]]:
        """Group a stage's elements into blocks: the unpenalised ones, and those of each penalty."""
        penalty = {name: self._active_penalty(name) for name in names}
        name_of = {e: name for name in names for e in range(*self.elements[name].indices(2**62))}
        leader = {element: element for element in name_of}

        def find(element: int) -> int:
            while leader[element] != element:
                leader[element] = leader[leader[element]]
                element = leader[element]
            return element

        for coupling in couplings:
            first, second = penalty[coupling.first], penalty[coupling.second]
            compatible = first is None or second is None or first == second
            if (first is None and second is None) or (coupling.role is Role.BLOCK and compatible):
                for a, b in zip(*(n.tolist() for n in self._numbers(coupling)), strict=True):
                    leader[find(b)] = find(a)
        groups: dict[int, list[int]] = {}
        for element in name_of:
            groups.setdefault(find(element), []).append(element)

        plain: list[list[int]] = []
        penalised: list[tuple[ElasticNet, list[list[int]]]] = []
        for group in groups.values():
            own = next(filter(None, (penalty[name_of[element]] for element in group)), None)
            if own is None:
                plain.append(group)
                continue
            if all(own != known for known, _ in penalised):
                penalised.append((own, []))
            next(blocks for known, blocks in penalised if known == own).append(group)
        return plain, penalised

    def _active_penalty(self, name: str) -> ElasticNet | None:
        """A parameter's penalty, or None if it has no term to act on."""
        coefs, terms = self.coefs[name], self.terms
        bounded = np.isfinite(terms.low[coefs]) | np.isfinite(terms.high[coefs])
        return self.penalties.get(name) if (terms.penalised[coefs] | bounded).any() else None
