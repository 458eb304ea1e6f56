"""Likelihood-ratio tests of nested models."""

import re

import numpy as np
import pandas as pd
from scipy import special

from gamlss_mv.design.elements import Element
from gamlss_mv.families.multivariate.family import EllipticalFamily
from gamlss_mv.formula.terms import parse_terms, unordered
from gamlss_mv.inference.likelihood_ratio import df_in_tests, obstacle
from gamlss_mv.model.identification import is_low_rank
from gamlss_mv.results.fitted import FittedModel
from gamlss_mv.support.errors import ArgumentError, DataError
from gamlss_mv.support.warnings import FormulaWarning, warn, warns_once

ROUNDING = 1e-3  # By this much a larger model's log-likelihood may fall short of a smaller one's.


@warns_once
def anova(*fits: FittedModel, assume_nested: bool = False) -> pd.DataFrame:
    """Test each of several nested models against the one before, by their likelihood ratio.

    With smooths the test is approximate, and `df` counts a smooth's degrees of freedom as
    tr(2F − F²), which is a little more than its edf, tr(F).

    Parameters
    ----------
    *fits : FittedModel
        Two or more maximum-likelihood fits to the same rows, the smallest first.
    assume_nested : bool
        Whether to skip the check that each model has the family and all terms of the one before.
        Set it where the nesting does not show in the names, as for the exponential in the gamma.

    Returns
    -------
    DataFrame
        One row per model: `loglik`, `edf`, `aic`, and the test's `df`, `statistic` and `p_value`.

    Examples
    --------
    >>> from gamlss_mv import anova, datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> small = gamlss("temp_max ~ temp_min", data=weather)
    >>> large = gamlss("temp_max ~ temp_min", sigma="~ weather", data=weather)
    >>> anova(small, large)["df"].tolist()
    [nan, 4.0]
    """
    if len(fits) < 2 or not all(isinstance(fit, FittedModel) for fit in fits):
        raise ArgumentError("anova takes two or more fitted models, as in anova(small, large).")
    for number, fit in enumerate(fits):
        if reason := obstacle(fit._setup, fit._learned):
            raise ArgumentError(f"Model {number} has no likelihood-ratio test: {reason}.")
    rows = [(np.nan, np.nan, np.nan)]
    for number, (small, large) in enumerate(zip(fits, fits[1:], strict=False), 1):
        _require_same_rows(small, large, number)
        if not assume_nested and (lack := _lack(small, large)):
            raise ArgumentError(
                f"Model {number - 1} is not nested in model {number}, which {lack}. Put the "
                "smaller model first, compare them by aic, or pass assume_nested=True."
            )
        rows.append(_test(small, large, number))
    models = pd.DataFrame([{"loglik": fit.loglik, "edf": fit.edf, "aic": fit.aic} for fit in fits])
    tests = pd.DataFrame(rows, columns=["df", "statistic", "p_value"])
    return pd.concat([models, tests], axis=1).rename_axis("model")


def _test(small: FittedModel, large: FittedModel, number: int) -> tuple[float, float, float]:
    of_small, of_large = (df_in_tests(fit._learned, fit._covariance) for fit in (small, large))
    df, gain = of_large - of_small, large.loglik - small.loglik
    smooth = any(fit._setup.layout(fit._learned.size).smooths for fit in (small, large))
    if any(term.level_rows for term in small._setup.layout(small._learned.size).smooths):
        warn(
            "Both models have random effects, which take up what the smaller one lacks. Their "
            "log-likelihoods are given those effects, so the test can miss a real term. Use "
            "wald_tests() of the larger model.",
            FormulaWarning,
        )
    if not smooth and (df <= 0 or gain < -ROUNDING):
        raise ArgumentError(
            f"Model {number} must have more coefficients than model {number - 1} and fit no worse, "
            f"but it adds {df:g} and gains {gain:.4g} in log-likelihood."
        )
    # A smooth that has shrunk to the smaller model's line could have bent in one way at least.
    statistic, df = max(2 * gain, 0.0), max(df, 1.0)
    return df, statistic, float(special.chdtrc(df, statistic))


def _require_same_rows(small: FittedModel, large: FittedModel, number: int) -> None:
    first, second = (
        np.append(fit._learned.stored.fingerprint[0, : fit._setup.spec.dimension], fit.nobs)
        for fit in (small, large)
    )
    if first.shape != second.shape or not np.allclose(first, second, 1e-9, 1e-12 * small.nobs):
        what = "responses" if small.nobs == large.nobs else f"rows ({small.nobs} and {large.nobs})"
        raise DataError(
            f"Models {number - 1} and {number} were fitted to different {what}. Fit both to the "
            "same ones, and drop incomplete rows beforehand."
        )


def _lack(small: FittedModel, large: FittedModel) -> str:
    """What `large` lacks of `small`, or ""."""
    if _family(small) != _family(large):
        return f"has the family {large.family!r} in place of {small.family!r}"
    of_large = _elements(large)
    for key, (element, offsets) in _elements(small).items():
        where = key[0] + f" of {key[1]}" * bool(key[1])
        if key not in of_large:
            return f"lacks {where}"
        terms = set(of_large[key][0].terms)
        if offsets != of_large[key][1]:
            return f"has another offset in {where}"
        for term in dict.fromkeys(element.terms):
            if not any(_spans(other, term) for other in terms):
                return f"lacks {term} in {where}"
    return ""


def _family(fit: FittedModel) -> object:
    """The family, without a band. A rank counts, as its test has no χ² law."""
    family, layout = fit.family, fit._setup.layout(fit._learned.size)
    if not isinstance(family, EllipticalFamily):
        return family
    return type(family), family.structure, family.links, fit._learned.size * is_low_rank(layout)


def _elements(fit: FittedModel) -> dict[tuple[str, str], tuple[Element, set[str]]]:
    """Each element in use, with the names of its offsets."""
    design, elements = fit._setup.design, {}
    for number in fit._setup.layout(fit._learned.size).ids:
        equation, element = design.equations[number], design.elements[number]
        terms = parse_terms(equation.formula, ["x"]).terms if element.offset >= 0 else []
        offsets = {term.name for term in terms if term.name.startswith("offset(")}
        elements[equation.parameter, equation.element] = element, offsets
    return elements


def _spans(term: str, smaller: str) -> bool:
    """Whether the names show that a term can be any function that a `smaller` one can."""
    term, smaller = (re.sub(r"^pb\(", "s(", name) for name in (term, smaller))
    if unordered(term) == unordered(smaller):
        return True
    degrees = [re.fullmatch(r"poly\((.*), (?:degree=)?(\d+)\)", name) for name in (term, smaller)]
    if degrees[0] and degrees[1]:
        return degrees[0][1] == degrees[1][1] and int(degrees[0][2]) >= int(degrees[1][2])
    curve = re.fullmatch(
        rf"(s|poly|bs|ns|cr|C|factor|as\.factor|relevel)\({re.escape(smaller)}(,.*)?\)", term
    )
    return curve is not None and not re.search(r"by=|['\"](cc|re)['\"]", curve[2] or "")
