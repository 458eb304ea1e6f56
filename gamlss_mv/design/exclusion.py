"""A plan in which some terms are zero."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from gamlss_mv.design.matrix import ColumnSpec
from gamlss_mv.design.plan import Plan
from gamlss_mv.formula.syntax import meant_name
from gamlss_mv.support.errors import ArgumentError, suggestion

ZERO = ColumnSpec((), scale=0.0)


def meant_terms(plan: Plan, wanted: Any) -> set[str]:
    """The full names of the terms in the user's `exclude`."""
    names = [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else wanted
    elements = list(dict.fromkeys(plan.elements))
    known = list(dict.fromkeys(term for element in elements for term in element.terms))
    offsets = [plan.column_specs[element.offset] for element in elements if element.offset >= 0]
    known += {plan.factors[at].expression.label: 0 for spec in offsets for at, _ in spec.parts}
    parts = [smooth.label for element in elements for smooth in element.smooths]
    found = set()
    for name in names:
        if not isinstance(name, str):
            raise ArgumentError(f"exclude must list names of terms, like ['s(g)'], not {name!r}.")
        if (meant := meant_name(name, known + parts)) not in known + parts:
            raise ArgumentError(
                f"exclude names {name!r}, but the model has no such term."
                f"{suggestion(name, known)} Its terms are {', '.join(known[:30])}"
                f"{', ...' if len(known) > 30 else '.'}"
            )
        found.add(meant)
    return found


def without_terms(plan: Plan, terms: set[str]) -> Plan:
    """The plan with zeros in the columns of these terms. The intercepts' column stays."""
    specs, elements = list(plan.column_specs), list(dict.fromkeys(plan.elements))
    for element in elements:
        places = [at for at, term in enumerate(element.terms) if term in terms]
        places += [at for s in element.smooths if s.label in terms for at in s.columns.tolist()]
        for column in set(element.columns[places].tolist()):
            specs[column] = ZERO if specs[column].parts else specs[column]
        if element.offset >= 0:
            offset = specs[element.offset]
            parts = [p for p in offset.parts if plan.factors[p[0]].expression.label not in terms]
            specs[element.offset] = offset._replace(parts=tuple(parts)) if parts else ZERO
    # Random effects on one grouping have the same codes. Take them from one that stays.
    effects = [(e, smooth) for e in elements for smooth in e.smooths if smooth.grouping]
    codes = {
        effect.grouping: specs[effect.code_column]
        for element, effect in effects
        if specs[element.columns[effect.columns[0]]] != ZERO
    }
    for _, effect in effects:
        specs[effect.code_column] = codes.get(effect.grouping, ZERO)
    return replace(plan, column_specs=specs)
