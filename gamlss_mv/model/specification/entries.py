"""The entries of a specification: one filled formula for each element."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gamlss_mv.design.plan import Equation
from gamlss_mv.families.copula import GaussianCopula
from gamlss_mv.families.multivariate.family import EllipticalFamily, sizes_of, structure_of
from gamlss_mv.families.transform import Transform
from gamlss_mv.families.univariate import Family
from gamlss_mv.fitting.control import Control
from gamlss_mv.formula.responses import Responses
from gamlss_mv.formula.templates import expand
from gamlss_mv.formula.time_calls import Expander
from gamlss_mv.model.margin_families import (
    given_families,
    known_formulas,
    parameter_formulas,
    working_family,
)
from gamlss_mv.model.response_transforms import TRANSFORM_ARGUMENTS
from gamlss_mv.support.errors import FormulaError

AnyFamily = Family | EllipticalFamily | GaussianCopula

MOST_DEPENDENCE_ELEMENTS = 50_000
MOST_PAIRS = 5_000_000  # Of elements, whose information is kept.


class Entry(NamedTuple):
    """An equation, and the positions (), (i,) or (i, j) of its element among the components."""

    equation: Equation
    position: tuple[int, ...]


def all_entries(
    family: AnyFamily,
    responses: Responses,
    formulas: Mapping[str, Any],
    control: Control,
    transforms: tuple[Transform, ...],
    expander: Expander,
    is_survival: bool,
) -> list[Entry]:
    """Those of the parameters, of the data that the margins are given, then the transforms'."""
    entries = _expanded(_of_parameters(family, responses, formulas, control), transforms, expander)
    if not isinstance(family, EllipticalFamily):
        margin = working_family(family, responses, transforms, is_survival)
        known = known_formulas(margin, responses.labels, transforms, expander)
        for name, texts in known.items():
            entries += _by_component(family, responses, name, texts)
    return entries + transform_entries(transforms, responses)


def transform_parameter(argument: str) -> str:
    """What an entry for a center or scale has in place of a parameter's name."""
    return f"the transform's {argument}"


def transform_entries(transforms: Sequence[Transform], responses: Responses) -> list[Entry]:
    """An offset for each center and scale that is an expression."""
    return [
        Entry(
            Equation(transform_parameter(name), str(responses.labels[at]), f"~ 0 + offset({text})"),
            (at,),
        )
        for name in TRANSFORM_ARGUMENTS
        for at, transform in enumerate(transforms)
        if isinstance(text := getattr(transform, name), str)
    ]


def _expanded(
    entries: list[Entry], transforms: Sequence[Transform], expander: Expander
) -> list[Entry]:
    """Write out lists of lags. Where transforms differ, an element takes its own component's."""
    differ, expanded = len(set(transforms)) > 1, []
    for equation, position in entries:
        component = expander.labels[position[0]] if differ and position else None
        formula = expander.formula(equation.formula, component)
        expanded.append(Entry(replace(equation, formula=formula), position))
    return expanded


def _by_component(
    family: AnyFamily, responses: Responses, name: str, texts: Sequence[str | None]
) -> list[Entry]:
    return [
        Entry(Equation(name, "" if isinstance(family, Family) else str(label), text or "~ 0"), (i,))
        for i, (label, text) in enumerate(zip(responses.labels, texts, strict=True))
    ]


def _of_parameters(
    family: AnyFamily, responses: Responses, formulas: Mapping[str, Any], control: Control
) -> list[Entry]:
    labels, entries = responses.labels, _by_component(family, responses, "mu", responses.formulas)
    for name in family.parameters[1:]:
        spec = "~ 1" if formulas.get(name) is None else formulas[name]
        if isinstance(family, GaussianCopula) and name == "dependence":
            continue
        if not isinstance(family, EllipticalFamily):
            texts = parameter_formulas(name, spec, given_families(family, responses), labels)
            entries += _by_component(family, responses, name, texts)
        elif name == "sigma":
            entries += _by_component(family, responses, name, expand(name, spec, labels, labels))
        elif name == "dependence":
            entries += _dependence(family, labels, formulas[name], control)
        else:
            (text,) = expand(name, spec, [None], labels)
            entries.append(Entry(Equation(name, "", text or "~ 0"), ()))
    return entries


def _dependence(
    family: EllipticalFamily, labels: Sequence[Any], spec: Any, control: Control
) -> list[Entry]:
    kind, dimension = structure_of(family), len(labels)
    size = sizes_of(family, dimension, control.max_size)[-1]
    check_counts(family, dimension, size)
    positions = kind.keys(dimension, size)
    keys = [pair_of_labels(family, labels, at) if kind.second_key else None for at in positions]
    texts = expand("dependence", spec, keys, labels, other_keys=_AnyPair(family, labels))
    entries = []
    for key, at, text in zip(keys, positions, texts, strict=True):
        if text is not None:
            if kind.constant_dependence:
                _require_constant(text, f"The correlations of {kind.name!r}")
            element = "" if key is None else f"{key[0]},{key[1]}"
            entries.append(Entry(Equation("dependence", element, text), at))
    return entries


def check_counts(family: EllipticalFamily, dimension: int, size: int) -> None:
    """Refuse a size with more dependence elements or pairs than the limits."""
    elements, pairs = structure_of(family).counts(dimension, size)
    if elements > MOST_DEPENDENCE_ELEMENTS or pairs > MOST_PAIRS:
        raise FormulaError(
            f"{family!r} with {dimension} components has about {elements:,} dependence elements "
            f"in {pairs:,} pairs; the limits are {MOST_DEPENDENCE_ELEMENTS:,} and {MOST_PAIRS:,}. "
            "Use 'MCD' or 'CD' with a narrow band, or 'FA' or 'LRA' with a low rank."
        )


def pair_of_labels(
    family: EllipticalFamily, labels: Sequence[Any], at: Sequence[int]
) -> tuple[Any, Any]:
    """What {i} and {j} stand for in the dependence element at this position."""
    return labels[at[0]], at[1] if structure_of(family).second_key == "column" else labels[at[1]]


class _AnyPair:
    """The keys that some size of the structure has, without listing them."""

    def __init__(self, family: EllipticalFamily, labels: Sequence[Any]) -> None:
        self.second_key = structure_of(family).second_key
        self.positions = {label: position for position, label in enumerate(labels)}

    def __contains__(self, key: Any) -> bool:
        if not (isinstance(key, tuple) and len(key) == 2 and key[0] in self.positions):
            return False
        if self.second_key == "column":
            return key[1] in range(len(self.positions) - 1)
        later = self.positions[key[0]]
        return self.second_key is not None and self.positions.get(key[1], later) < later


def is_independent(formula: Any) -> bool:
    """Whether a copula's `dependence` fixes its correlations at zero."""
    if formula is None or "".join(str(formula).split()) == "~0":
        return True
    _require_constant(formula, "A copula's correlations")
    return False


def _require_constant(formula: Any, what: str) -> None:
    if not isinstance(formula, str) or "".join(formula.split()) not in ("~1", "1"):
        raise FormulaError(
            f"{what} are constant, so dependence must be '~ 1', not {formula!r}. "
            "For dependence on covariates use MvNormal or MvT with any structure but 'CC'."
        )
