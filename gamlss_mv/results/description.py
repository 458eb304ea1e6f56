"""What a summary says of a model in words: its formulas, parameters and links."""

import textwrap
from collections.abc import Mapping
from typing import Any

from gamlss_mv.families.multivariate.family import EllipticalFamily
from gamlss_mv.families.univariate import Family
from gamlss_mv.families.univariate.limited.wrapper import unwrapped
from gamlss_mv.families.univariate.registry import FAMILIES
from gamlss_mv.forecast.labels import abbreviate
from gamlss_mv.formula.syntax import sides
from gamlss_mv.model.margin_families import given_families
from gamlss_mv.model.request import arguments_of
from gamlss_mv.model.specification import Specification

MOST_FORMULAS, LONGEST_FORMULA = 4, 280  # For each parameter, unless the summary is full.

_BOX_COX = "roughly the median", "roughly the coefficient of variation", "the Box-Cox power"
_BETA = "the dispersion: the variance is sigma² mu (1 − mu)"
_COUNTS = "the mean", "the dispersion: the variance is mu + sigma mu²"
_NEGATIVE_BINOMIAL = "the mean of the negative binomial", "the dispersion of the negative binomial"
_DEGREES = "the degrees of freedom: fewer give heavier tails"
_POWER = "the power of the tails: 2 is normal, and less is heavier"
_JOHNSON = "the tails: less is heavier"
_XI = "the shape ξ: above 0 the upper tail is heavy"
_LOCATION_SCALE = "the location", "the scale"

#: By the codes of families: what mu, sigma, nu and tau are.
OF_FAMILIES: dict[str, tuple[str, ...]] = {
    code: meanings
    for codes, meanings in {
        "BB": ("the mean probability of a success", "the overdispersion: 0 is binomial"),
        "BCCG BCCGo": _BOX_COX,
        "BCPE BCPEo": (*_BOX_COX, _POWER),
        "BCT BCTo": (*_BOX_COX, _DEGREES),
        "BE": ("the mean", _BETA),
        "BEINF": (
            "the mean of the values between 0 and 1",
            f"{_BETA} between 0 and 1",
            "the odds of 0 against the values between 0 and 1",
            "the odds of 1 against the values between 0 and 1",
        ),
        "BI": ("the probability of a success",),
        "EXP PO": ("the mean",),
        "GA": ("the mean", "the coefficient of variation"),
        "GB2": ("the scale", "the power", "the lower tail's shape", "the upper tail's shape"),
        "GEV": (*_LOCATION_SCALE, _XI),
        "GG": ("the scale", "the relative spread", "the power: 1 is gamma, and 0 log-normal"),
        "GPD": ("the scale", _XI),
        "GU RG": ("the mode", "the scale"),
        "IG": ("the mean", "the dispersion: the variance is sigma² mu³"),
        "JSU": ("the mean", "the standard deviation", "the skew: above 0 to the right", _JOHNSON),
        "JSUo": (*_LOCATION_SCALE, "the skew: above 0 to the left", _JOHNSON),
        "LO": ("the mean", "the scale: the standard deviation is 1.81 times that"),
        "LOGNO": ("the mean of the logarithm", "the standard deviation of the logarithm"),
        "NBI PIG": _COUNTS,
        "NO": ("the mean", "the standard deviation"),
        "PE": ("the mean", "the standard deviation", _POWER),
        "SHASH": (
            "the median",
            "the scale",
            "the left tail: below 1 it is heavier than the normal's",
            "the right tail: below 1 it is heavier than the normal's",
        ),
        "SHASHo": (
            *_LOCATION_SCALE,
            "the skew: above 0 to the right",
            "the tails: below 1 they are heavier than the normal's",
        ),
        "ST3": ("the mode", "the scale", "the skew: above 1 to the right", _DEGREES),
        "TF": ("the location", "the scale, which is less than the standard deviation", _DEGREES),
        "Tweedie": ("the mean", "the dispersion: the variance is sigma mu^nu", "the power"),
        "WEI": ("the scale", "the shape: above 1 the hazard rises"),
        "ZAGA": (
            "the mean of the positive values",
            "the coefficient of variation of the positive values",
            "the probability of 0",
        ),
        "ZANBI": (*_NEGATIVE_BINOMIAL, "the probability of 0"),
        "ZINBI": (*_NEGATIVE_BINOMIAL, "the probability of an extra 0"),
        "ZIP": ("the mean of the Poisson", "the probability of an extra 0"),
    }.items()
    for code in codes.split()
}

