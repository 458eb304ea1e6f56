"""The unchanging side of a model: it joins the formulas' columns to the engine's coefficients."""

import copy
from collections.abc import Iterable
from functools import cache
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.design.design import Design
from gamlss_mv.design.elements import Element
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.formula.syntax import meant_name
from gamlss_mv.model.scaling import Scaling
from gamlss_mv.model.specification import Specification
from gamlss_mv.solvers.coded import CodedColumns
from gamlss_mv.solvers.path import Terms
from gamlss_mv.solvers.quadratic import Columns
from gamlss_mv.solvers.smoothness import SmoothPenalty
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, suggestion

KEYS = ["parameter", "element", "term"]  # The columns that name a coefficient.


class ModelSetup:
    """A specification, its design, and the columns' `mean` and `spread` at the first fit.

    With `dummies`, every random effect has explicit columns. The coefficients are the same.
    """

    def __init__(
        self,
        spec: Specification,
        design: Design,
        mean: Array,
        spread: Array,
        *,
        dummies: bool = False,
    ) -> None:
        self.spec, self.design = spec, design
        self._coded = "" if dummies else design.coded_grouping
        self._terms = _term_settings(spec, design)
        shiftable = [
            (at := element.intercept) >= 0 and terms.low[at] == -np.inf and terms.high[at] == np.inf
            for element, terms in zip(design.elements, self._terms, strict=True)
        ]
        self.scaling = Scaling(design.elements, shiftable, mean, spread, self._coded)
        self._layouts: dict[int, Layout] = {}

    def layout(self, size: int) -> Layout:
        """The engine's problem at a band or rank. Its `ids` are positions in the design."""
        if size not in self._layouts:
            self._layouts[size] = self._build(size)
        return self._layouts[size]

    def with_dummies(self) -> "ModelSetup":
        """The same model for code that needs dense Gram blocks. A state's are not of its shape."""
        if not self._coded:
            return self
        return ModelSetup(
            self.spec, self.design, self.scaling.mean, self.scaling.spread, dummies=True
        )

    def reading_by(self, design: Design) -> "ModelSetup":
        """The same model, with a design that evaluates the same columns in another way."""
        twin = copy.copy(self)
        twin.design, twin._layouts = design, self._layouts
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_layouts": {}}

    def _build(self, size: int) -> Layout:
        spec, scaling = self.spec, self.scaling
        numbers, likelihood = spec.numbers(size), spec.likelihood(size)
        elements = [self.design.elements[number] for number in numbers]
        start = np.cumsum([0, *(len(element.columns) for element in elements)])
        source = np.concatenate([scaling.columns[number] for number in numbers])
        own = [self._terms[number] for number in numbers]
        penalised, low, high = map(np.concatenate, zip(*own, strict=True))
        intercepts = np.array([element.intercept for element in elements])
        return Layout(
            likelihood,
            np.array(numbers),
            self._columns(numbers, start, source),
            np.where(intercepts >= 0, start[:-1] + intercepts, -1),
            Terms(penalised, low * scaling.scale[source], high * scaling.scale[source]),
            self._smooths(numbers, start, scaling.scale[source]),
            spec.penalties,
            {name: spec.forget.get(name, 0.0) for name in likelihood.sizes},
        )

    def _columns(self, numbers: list[int], start: Array, source: Array) -> Columns:
        columns = Columns(start, source, self.scaling.offsets[numbers])
        if not self._coded:
            return columns
        firsts, code_row = [], 0
        for number, first in zip(numbers, start, strict=False):
            for smooth in self.design.elements[number].smooths:
                if smooth.grouping == self._coded:
                    firsts.append(first + smooth.columns[0])
                    code_row = self.scaling.unchanged[smooth.code_column]
        return CodedColumns(*columns, code_row, self.scaling.levels, np.array(firsts, dtype=int))

    def _smooths(self, numbers: list[int], start: Array, scale: Array) -> list[SmoothPenalty]:
        parameters = [self.design.equations[number].parameter for number in numbers]
        has_spread = "sigma" in compress(parameters, np.diff(start))
        # With random effects in the means, averaging over them leaves the spread no bias.
        means = [self.design.elements[number] for number in numbers[: parameters.count("mu")]]
        has_spread &= not any(smooth.grouping for element in means for smooth in element.smooths)
        margins = getattr(self.spec.margin, "by_margin", None)  # Some may lack a scale.
        smooths = []
        for number, name, first, last in zip(numbers, parameters, start, start[1:], strict=False):
            has_own = name == "mu" and (not margins or "sigma" in margins[number].parameters)
            of_mean = slice(first, last) if has_own and has_spread else None
            for smooth in self.design.elements[number].smooths:
                coefs, increments = first + smooth.columns, smooth.increments
                if increments is not None:
                    increments = increments / scale[coefs[-len(increments) :]]
                penalty = SmoothPenalty(coefs, first + smooth.ridge, smooth.df, of_mean)
                if smooth.grouping:
                    multiplier = self.design.elements[number].columns[smooth.columns[0]]
                    rows = self.scaling.unchanged
                    penalty = penalty._replace(
                        level_rows=(rows[smooth.code_column], rows[multiplier])
                    )
                smooths.append(penalty._replace(shares=smooth.shares, increments=increments))
        return smooths

    def in_data_units(self, layout: Layout, coef: Array) -> Array:
        """Undo the scaling. The map is linear, and acts on the last axis."""
        source = layout.columns.source
        values = coef / self.scaling.scale[source]
        shifted = values * self.scaling.shift[source]
        for element in np.flatnonzero(layout.intercepts >= 0):
            own = slice(*layout.columns.start[element : element + 2])
            values[..., layout.intercepts[element]] -= shifted[..., own].sum(axis=-1)
        return values

    def names(self, layout: Layout) -> pd.DataFrame:
        """One row per coefficient: its `parameter`, `element` and `term`."""
        rows = [
            (self.design.equations[number].parameter, self.design.equations[number].element, name)
            for number in layout.ids
            for name in self.design.elements[number].names
        ]
        return pd.DataFrame(rows, columns=KEYS)

    def element_name(self, layout: Layout, number: int) -> str:
        """An element of `layout` in words: its parameter, and which one if there are several."""
        equation = self.design.equations[layout.ids[number]]
        if layout.likelihood.sizes[equation.parameter] == 1:
            return equation.parameter
        return f"{equation.parameter}[{equation.element}]"

    def find(self, layout: Layout, parameter: str, element: Any = None) -> int:
        """The number in `layout` of an element that the user names."""
        known = [name for name in layout.likelihood.links if layout.likelihood.sizes[name]]
        if parameter not in known:
            raise ArgumentError(
                f"The model has no coefficients for {parameter!r}.{suggestion(parameter, known)} "
                f"It has them for {', '.join(known)}."
            )
        own = range(layout.elements[parameter].start, layout.elements[parameter].stop)
        if element is None and len(own) == 1:
            return own[0]
        wanted = ",".join(map(str, element)) if isinstance(element, tuple) else str(element)
        entries = [self.spec.entries[layout.ids[number]] for number in own]
        labels = [equation.element for equation, _ in entries]
        responses = [str(self.spec.responses.names[at[0]]) for _, at in entries if len(at) == 1]
        for names in (labels, responses):
            if wanted in names:
                return own[names.index(wanted)]
        listed = ", ".join(map(repr, labels[:8])) + (", ..." if len(labels) > 8 else "")
        raise ArgumentError(f"element must be one of {listed} in {parameter}, not {element!r}.")


