"""The unpenalised model of the terms that a penalty has selected."""

from dataclasses import replace
from typing import Any

from gamlss_mv.families.multivariate.family import (
    EllipticalFamily,
    is_automatic,
    structure_of,
)
from gamlss_mv.formula import Element, as_frame
from gamlss_mv.formula.terms import parse_terms
from gamlss_mv.model.blueprint import Blueprint
from gamlss_mv.model.learning import Knowledge
from gamlss_mv.model.specification import Entry, Specification
from gamlss_mv.support.arrays import Array


def selected_specification(blueprint: Blueprint, known: Knowledge, data: Any) -> Specification:
    """The model's formulas without their unselected terms, at the band or rank in use."""
    spec, layout = blueprint.spec, blueprint.layout(known.size)
    selected, entries = (known.state.coef != 0) | ~layout.terms.penalised, []
    columns = list(map(str, (data if hasattr(data, "columns") else as_frame(data)).columns))
    for at, number in enumerate(layout.ids):
        (equation, position), element = spec.entries[number], blueprint.design.elements[number]
        own = selected[layout.columns.start[at] : layout.columns.start[at + 1]]
        formula = (
            equation.formula if own.all() else _formula(equation.formula, element, own, columns)
        )
        if formula != "~ 0" or equation.parameter != "dependence":
            entries.append(Entry(replace(equation, formula=formula), position))
    family = spec.family
    if isinstance(family, EllipticalFamily) and is_automatic(family):
        size = {str(structure_of(family).size_argument): known.size}
        family = type(family)(family.structure, links=family.links, **size)
    return replace(spec, family=family, entries=entries, penalties=dict.fromkeys(spec.penalties))


def _formula(formula: str, element: Element, selected: Array, columns: list[str]) -> str:
    """A term stays whole if any of its columns is selected."""
    kept = {term for term, chosen in zip(element.terms, selected, strict=True) if chosen}
    pieces = ["1" if element.intercept >= 0 else "0"]
    for term in parse_terms(formula, columns).terms:
        if term.factors and (term.name in kept or term.factors[0].startswith("offset(")):
            pieces.append(":".join([f"{term.scale:g}"] * (term.scale != 1) + [*term.factors]))
    return "~ " + " + ".join(pieces)
