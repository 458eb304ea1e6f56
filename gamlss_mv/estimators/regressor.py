"""What both estimators do: fit, update, predict and score."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn import exceptions
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_array, validate_data

from gamlss_mv.data.frames import as_frame
from gamlss_mv.data.kept_rows import read_weights
from gamlss_mv.estimators.inputs import (
    as_data_errors,
    as_weights,
    own_names,
    require_one_sided,
    unused_name,
    with_responses,
)
from gamlss_mv.fitting.control import Control
from gamlss_mv.forecast import Forecast
from gamlss_mv.results.fitted import FittedModel
from gamlss_mv.solvers.penalties import ElasticNet, get_penalty
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError, GamlssError, require_choice


class NotFittedError(GamlssError, exceptions.NotFittedError):
    """An estimator is asked to predict before it is fitted."""


class Regressor(RegressorMixin, BaseEstimator):
    """All but the arguments, and the function that fits."""

    model_: FittedModel
    response_names_: list[str]

    # scikit-learn takes whatever has the attribute `transform` for a transformer. So the argument
    # of that name shows as an attribute only when it is given.
    @property
    def transform(self) -> Any:
        """The argument of this name."""
        if vars(self).get("transform") is None:  # A pickle of the first release lacks the key.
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
        require_one_sided(options["mu"])
        frame = self._frame(X, reset=True)
        values, names = self._responses(y, len(frame))
        if len(frame) == 1:
            raise DataError("One row (n_samples=1) cannot show a spread. Fit on more rows.")
        if own_names(y) is None:
            names = [unused_name(name, frame.columns) for name in names]
        elif shared := [name for name in names if name in frame.columns]:
            raise DataError(f"{shared[0]!r} is both in X and in y. Drop it from X, or rename y.")
        data = with_responses(frame, values, names)
        self.model_ = self._fit_model(
            data, names, weights=as_weights(sample_weight, frame), **options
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
        data = with_responses(frame, self._known_responses(y, len(frame)), self.response_names_)
        self.model_.update(data, as_weights(sample_weight, frame))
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
            frame = with_responses(frame, values, self.response_names_)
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
        weights[complete] = read_weights(as_weights(sample_weight, frame), frame, complete)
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
        with as_data_errors():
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
        with as_data_errors():
            # As everywhere in scikit-learn, a missing target is an error, unless it is expected.
            finite = "allow-nan" if self.na_action == "partial" else True
            values = check_array(
                y, ensure_2d=False, dtype=np.float64, ensure_all_finite=finite, input_name="y"
            )
            values, names = self._targets(values)
        if len(values) != rows:
            raise DataError(f"X has {rows} rows, but y has {len(values)}. Pass the same rows.")
        return values, own_names(y) or names

    def _known_responses(self, y: Any, rows: int) -> Array:
        """y in the order of the fit. Names count if they are those of the fit."""
        (values, names), known = self._responses(y, rows), self.response_names_
        if len(names) != len(known):
            raise DataError(f"y has {len(names)} columns, but the fit had {len(known)}.")
        if sorted(names) == sorted(known):
            return values[:, [names.index(name) for name in known]]
        if len(known) > 1 and own_names(y) and not set(names).isdisjoint(known):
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
