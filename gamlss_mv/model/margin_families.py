"""The family that the loop sees for each margin, and the formulas of the data that it is given."""

from collections.abc import Mapping, Sequence
from typing import Any

from gamlss_mv.families.copula import GaussianCopula
from gamlss_mv.families.mixed import MARGIN, MixedFamily
from gamlss_mv.families.transform import Transform
from gamlss_mv.families.univariate import Family
from gamlss_mv.families.univariate.limited.censored import Censored
from gamlss_mv.families.univariate.limited.censored_times import CensoredTimes
from gamlss_mv.families.univariate.limited.wrapper import Wrapper
from gamlss_mv.formula.responses import Responses
from gamlss_mv.formula.syntax import quote
from gamlss_mv.formula.templates import expand, fill
from gamlss_mv.formula.time_calls import Expander
from gamlss_mv.model.response_transforms import TRANSFORM_ARGUMENTS, by_component
from gamlss_mv.support.errors import ArgumentError, FormulaError


def given_families(family: Family | GaussianCopula, responses: Responses) -> list[Family]:
    """Each component's family, as the user gave it."""
    given = family.margin if isinstance(family, GaussianCopula) else family
    if isinstance(given, Family):
        return [given] * len(responses.labels)
    families = by_component(given, responses, "GaussianCopula")
    for label, own in zip(responses.labels, families, strict=True):
        if own is None:
            raise ArgumentError(
                f"GaussianCopula has no family for the component {label!r}. Add one, or a "
                "'default' for all that are not named."
            )
    return families


def working_family(
    family: Family | GaussianCopula,
    responses: Responses,
    transforms: Sequence[Transform],
    is_survival: bool,
) -> Any:
    """One `Family` for all margins if they are alike, and else a `MixedFamily`."""
    families = given_families(family, responses)
    if is_survival:
        if isinstance(families[0], Censored):
            raise ArgumentError(
                f"Surv() says how each row is censored, so pass {families[0].family!r} without "
                "Censored."
            )
        families = [CensoredTimes(families[0])]
    for at, transform in enumerate(transforms):
        own = families[at]
        # A dict of transforms gives the identity to the components that it leaves out.
        if own.discrete and (transform != Transform("identity") or len(set(transforms)) == 1):
            raise ArgumentError(
                f"{own.code} describes counts, which a transform would turn into "
                "fractions. Drop transform=, or choose a continuous family."
            )
        families[at] = own._under(transform) if isinstance(own, Wrapper) else own
    parameters = tuple(name for name in family.parameters if name != "dependence")
    first = families[0]
    if first.parameters == parameters and all(own is first or own == first for own in families):
        return first
    return MixedFamily(families, responses.labels, parameters)


def parameter_formulas(
    name: str, given: Any, families: Sequence[Family], labels: Sequence[Any]
) -> list[str | None]:
    """A parameter's filled formula for each component, or None if its family lacks it."""
    having = [label for label, own in zip(labels, families, strict=True) if name in own.parameters]
    for label, own in zip(labels, families, strict=True):
        if label not in having and isinstance(given, Mapping) and label in given:
            raise FormulaError(
                f"{own!r}, the family of {label!r}, has no parameter {name}, so it takes no "
                f"formula for it. Its parameters are {', '.join(own.parameters)}."
            )
    if isinstance(given, list | tuple) and len(given) == len(labels):
        given = [text for text, label in zip(given, labels, strict=True) if label in having]
    texts = dict(zip(having, expand(name, given, having, labels), strict=True))
    return [texts.get(label) for label in labels]


def known_formulas(
    margin: Any, labels: Sequence[Any], transforms: Sequence[Transform], expander: Expander
) -> dict[str, list[str]]:
    """By name in `p` and by component: the formula whose offset is the known data."""

    def formula(name: str, at: int) -> str:
        own = margin.by_margin[at] if isinstance(margin, MixedFamily) else margin
        if name == MARGIN and own is not margin:
            return f"~ 0 + offset({margin.numbers[at]})"
        if name not in own.known:
            return "~ 0"
        if name in TRANSFORM_ARGUMENTS and isinstance(own, Wrapper):
            return f"~ 0 + offset({getattr(transforms[at], name)})"
        column = own.known[name]
        is_expression = column.startswith("I(") and column.endswith(")")  # From cbind().
        text = f"0 + offset({column if is_expression else quote(column)})"
        return expander.formula("~ " + fill(name, text, labels[at], labels))

    return {name: [formula(name, at) for at in range(len(labels))] for name in margin.known}
