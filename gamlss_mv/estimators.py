"""scikit-learn estimators around `gamlss` and `mvgamlss`. They need the `sklearn` extra."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.api import gamlss, mvgamlss
from gamlss_mv.data.frames import as_frame
from gamlss_mv.data.kept_rows import read_weights
from gamlss_mv.families.multivariate.family import MvNormal
from gamlss_mv.fitting.control import Control
from gamlss_mv.forecast import Forecast
from gamlss_mv.formula.syntax import sides
from gamlss_mv.results.fitted import FittedModel
from gamlss_mv.solvers.penalties import ElasticNet, get_penalty
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import (
    ArgumentError,
    DataError,
    FormulaError,
    GamlssError,
    require_choice,
)
from gamlss_mv.support.extras import import_extra

import_extra("sklearn", "sklearn")

from sklearn import exceptions  # noqa: E402
from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.metrics import r2_score  # noqa: E402
from sklearn.utils.validation import check_array, column_or_1d, validate_data  # noqa: E402

__all__ = ["GamlssRegressor", "MvGamlssRegressor"]


class NotFittedError(GamlssError, exceptions.NotFittedError):
    """An estimator is asked to predict before it is fitted."""


class DataTypeError(DataError, TypeError):
    """scikit-learn expects a TypeError for sparse matrices, and for objects among numbers."""


@contextmanager
def _as_data_errors() -> Iterator[None]:
    """Keep the wording of scikit-learn's input checks, which its users know."""
    try:
        yield
    except GamlssError:
        raise
    except (TypeError, ValueError) as error:
        raise (DataTypeError if isinstance(error, TypeError) else DataError)(str(error)) from None