def _term_settings(spec: Specification, design: Design) -> list[Terms]:
    """For each element: which columns are penalised, and their bounds in the data's units."""
    settings = []
    unmatched = {
        (repr(penalty), name)
        for penalty in filter(None, spec.penalties.values())
        for name in (*penalty.unpenalized, *(penalty.bounds or ()))
    }

    @cache
    def names_under(penalty: str) -> dict[str, None]:
        pairs = zip(design.equations, design.elements, strict=True)
        parameters = [name for name, own in spec.penalties.items() if repr(own) == penalty]
        elements = [element for equation, element in pairs if equation.parameter in parameters]
        return dict.fromkeys(name for each in elements for name in (*each.terms, *each.names))

    @cache
    def meant(name: str, penalty: str) -> str:
        """A name that one formula has exactly must not match a similar one in another."""
        return name if name in names_under(penalty) else meant_name(name, names_under(penalty))

    for number, (equation, element) in enumerate(
        zip(design.equations, design.elements, strict=True)
    ):
        penalty, count = spec.penalties.get(equation.parameter), len(element.columns)
        terms = Terms(
            np.full(count, bool(penalty)), np.full(count, -np.inf), np.full(count, np.inf)
        )
        settings.append(terms)
        if penalty is None:
            continue
        smooth = [position for term in element.smooths for position in term.columns]
        terms.penalised[smooth + [element.intercept] * (element.intercept >= 0)] = False
        for name in (*penalty.unpenalized, *(penalty.bounds or ())):
            filled, shown = _filled(name, spec.labels(number), spec.responses.labels), repr(penalty)
            found = _matching(element, {meant(each, shown) for each in filled})
            if found:
                unmatched.discard((shown, name))
            if name in penalty.unpenalized:
                terms.penalised[found] = False
            if penalty.bounds and name in penalty.bounds:
                _bound(terms, found, smooth, name, penalty.bounds[name])
    if unmatched:
        name = min(str(name) for _, name in unmatched)
        known = {term for element in design.elements for term in element.terms}
        raise ArgumentError(
            f"A penalty names the term {name!r}, which none of the formulas that it applies to "
            f"has.{suggestion(name, sorted(known - {name}))}"
        )
    return settings


def _bound(terms: Terms, found: list[int], smooth: list[int], name: str, ends: Any) -> None:
    if set(found) & set(smooth):
        raise ArgumentError(f"The smooth {name!r} cannot have bounds. Use bs() for that.")
    terms.low[found] = np.maximum(terms.low[found], ends[0])
    terms.high[found] = np.minimum(terms.high[found], ends[1])
    if (terms.low > terms.high).any():
        raise ArgumentError(f"The bounds of {name!r} contradict other bounds on the same column.")


def _filled(name: str, labels: tuple[Any, ...], everyone: Iterable[Any]) -> set[str]:
    name = str(name)
    for placeholder, label in zip(("{i}", "{j}"), labels, strict=False):
        name = name.replace(placeholder, str(label))
    # In a row function, as in row_mean(x_{*}), the placeholder is part of the name.
    return {name, *(name.replace("{*}", str(label)) for label in everyone)}


def _matching(element: Element, wanted: set[str]) -> list[int]:
    pairs = enumerate(zip(element.names, element.terms, strict=True))
    return [position for position, names in pairs if not wanted.isdisjoint(names)]
