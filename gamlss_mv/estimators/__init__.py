"""scikit-learn estimators around `gamlss` and `mvgamlss`. They need the `sklearn` extra."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.api import gamlss, mvgamlss
from gamlss_mv.families.multivariate.family import MvNormal
from gamlss_mv.fitting.control import Control
from gamlss_mv.results.fitted import FittedModel
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.extras import import_extra

import_extra("sklearn", "sklearn")

from sklearn.utils.validation import column_or_1d  # noqa: E402

from gamlss_mv.estimators.inputs import DataTypeError as DataTypeError  # noqa: E402
from gamlss_mv.estimators.regressor import NotFittedError as NotFittedError  # noqa: E402
from gamlss_mv.estimators.regressor import Regressor  # noqa: E402

__all__ = ["GamlssRegressor", "MvGamlssRegressor"]


class GamlssRegressor(Regressor):
    """`gamlss` as a scikit-learn estimator: the distribution of one response.

    Parameters
    ----------
    mu, sigma, nu, tau : str
        One-sided formulas in the columns of X, which are x0, x1, ... for an array.
    family, penalty, forget, na_action, context, control, transform, time, step, recalibrate
        As in `gamlss`.
    score_by : {"r2", "loglik"}
        What `score` gives, and so what a search maximises. Only "loglik" judges the spread.

    Attributes
    ----------
    model_ : FittedModel
    response_names_ : list of str
    n_features_in_ : int
    feature_names_in_ : array
        If X had names.

    Examples
    --------
    >>> from gamlss_mv import GamlssRegressor, datasets
    >>> weather = datasets.seattle_weather()
    >>> X, y = weather[["temp_min", "wind"]], weather["temp_max"]
    >>> estimator = GamlssRegressor("~ s(temp_min) + wind", sigma="~ temp_min").fit(X, y)
    >>> estimator.predict_dist(X[:3]).quantile([0.1, 0.9]).shape
    (3, 2)
    """

    def __init__(
        self,
        mu: Any = "~ .",
        sigma: Any = None,
        nu: Any = None,
        tau: Any = None,
        *,
        family: Any = "NO",
        penalty: Any = None,
        forget: float | Mapping[str, float] = 0.0,
        na_action: str = "drop",
        context: Mapping[str, Any] | None = None,
        control: Control | None = None,
        score_by: str = "r2",
        transform: Any = None,
        time: Any = None,
        step: Any = None,
        recalibrate: float | None = None,
    ) -> None:
        self.mu, self.sigma, self.nu, self.tau = mu, sigma, nu, tau
        self.family, self.penalty, self.forget = family, penalty, forget
        self.na_action, self.context, self.control = na_action, context, control
        self.score_by = score_by
        self.transform, self.time, self.step = transform, time, step
        self.recalibrate = recalibrate

    def _fit_model(self, data: pd.DataFrame, names: list[str], **options: Any) -> FittedModel:
        return gamlss(data=data, response=names[0], progress=False, **options)

    def _targets(self, y: Array) -> tuple[Array, list[str]]:
        return column_or_1d(y, warn=True)[:, np.newaxis], ["y"]


class MvGamlssRegressor(Regressor):
    """`mvgamlss` as a scikit-learn estimator: the joint distribution of the columns of y.

    Parameters
    ----------
    mu, sigma, dependence, nu, tau : str, dict or callable
        One-sided formulas in the columns of X, which are x0, x1, ... for an array.
    family : MvNormal, MvT or GaussianCopula, optional
        The default is `MvNormal("MCD")`.
    components : sequence, optional
        The labels for `{i}`. The default is the names of y, which are y0, y1, ... for an array.
    penalty, forget, mean_fit, na_action, context, control, transform, time, step, recalibrate
        As in `mvgamlss`.
    score_by : {"r2", "loglik"}
        What `score` gives. Only "loglik" judges the spread and the dependence.

    Attributes
    ----------
    model_, response_names_, n_features_in_, feature_names_in_
        As in `GamlssRegressor`.

    Examples
    --------
    >>> from gamlss_mv import MvGamlssRegressor, datasets
    >>> weather = datasets.seattle_weather()
    >>> X, y = weather[["precipitation", "wind"]], weather[["temp_min", "temp_max"]]
    >>> estimator = MvGamlssRegressor(sigma="~ wind").fit(X, y)
    >>> estimator.predict(X[:3]).shape, estimator.predict_dist(X[:3]).cov().shape
    ((3, 2), (3, 2, 2))
    """

    def __init__(
        self,
        mu: Any = "~ .",
        sigma: Any = "~ 1",
        dependence: Any = "~ 1",
        nu: Any = None,
        tau: Any = None,
        *,
        family: Any = None,
        components: Any = None,
        penalty: Any = None,
        forget: float | Mapping[str, float] = 0.0,
        mean_fit: str = "joint",
        na_action: str = "drop",
        context: Mapping[str, Any] | None = None,
        control: Control | None = None,
        score_by: str = "r2",
        transform: Any = None,
        time: Any = None,
        step: Any = None,
        recalibrate: float | None = None,
    ) -> None:
        self.mu, self.sigma, self.dependence, self.nu, self.tau = mu, sigma, dependence, nu, tau
        self.family, self.components, self.mean_fit = family, components, mean_fit
        self.penalty, self.forget, self.na_action = penalty, forget, na_action
        self.context, self.control, self.score_by = context, control, score_by
        self.transform, self.time, self.step = transform, time, step
        self.recalibrate = recalibrate

    def _fit_model(self, data: pd.DataFrame, names: list[str], **options: Any) -> FittedModel:
        options["family"] = MvNormal("MCD") if self.family is None else self.family
        return mvgamlss(data=data, response=names, progress=False, **options)

    def _targets(self, y: Array) -> tuple[Array, list[str]]:
        values = y.reshape(len(y), -1)
        return values, [f"y{position}" for position in range(values.shape[1])]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