#: By structure: what sigma and dependence are. The element "i,j" has the later response first.
OF_STRUCTURES = {
    "MCD": (
        "the conditional variance of a response given the earlier ones",
        "the slope on j in the regression of response i on the earlier ones",
    ),
    "CD": (
        "the inverse standard deviation of a response given the earlier ones",
        "minus the slope of response i on the earlier j, times the sigma of i",
    ),
    "LRA": (
        "the diagonal a of the inverse covariance diag(a) + VV': more means less variance",
        "the entry of V for response i in column j",
    ),
    "FA": (
        "the unique variance of a response: what the common factors leave",
        "the loading of response i on the common factor j",
    ),
    "AR1": (
        "the standard deviation",
        "the correlation ρ of neighbours: responses k apart have ρ^k",
    ),
    "CC": (
        "the standard deviation",
        "an entry of a triangular factor of the correlation matrix, and no correlation itself",
    ),
}

#: By the names of links: what a term does to the parameter {0}.
OF_LINKS = {
    "identity": "Terms add to it",
    "log": "Terms add to log({0})",
    "sqrt": "Terms add to sqrt({0})",
    "softplus": "Terms add to log(exp({0}) − 1), which is nearly {0} once that is large",
    "logit": "Terms add to its log odds",
    "probit": "Terms add to its normal quantile",
    "cloglog": "Terms add to log(−log(1 − {0}))",
    "inverse": "Terms add to 1 / {0}",
    "logident": "Terms add to log({0}) below 1, and to {0} − 1 above",
    "differentiablelogident": "Terms add to log({0}) below 1, and nearly to {0} − 1 above",
    "rho": "Terms add to ρ / sqrt(1 − ρ²)",
    "logit1to2": "Terms add to the log odds of {0} − 1",
}


def formula_lines(spec: Specification, full: bool) -> list[str]:
    """The formulas as they were given, with the templates unfilled."""
    lines = []
    for name, given in arguments_of(spec).formulas.items():
        if name == "dependence" and not isinstance(spec.family, EllipticalFamily):
            continue
        pairs = list(given.items()) if isinstance(given, Mapping) else [(None, given)]
        if isinstance(given, list | tuple):
            pairs = list(zip(_keys(spec, name, len(given)), given, strict=True))
        hidden = 0 if full or len(pairs) <= MOST_FORMULAS else len(pairs) - 2
        for key, text in pairs[: len(pairs) - hidden]:
            element = ",".join(map(str, key)) if isinstance(key, tuple) else key
            label = name if key is None else f"{name}[{element}]"
            text = " ".join(str("~ 0" if text is None else text).split())
            if not full and len(text) > LONGEST_FORMULA:
                text = textwrap.shorten(text, LONGEST_FORMULA, placeholder=" ...")
            lines.append(f"{label}: {text}" if sides(text)[0] else f"{label} ~ {sides(text)[1]}")
        if hidden:
            lines.append(f"... and {hidden} more for {name}, in fit.formulas.")
    return lines


def _keys(spec: Specification, name: str, count: int) -> list[Any]:
    """What the formulas of a list belong to."""
    by_component = name != "dependence" and count == spec.dimension > 1
    return spec.responses.labels if by_component else [None] * count


def parameter_lines(spec: Specification) -> list[str]:
    """A sentence on what each parameter is, and one on its link."""
    family = spec.family
    if isinstance(family, EllipticalFamily):
        return _of_elliptical(family)
    groups: dict[tuple[str, str], list[Any]] = {}
    for name in family.parameters:
        for response, own in zip(
            spec.responses.names, given_families(family, spec.responses), strict=True
        ):
            if name in own.parameters:
                groups.setdefault((name, _of_margin(own, name)), []).append(response)
    lines = [
        f"{name}{f' of {abbreviate(names)}' * (len(names) < spec.dimension)} is {text}"
        for (name, text), names in groups.items()
    ]
    if spec.copula:
        lines.append("dependence is the correlation of the responses' normal scores.")
    if spec.has_limits:
        lines.append("The parameters describe the distribution before censoring or truncation.")
    return lines


def _of_elliptical(family: EllipticalFamily) -> list[str]:
    is_t = "nu" in family.parameters
    meanings = "the location" if is_t else "the mean", *OF_STRUCTURES[family.structure], _DEGREES
    lines = [
        f"{name} is {meaning}. {_of_link(family.links[name], name)}."
        for name, meaning in zip(family.parameters, meanings, strict=False)
    ]
    return (
        lines
        + ["Spreads above are of the t's scale matrix. The covariance is nu / (nu − 2) times that."]
        * is_t
    )


def _of_margin(family: Family, name: str) -> str:
    plain = unwrapped(family)
    meaning = f"a parameter of {type(plain).__name__}"
    if FAMILIES.get(plain.code) is type(plain):  # A subclass may mean something else by it.
        meaning = OF_FAMILIES[plain.code][plain.parameters.index(name)]
    return f"{meaning}. {_of_link(family.links[name], name)}."


def _of_link(link: Any, name: str) -> str:
    kind, shifted, shift = link.name.partition("shiftto")
    if kind not in OF_LINKS:
        return f"Terms add to {link.name}({name})"
    return OF_LINKS[kind].format(f"{name} − {shift}" if shifted else name)
