"""Decide which columns each formula has, in formulaic's order, and store each of them once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from gamlss_mv.design.factors import ONE_COLUMN, Factor
from gamlss_mv.design.matrix import ColumnSpec
from gamlss_mv.design.random_effects import Levels, RandomEffect
from gamlss_mv.design.smooths import Smooth, SmoothTerm
from gamlss_mv.formula.terms import Term
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import FormulaError

# Some of a term's factors, each with whether it leaves out the column that an intercept spans.
Scope = tuple[tuple[str, bool], ...]


@dataclass(frozen=True, eq=False)
class Element:
    """The columns of one formula, as rows of `KeptRows.x`.

    `intercept` is a position in `columns`, and `offset` a row of x that no element uses as
    a column. Each is -1 if there is none.
    """

    columns: Array
    names: list[str]
    terms: list[str]
    intercept: int
    offset: int
    smooths: list[SmoothTerm]


class _Block(NamedTuple):
    columns: list[int]
    names: list[str]
    terms: list[str]


class ElementBuilder:
    """Collects all distinct columns while the elements are laid out."""

    def __init__(self, factors: Sequence[Factor]) -> None:
        self._factors = {factor.expression.code: factor for factor in factors}
        self._numbers = {code: number for number, code in enumerate(self._factors)}
        self._spanning = {c for c, f in self._factors.items() if f.encoding.spans_intercept}
        self._special = {
            code
            for code, factor in self._factors.items()
            if code.startswith("offset(") or isinstance(factor.encoding, Smooth | RandomEffect)
        }
        self._rows: dict[ColumnSpec, int] = {}
        self._blocks: dict[tuple[Term, tuple[Scope, ...] | None], _Block] = {}

    @property
    def column_specs(self) -> list[ColumnSpec]:
        return list(self._rows)

    def element(self, terms: Sequence[Term]) -> Element:
        """Each random effect has a single column so far, which `with_levels` repeats."""
        whole = _Block([], [], [])
        intercept, offsets, smooths = -1, [], []
        spanned: set[frozenset[str]] = set()
        for term in terms:
            if not self._special.isdisjoint(term.factors):
                factor = self._alone(term)
                if isinstance(factor.encoding, RandomEffect):
                    smooths += self._add_random_effect(whole, term, factor.encoding)
                    continue
                if not isinstance(factor.encoding, Smooth):
                    offsets.append((self._numbers[term.factors[0]], 0))
                    continue
                smooths += factor.encoding.terms(term.name, len(whole.columns))
            if not term.factors:
                intercept = len(whole.columns)
            scopes = None
            if self._spanning.isdisjoint(term.factors):
                spanned.add(frozenset(term.factors))
            else:
                scopes = self._scopes(term, spanned)
            block = self._blocks.get((term, scopes)) or self._block(term, scopes)
            whole.columns.extend(block.columns)
            whole.names.extend(block.names)
            whole.terms.extend(block.terms)
            limits.check_columns(len(whole.columns), "The formula")
        offset = self._row(ColumnSpec(tuple(sorted(offsets)), is_sum=True)) if offsets else -1
        columns = np.array(whole.columns, dtype=np.int64)
        return Element(columns, whole.names, whole.terms, intercept, offset, smooths)

    def _add_random_effect(
        self, whole: _Block, term: Term, effect: RandomEffect
    ) -> list[SmoothTerm]:
        number = self._numbers[term.factors[0]]
        codes, *columns = (self._row(ColumnSpec(((number, row),))) for row in range(effect.width))
        parts = effect.terms(term.name, len(whole.columns), codes)
        whole.columns.extend(columns)
        whole.names.extend(part.label for part in parts)
        whole.terms.extend([term.name] * len(parts))
        return parts

    def _row(self, column_spec: ColumnSpec) -> int:
        return self._rows.setdefault(column_spec, len(self._rows))

    def _alone(self, term: Term) -> Factor:
        """Return the smooth or offset that is the whole of `term`."""
        if len(term.factors) > 1 or term.scale != 1:
            raise FormulaError(
                f"{term.name} multiplies a smooth or an offset. Write s(x, by=z) for a smooth "
                "that varies with z, and offset(a * b) for a product."
            )
        factor = self._factors[term.factors[0]]
        if term.factors[0].startswith("offset(") and factor.encoding != ONE_COLUMN:
            raise FormulaError(f"{term.name} must be one column of numbers. Change its argument.")
        return factor

    def _scopes(self, term: Term, spanned: set[frozenset[str]]) -> tuple[Scope, ...]:
        """Code the term so that it adds just what earlier terms do not span, as formulaic does."""
        choices = [
            [(code, True), None] if code in self._spanning else [(code, False)]
            for code in term.factors
        ]
        limits.check_columns(math.prod(map(len, choices)), term.name)
        fresh = []
        for choice in product(*choices):
            scope = tuple(part for part in choice if part is not None)
            codes = frozenset(code for code, _ in scope)
            if codes not in spanned:
                spanned.add(codes)
                fresh.append(scope)
        return tuple(_merge(fresh))

    def _block(self, term: Term, scopes: tuple[Scope, ...] | None) -> _Block:
        block, name = _Block([], [], []), term.name
        if len(term.factors) == 1 and (factor := self._factors[term.factors[0]]).is_numeric_column:
            # Most terms of a large model are such, and need none of the products below.
            row = self._row(ColumnSpec(((self._numbers[term.factors[0]], 0),), term.scale))
            block = _Block([row], [factor.expression.label], [name])
            return self._blocks.setdefault((term, scopes), block)
        for scope in [tuple((code, False) for code in term.factors)] if scopes is None else scopes:
            options = []
            for code, reduced in scope:
                factor, number = self._factors[code], self._numbers[code]
                assert not isinstance(factor.encoding, RandomEffect)  # It is a term of its own.
                coded = zip(*factor.encoding.coding(reduced), strict=True)
                options.append([((number, row), factor.expression.label + s) for row, s in coded])
            limits.check_columns(len(block.columns) + math.prod(map(len, options)), name)
            for choice in product(*reversed(options)):  # The first factor varies fastest.
                parts = tuple(sorted([part for part, _ in choice]))
                block.columns.append(self._row(ColumnSpec(parts, term.scale)))
                block.names.append(":".join([text for _, text in reversed(choice)]) or "Intercept")
                block.terms.append(name)
        self._blocks[term, scopes] = block
        return block


def with_levels(element: Element, levels: Levels) -> Element:
    """The element with a coefficient for each of these levels, in the random effects on them."""
    effects = [smooth for smooth in element.smooths if smooth.grouping in levels]
    if not effects:
        return element
    repeats = np.ones(len(element.columns), dtype=np.int64)
    names, terms = element.names.copy(), element.terms.copy()
    for effect in reversed(effects):
        first, own = int(effect.columns[0]), levels[effect.grouping]
        old = slice(first, first + len(effect.columns))
        repeats[old], repeats[first] = 0, len(own)
        # Levels are only ever added at the end, so a first one that is named settles the others.
        named = names[old][: len(own)] if names[first] == f"{effect.label}[{own[0]}]" else []
        names[old] = named + [f"{effect.label}[{level}]" for level in own[len(named) :]]
        terms[old] = [terms[first]] * len(own)
    place = np.cumsum(repeats) - repeats

    def moved(smooth: SmoothTerm) -> SmoothTerm:
        if smooth.grouping not in levels:
            return replace(smooth, columns=place[smooth.columns], ridge=place[smooth.ridge])
        columns = place[smooth.columns[0]] + np.arange(len(levels[smooth.grouping]))
        return replace(smooth, columns=columns, ridge=columns)

    return replace(
        element,
        columns=np.repeat(element.columns, repeats),
        names=names,
        terms=terms,
        intercept=int(place[element.intercept]) if element.intercept >= 0 else -1,
        smooths=[moved(smooth) for smooth in element.smooths],
    )


def _merge(scopes: list[Scope]) -> list[Scope]:
    """Join each pair "rest" and "rest × reduced factor" into "rest × full factor"."""
    merged: list[Scope] = []
    for scope in sorted(scopes, key=len):
        for smaller in merged:
            extra = set(scope) - set(smaller) if len(smaller) == len(scope) - 1 else set()
            if len(extra) == 1 and next(iter(extra))[1]:
                joined = tuple((part[0], False) if part in extra else part for part in scope)
                merged = _merge([*(other for other in merged if other != smaller), joined])
                break
        else:
            merged.append(scope)
    return merged
