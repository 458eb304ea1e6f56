"""The two fitting functions: arguments in, fitted model out."""

from collections.abc import Iterable, Mapping
from typing import Any

from gamlss_mv.families.copula import GaussianCopula
from gamlss_mv.families.multivariate.family import EllipticalFamily, MvNormal, MvT
from gamlss_mv.families.univariate import get_family
from gamlss_mv.fitting.control import Control
from gamlss_mv.model.learning import first_fit
from gamlss_mv.model.request import specify
from gamlss_mv.results.fitted import FittedModel
from gamlss_mv.support.errors import ArgumentError, suggestion
from gamlss_mv.support.warnings import warns_once

DEFAULT_FAMILY = MvNormal("MCD")


@warns_once
def mvgamlss(
    mu: Any,
    sigma: Any = "~ 1",
    dependence: Any = "~ 1",
    nu: Any = None,
    tau: Any = None,
    *,
    data: Any,
    family: EllipticalFamily | GaussianCopula | type | str = DEFAULT_FAMILY,
    response: Any = None,
    components: Iterable[Any] | None = None,
    penalty: Any = None,
    forget: float | Mapping[str, float] = 0.0,
    weights: Any = None,
    mean_fit: str = "joint",
    na_action: str = "drop",
    context: Mapping[str, Any] | None = None,
    control: Control | None = None,
    progress: bool | None = None,
    transform: Any = None,
    time: Any = None,
    step: Any = None,
    recalibrate: float | None = None,
) -> FittedModel:
    """Fit the joint distribution of several responses, with a formula for each parameter.

    In a formula, `{i}` stands for a component's label, `{j}` for the earlier component in
    `dependence`, and a name with `{*}` for the sum over all labels. In place of a formula, a dict
    by label with a "default" entry, or a function of the labels, gives each element its own.

    Parameters
    ----------
    mu : str, list, dict or callable
        The locations: "cbind(a, b) ~ x", ["a ~ x", "b ~ z"], "price_{i} ~ x" with `components`,
        or "~ x" with `response`.
    sigma : str, dict or callable
        The diagonal elements of the family's structure.
    dependence : str, dict or callable
        Its other elements. `None` or "~ 0" fixes one at zero.
    nu, tau : str, optional
        The shape parameters. The default is "~ 1" where the family has one.
    data : DataFrame
        One row per observation, oldest first. A polars or Dask frame will do too.
    family : MvNormal, MvT or GaussianCopula
        "MvT", or the class alone, is short for `MvT()`, and likewise "MvNormal".
    response : list of str, optional
        The response columns, if `mu` is one-sided.
    components : iterable, optional
        The labels of the components. The default is the response names.
    penalty : str, penalty or dict, optional
        "lasso", "ridge", "elasticnet" or an object such as `Lasso(criterion="aic")`, for all
        parameters or by name. The default is maximum likelihood.
    forget : float or dict
        γ in [0, 1), for all parameters or by name: a row that is k rows old has weight (1 − γ)^k.
    weights : str or array, optional
        A row of weight 2 counts twice.
    mean_fit : {"joint", "marginal"}
        Maximum likelihood, or each mean fitted on its own margin, which forecasts levels better.
    na_action : {"drop", "raise", "partial"}
        What to do with rows that have a missing value in any column in use. "partial" learns from
        the responses that such a row has, if there are several, and fills a missing lagged
        response with its conditional median.
    context : dict, optional
        Further names that the formulas may use. The caller's variables are not visible.
    control : Control, optional
        Tolerances and limits.
    progress : bool, optional
        The default shows a bar in a terminal or notebook once the work passes two seconds.
    transform : str, Transform or dict, optional
        The family describes the transformed responses, while forecasts stay on their own scale.
        "log" is short for `Transform("log")`, and a dict gives each label its own.
    time : str, optional
        The column of times, for `lag`, `rolling` and `ewm`. The default is the index, if it holds
        dates or periods. Without any time, rows count by position.
    step : str, Timedelta or int, optional
        The length of one lag, as in `add_lags`.
    recalibrate : float, optional
        A rate in (0, 1), such as 0.05. Each update then shifts and widens each margin of the later
        forecasts by its recent errors. The coefficients and the dependence stay as they would be.

    Returns
    -------
    FittedModel

    Examples
    --------
    >>> from gamlss_mv import MvT, datasets, mvgamlss
    >>> weather = datasets.seattle_weather()
    >>> fit = mvgamlss(
    ...     mu="cbind(temp_min, temp_max) ~ precipitation + wind",
    ...     sigma="~ wind",
    ...     family=MvT("MCD"),
    ...     data=weather,
    ... )
    >>> fit.predict(weather[:5]).cov().shape
    (5, 2, 2)
    """
    spec = specify(
        {"mu": mu, "sigma": sigma, "dependence": dependence, "nu": nu, "tau": tau},
        family=_joint_family(family),
        response=response,
        components=components,
        penalty=penalty,
        forget=forget,
        weights=weights,
        mean_fit=mean_fit,
        na_action=na_action,
        context=context,
        control=control,
        progress=progress,
        transform=transform,
        time=time,
        step=step,
        recalibrate=recalibrate,
    )
    return FittedModel(*first_fit(spec, data, weights))