class _Regressor(RegressorMixin, BaseEstimator):
    """All but the arguments, and the function that fits."""

    model_: FittedModel
    response_names_: list[str]

    # scikit-learn takes whatever has the attribute `transform` for a transformer. So the argument
    # of that name shows as an attribute only when it is given.
    @property
    def transform(self) -> Any:
        """The argument of this name."""
        if vars(self)["transform"] is None:
            raise AttributeError(f"This {type(self).__name__} has no transform.")
        return vars(self)["transform"]

    @transform.setter
    def transform(self, value: Any) -> None:
        self.__dict__["transform"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments by name.

        Examples
        --------
        >>> from gamlss_mv import GamlssRegressor
        >>> GamlssRegressor(transform="log").get_params()["transform"]
        'log'
        """
        return {name: vars(self).get(name) for name in self._get_param_names()}

    def _fit_model(self, data: pd.DataFrame, names: list[str], **options: Any) -> FittedModel:
        raise NotImplementedError

    def _targets(self, y: Any) -> tuple[Array, list[str]]:
        """Return y as (n, D), and its names."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any:
        """Fit the model from scratch, and return the estimator.

        Parameters
        ----------
        X : DataFrame or array
            Oldest row first. The columns of an array are called x0, x1, ...
        y : array, Series or DataFrame
            Matched to the rows of `X` by position.
        sample_weight : array, optional
            A row of weight 2 counts twice.

        Examples
        --------
        >>> from gamlss_mv import GamlssRegressor
        >>> GamlssRegressor().fit([[0], [1], [2], [3]], [0, 2, 1, 3]).model_.nobs
        4
        """
        if self.__sklearn_is_fitted__():
            del self.model_  # If this fit fails, the old model must not meet the new names.
        options = self.get_params(deep=False)
        require_choice("score_by", options.pop("score_by"), ("loglik", "r2"))
        _require_one_sided(options["mu"])
        frame = self._frame(X, reset=True)
        values, names = self._responses(y, len(frame))
        if len(frame) == 1:
            raise DataError("One row (n_samples=1) cannot show a spread. Fit on more rows.")
        if _own_names(y) is None:
            names = [_unused(name, frame.columns) for name in names]
        elif shared := [name for name in names if name in frame.columns]:
            raise DataError(f"{shared[0]!r} is both in X and in y. Drop it from X, or rename y.")
        data = _with_responses(frame, values, names)
        self.model_ = self._fit_model(
            data, names, weights=_weights(sample_weight, frame), **options
        )
        self.response_names_, self._flat = names, np.asarray(y).ndim == 1
        return self

    def partial_fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any:
        """Learn from further rows as `FittedModel.update` does. The first call is `fit`.

        Examples
        --------
        >>> from gamlss_mv import GamlssRegressor
        >>> estimator = GamlssRegressor().partial_fit([[0], [1], [2], [3]], [0, 2, 1, 3])
        >>> estimator.partial_fit([[4]], [4]).model_.nobs
        5
        """
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y, sample_weight)
        frame = self._frame(X)
        data = _with_responses(frame, self._known_responses(y, len(frame)), self.response_names_)
        self.model_.update(data, _weights(sample_weight, frame))
        return self

    def predict_dist(self, X: Any, y: Any = None) -> Forecast:
        """Return the predictive distribution of each row, as a `Forecast`.

        A model that lags its responses needs `y` for more than one row, and then forecasts each
        row from those before it. ``model_.predict_ahead(X)`` does without.

        Examples
        --------
        >>> from gamlss_mv import GamlssRegressor
        >>> estimator = GamlssRegressor().fit([[0], [1], [2], [3]], [0, 2, 1, 3])
        >>> estimator.predict_dist([[1.5]]).quantile([0.1, 0.9]).round(2).tolist()
        [[0.64, 2.36]]
        """
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit() first.")
        frame = self._frame(X)
        if y is not None:
            values = self._known_responses(y, len(frame))
            frame = _with_responses(frame, values, self.response_names_)
        return self.model_.predict(frame)

    def predict(self, X: Any) -> Array:
        """Return the predictive means as an array, NaN in a row that lacks a covariate.

        Examples
        --------
        >>> from gamlss_mv import GamlssRegressor
        >>> estimator = GamlssRegressor().fit([[0], [1], [2], [3]], [0, 2, 1, 3])
        >>> estimator.predict([[0], [3]]).round(2).tolist()
        [0.3, 2.7]
        """
        means = self.predict_dist(X).mean().to_numpy(copy=True)
        return means.ravel() if self._flat else means

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², or the mean log-density if `score_by="loglik"`. Higher is better.

        Incomplete rows are left out, or refused under `na_action="raise"`. Under "partial", the
        responses that a row has count.

        Examples
        --------
        >>> from gamlss_mv import GamlssRegressor
        >>> X, y = [[0], [1], [2], [3]], [0, 2, 1, 3]
        >>> round(GamlssRegressor().fit(X, y).score(X, y), 2)
        0.64
        >>> round(GamlssRegressor(score_by="loglik").fit(X, y).score(X, y), 2)
        -1.02
        """
        require_choice("score_by", self.score_by, ("loglik", "r2"))
        forecast = self.predict_dist(X, y)
        values = self._known_responses(y, len(forecast))
        log_density = forecast.logpdf(values).to_numpy()
        complete = ~np.isnan(log_density)
        if self.na_action == "raise" and not complete.all():
            raise DataError(
                f"Row {forecast.index[complete.argmin()]} has a missing value. Fill it, or pass "
                "na_action='drop' to leave such rows out."
            )
        frame = pd.DataFrame(index=forecast.index)
        weights = np.zeros(len(values))
        weights[complete] = read_weights(_weights(sample_weight, frame), frame, complete)
        used = weights > 0
        if not used.any():
            raise DataError("No row is complete and has a positive weight, so there is no score.")
        if self.score_by == "loglik":
            return float(np.average(log_density[used], weights=weights[used]))
        means = forecast.mean().to_numpy().reshape(values.shape)[used]
        if self.na_action == "partial":
            return _r2_of_observed(values[used], means, weights[used])
        if not np.isfinite(means).all():
            raise DataError("A forecast has no finite mean, so no R². Use score_by='loglik'.")
        return float(r2_score(values[used], means, sample_weight=weights[used]))

    def set_params(self, **params: Any) -> Any:
        """Set arguments, or parts of a penalty or control object as in `penalty__lam`.

        Examples
        --------
        >>> from gamlss_mv import GamlssRegressor
        >>> GamlssRegressor(penalty="lasso").set_params(penalty__lam=0.1).penalty
        Lasso(lam=0.1)
        """
        super().set_params(**{key: value for key, value in params.items() if "__" not in key})
        for key in [key for key in params if "__" in key]:
            name, _, part = key.partition("__")
            owner = self.get_params(deep=False).get(name)
            owner = get_penalty(owner) if name == "penalty" and isinstance(owner, str) else owner
            if not isinstance(owner, ElasticNet | Control):
                raise ArgumentError(f"{key} cannot be set in {owner!r}. Set {name} as a whole.")
            require_choice(f"A part of {name}", part, [f.name for f in fields(owner) if f.init])
            setattr(self, name, replace(owner, **{part: params[key]}))
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.na_action != "raise"
        return tags

    def _frame(self, X: Any, reset: bool = False) -> pd.DataFrame:
        """X under the names that the formulas use. A frame keeps its types and its index."""
        with _as_data_errors():
            if hasattr(X, "columns"):
                frame = as_frame(X)
                validate_data(self, frame, reset=reset, skip_check_array=True)
            else:
                finite = "allow-nan" if self.na_action != "raise" else True
                frame = pd.DataFrame(validate_data(self, X, reset=reset, ensure_all_finite=finite))
        default = [f"x{position}" for position in range(frame.shape[1])]
        return frame.set_axis(list(getattr(self, "feature_names_in_", default)), axis=1)

    def _responses(self, y: Any, rows: int) -> tuple[Array, list[str]]:
        if y is None:
            raise DataError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        with _as_data_errors():
            # As everywhere in scikit-learn, a missing target is an error, unless it is expected.
            finite = "allow-nan" if self.na_action == "partial" else True
            values = check_array(
                y, ensure_2d=False, dtype=np.float64, ensure_all_finite=finite, input_name="y"
            )
            values, names = self._targets(values)
        if len(values) != rows:
            raise DataError(f"X has {rows} rows, but y has {len(values)}. Pass the same rows.")
        return values, _own_names(y) or names

    def _known_responses(self, y: Any, rows: int) -> Array:
        """y in the order of the fit. Names count if they are those of the fit."""
        (values, names), known = self._responses(y, rows), self.response_names_
        if len(names) != len(known):
            raise DataError(f"y has {len(names)} columns, but the fit had {len(known)}.")
        if sorted(names) == sorted(known):
            return values[:, [names.index(name) for name in known]]
        if len(known) > 1 and _own_names(y) and not set(names).isdisjoint(known):
            raise DataError(f"y has the columns {names}, but the fit had {known}.")
        return values


def _r2_of_observed(y: Array, means: Array, weights: Array) -> float:
    """The mean of the components' R², each on the rows that have its value and its mean."""
    known = ~np.isnan(y + means)
    scores = [
        r2_score(y[rows, i], means[rows, i], sample_weight=weights[rows])
        for i, rows in enumerate(known.T)
        if rows.any()
    ]
    if not scores:
        raise DataError("No forecast has a finite mean, so no R². Use score_by='loglik'.")
    return float(np.mean(scores))


