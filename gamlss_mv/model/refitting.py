"""The specifications for fitting a model again: as it is, or on the terms that were selected."""

from dataclasses import replace

import numpy as np

from gamlss_mv.families.multivariate.family import EllipticalFamily, is_automatic, structure_of
from gamlss_mv.formula.syntax import tokens
from gamlss_mv.formula.terms import parse_terms, unordered
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.specification import Entry, Specification
from gamlss_mv.support.arrays import Array


def same_specification(setup: ModelSetup) -> Specification:
    """The model's own, with "." written out, since other data may have further columns."""
    entries = list(setup.spec.entries)
    for number, element in enumerate(setup.design.elements):
        if (False, ".") in tokens(entries[number].equation.formula):
            entries[number] = written_out(setup, number, np.ones(len(element.terms), bool))
    return replace(setup.spec, entries=entries)


def selected_specification(setup: ModelSetup, learned: ModelState) -> Specification:
    """The model's formulas without their unselected terms, at the band or rank in use."""
    spec, layout = same_specification(setup), setup.layout(learned.size)
    selected, entries = (learned.state.coef != 0) | ~layout.terms.penalised, []
    for at, number in enumerate(layout.ids):
        own = selected[layout.columns.start[at] : layout.columns.start[at + 1]]
        entry = spec.entries[number] if own.all() else written_out(setup, number, own)
        if entry.equation.formula != "~ 0" or entry.equation.parameter != "dependence":
            entries.append(entry)
    entries += spec.transform_entries
    family = spec.family
    if isinstance(family, EllipticalFamily) and is_automatic(family):
        size = {str(structure_of(family).size_argument): learned.size}
        family = type(family)(family.structure, links=family.links, **size)
    return replace(spec, family=family, entries=entries, penalties=dict.fromkeys(spec.penalties))


def written_out(setup: ModelSetup, number: int, selected: Array) -> Entry:
    """An entry as the plain sum of its terms. A term stays whole if any column is selected."""
    (equation, position), element = setup.spec.entries[number], setup.design.elements[number]
    kept = {term for term, chosen in zip(element.terms, selected, strict=True) if chosen}
    pieces = ["1" if element.intercept >= 0 else "0"]
    dot = [name for name in setup.design.covariate_names if name not in setup.spec.time_calls]
    for term in parse_terms(equation.formula, dot).terms:
        # "." may list a product's factors in another order than at the fit.
        is_exact = term.name in element.terms
        is_kept = term.name in kept if is_exact else unordered(term.name) in map(unordered, kept)
        if term.factors and (is_kept or term.factors[0].startswith("offset(")):
            pieces.append(":".join([f"{term.scale:g}"] * (term.scale != 1) + [*term.factors]))
    return Entry(replace(equation, formula="~ " + " + ".join(pieces)), position)