def _joint_family(family: Any) -> EllipticalFamily | GaussianCopula:
    """The family that an object, a class or its name means."""
    name = family.strip().removesuffix("()").lower() if isinstance(family, str) else None
    for kind in (MvNormal, MvT):
        if family is kind or name == kind.__name__.lower():
            return kind()
    if family is GaussianCopula or name == "gaussiancopula":
        raise ArgumentError("A copula needs the family of its margins, as in GaussianCopula('TF').")
    if not isinstance(family, EllipticalFamily | GaussianCopula):
        raise ArgumentError(
            f"family must be MvNormal(...), MvT(...) or GaussianCopula(...), not {family!r}."
            f"{suggestion(family, ['MvNormal', 'MvT'])} For one response use gamlss()."
        )
    return family


@warns_once
def gamlss(
    mu: Any,
    sigma: Any = None,
    nu: Any = None,
    tau: Any = None,
    *,
    data: Any,
    family: Any = "NO",
    response: Any = None,
    penalty: Any = None,
    forget: float | Mapping[str, float] = 0.0,
    weights: Any = None,
    na_action: str = "drop",
    context: Mapping[str, Any] | None = None,
    control: Control | None = None,
    progress: bool | None = None,
    transform: Any = None,
    time: Any = None,
    step: Any = None,
    recalibrate: float | None = None,
) -> FittedModel:
    """Fit the distribution of one response, with a formula for each parameter.

    Parameters
    ----------
    mu : str
        "y ~ x", or "~ x" with `response`. "BI" and "BB" take "cbind(successes, failures) ~ x".
        Censored times are "Surv(time, event) ~ x" or "Surv(low, high, type='interval2') ~ x".
    sigma, nu, tau : str, optional
        One-sided formulas. The default is "~ 1" where the family has the parameter.
    data : DataFrame
    family : str or Family
        A code of R's gamlss such as "TF", a name such as "StudentT" or "gaussian", or a family
        object.
    response : str, optional
        The response column, if `mu` is one-sided.
    penalty, forget, weights, na_action, context, control, progress, transform, time, step
        As in `mvgamlss`.
    recalibrate : float, optional
        As in `mvgamlss`, for a continuous family.

    Returns
    -------
    FittedModel

    Examples
    --------
    >>> from gamlss_mv import datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> fit = gamlss("wind ~ s(temp_max)", sigma="~ precipitation", family="GA", data=weather)
    >>> fit.predict(weather[:3]).quantile([0.1, 0.9]).shape
    (3, 2)
    """
    if isinstance(family, EllipticalFamily | GaussianCopula):
        raise ArgumentError(f"{family!r} is a family for several responses. Use mvgamlss().")
    spec = specify(
        {"mu": mu, "sigma": sigma, "nu": nu, "tau": tau},
        family=get_family(family),
        response=response,
        penalty=penalty,
        forget=forget,
        weights=weights,
        na_action=na_action,
        context=context,
        control=control,
        progress=progress,
        transform=transform,
        time=time,
        step=step,
        recalibrate=recalibrate,
    )
    return FittedModel(*first_fit(spec, data, weights))