def _own_names(y: Any) -> list[str] | None:
    names: list[Any] = list(y.columns) if hasattr(y, "columns") else [getattr(y, "name", None)]
    return names if all(isinstance(name, str) and name for name in names) else None


def _unused(name: str, taken: pd.Index) -> str:
    return _unused(name + "_", taken) if name in taken else name


def _with_responses(frame: pd.DataFrame, values: Array, names: list[str]) -> pd.DataFrame:
    return pd.concat([frame, pd.DataFrame(values, frame.index, names)], axis=1)


def _weights(sample_weight: Any, frame: pd.DataFrame) -> Array | None:
    if sample_weight is None:
        return None
    with _as_data_errors():
        weights = np.asarray(sample_weight, dtype=np.float64)  # By position, as y is.
    return np.full(len(frame), weights) if weights.ndim == 0 else weights


def _require_one_sided(mu: Any) -> None:
    formulas = mu.values() if isinstance(mu, Mapping) else mu if isinstance(mu, list) else [mu]
    for formula in formulas:
        if isinstance(formula, str) and sides(formula)[0]:
            raise FormulaError(
                f"The response is y, so mu must be one-sided: write '~ {sides(formula)[1]}'."
            )


class GamlssRegressor(_Regressor):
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


class MvGamlssRegressor(_Regressor):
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
