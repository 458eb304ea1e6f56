"""The fitted model."""

import copy
from typing import Any

from gamlss_mv import plots
from gamlss_mv.data.frames import as_frame
from gamlss_mv.forecast import Forecast
from gamlss_mv.model import learning, prediction, storage, updating
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.refitting import same_specification, selected_specification
from gamlss_mv.results.calibration_methods import CalibrationMethods
from gamlss_mv.results.coefficient_methods import CoefficientMethods
from gamlss_mv.results.request_methods import RequestMethods
from gamlss_mv.results.selection_methods import SelectionMethods
from gamlss_mv.results.summary import summarise
from gamlss_mv.results.time_methods import TimeMethods
from gamlss_mv.support import archive
from gamlss_mv.support.errors import ArgumentError
from gamlss_mv.support.report import Report
from gamlss_mv.support.warnings import warns_once


class FittedModel(
    CalibrationMethods, CoefficientMethods, RequestMethods, SelectionMethods, TimeMethods
):
    """A distributional regression model, as `gamlss` and `mvgamlss` return it.

    It keeps no rows: only coefficients, and sums from which `update` goes on.

    Examples
    --------
    >>> from gamlss_mv import datasets, mvgamlss
    >>> weather = datasets.seattle_weather()
    >>> fit = mvgamlss("cbind(temp_min, temp_max) ~ precipitation", data=weather[:1000])
    >>> fit.update(weather[1000:]).nobs
    1461
    """

    def __init__(self, blueprint: ModelSetup, known: ModelState) -> None:
        self._setup, self._learned = blueprint, known  # The arguments keep their released names.

    def __repr__(self) -> str:
        responses = self._setup.spec.dimension
        return (
            f"<FittedModel: {self.family!r}, {responses} response{'s' * (responses > 1)}, "
            f"{self.nobs} rows, edf {self.edf:.4g}, log-likelihood {self.loglik:.2f}>"
        )

    @property
    def family(self) -> Any:
        """The family of the model."""
        return self._setup.spec.family

    @property
    def loglik(self) -> float:
        """The log-likelihood of the rows seen, discounted at the forget rate of `mu`.

        After `update`, the earlier rows enter by their quadratic approximation.
        """
        return self._learned.loglik

    @property
    def edf(self) -> float:
        """The effective degrees of freedom."""
        return self._learned.edf

    @property
    def aic(self) -> float:
        """−2·loglik + 2·edf."""
        return self._learned.aic

    @property
    def bic(self) -> float:
        """−2·loglik + log(n)·edf, where n is the discounted number of rows."""
        return self._learned.bic

    @property
    def nobs(self) -> float:
        """The number of rows seen, or the sum of their weights. Forgetting does not lower it."""
        nobs = self._learned.nobs
        return int(nobs) if nobs.is_integer() else nobs

    @property
    def converged(self) -> bool:
        """Whether the first fit, or the latest update with several rows, reached its optimum.

        An update with one row turns it to False if it finds the model diverging.
        """
        return self._learned.state.converged

    @property
    def last_time(self) -> Any:
        """The time of the latest row, or None if the rows have no times."""
        return self._learned.last_time

    @warns_once
    def update(
        self, data: Any, weights: Any = None, *, overlap: str | None = None
    ) -> "FittedModel":
        """Learn from new rows, in place. If anything fails, the model stays as it was.

        Time and memory do not depend on the number of rows seen. A random effect learns the levels
        that are new to it.

        Parameters
        ----------
        data : DataFrame, Series or dict
            One row or many, oldest first.
        weights : str or array, optional
            The default is the fit's column of weights, if it had one.
        overlap : {"skip", "raise"}, optional
            What becomes of rows up to `last_time`. "skip" ignores them, so that a daily job can be
            run twice. The default is "raise" for a model with time functions. Other models learn
            such rows again, and warn unless the fit's times repeated, as in a panel.

        Returns
        -------
        FittedModel
            The model itself.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> gamlss("temp_max ~ temp_min", data=weather[:100]).update(weather.iloc[100]).nobs
        101
        """
        model = updating.updated(self._setup, self._learned, data, weights, overlap)
        self._setup, self._learned = model
        return self

    @warns_once
    def predict(self, data: Any, *, exclude: Any = None, size: int | None = None) -> Forecast:
        """Give the predictive distribution of each row.

        Parameters
        ----------
        data : DataFrame, Series or dict
            The covariates. A row with a missing one gets NaN. A Dask frame gives a lazy forecast.
            With time functions each row is forecast one step ahead: its past comes from the
            earlier rows of `data`, and before those from the model's memory.
        exclude : str or list of str, optional
            Terms to set to zero in every formula that has them, such as ``["s(g)"]``. Their columns
            are then not needed. An excluded random effect adds no variance, while a new level of
            it adds the variance between groups.
        size : int, optional
            A band or rank of `structure_path` to forecast with, in place of the chosen one.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> fit = gamlss("temp_max ~ temp_min", data=datasets.seattle_weather())
        >>> fit.predict({"temp_min": [0, 10]}).mean().round(1).tolist()
        [5.9, 18.7]
        """
        model = self._setup, self._learned if size is None else self._learned.at_size(size)
        if exclude is not None:
            model = prediction.excluding(*model, exclude)
        return prediction.predict(*model, data)

    @warns_once
    def impute(self, data: Any) -> Any:
        """Give the responses, with each gap filled by its conditional median.

        That is the median given the row's covariates and its other responses. A gap stays NaN
        where `predict` has no forecast for it.

        Parameters
        ----------
        data : DataFrame
            Rows with the covariates and the responses.

        Returns
        -------
        DataFrame or Series

        Examples
        --------
        >>> from gamlss_mv import datasets, mvgamlss
        >>> weather = datasets.seattle_weather()
        >>> weather.loc[weather.index[::5], "temp_max"] = float("nan")
        >>> fit = mvgamlss("cbind(temp_min, temp_max) ~ wind", data=weather, na_action="partial")
        >>> int(fit.impute(weather).isna().sum().sum())
        0
        """
        return prediction.imputed(self._setup, self._learned, data)

    def residuals(self, data: Any, kind: str = "quantile", seed: int = 0) -> Any:
        """Give the residuals of rows that hold responses and covariates.

        Parameters
        ----------
        data : DataFrame
        kind : {"quantile", "response", "whitened", "mahalanobis"}
            Each margin's normal score; y minus its mean; the residuals with their scale and
            dependence taken out; or the squared length of those, one value per row.
        seed : int
            For the randomised quantile residuals of discrete and inflated families.

        Returns
        -------
        DataFrame or Series

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> round(float(gamlss("temp_max ~ temp_min", data=weather).residuals(weather).std()), 2)
        1.0
        """
        frame = as_frame(data)
        return self.predict(frame).residuals(frame, kind, seed)

    def summary(
        self,
        full: bool = False,
        *,
        kind: str | None = None,
        data: Any = None,
        weights: Any = None,
        cluster: Any = None,
    ) -> Report:
        """Describe the fit: its formulas, parameters and coefficients, and what they imply.

        Parameters
        ----------
        full : bool
            Whether a large model lists every coefficient, rather than a line for each term.
        kind, data, weights, cluster : optional
            For the standard errors, as in `vcov`.

        Returns
        -------
        Report
            It prints as text, renders as HTML, and has `to_frame`, `to_markdown` and `to_latex`.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> print(gamlss("temp_max ~ temp_min", data=datasets.seattle_weather()).summary())
        Normal()
        <BLANKLINE>
        Response: temp_max
        Rows: 1461. Converged after ...
        """
        found = self._covariance(kind, data, weights, cluster)
        return summarise(self._setup, self._learned, found, full)

    def plot(self, data: Any = None, axes: Any = None) -> Any:
        """Draw residual diagnostics for the rows of `data`. It needs the `plot` extra.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> axes = gamlss("temp_max ~ temp_min", data=weather).plot(weather)
        """
        if data is None:
            raise ArgumentError("A model keeps no rows. Pass those to check, as in fit.plot(data).")
        return plots.diagnostics(self, data, axes)

    def copy(self) -> "FittedModel":
        """Give a model that updates on its own from here on.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = gamlss("temp_max ~ temp_min", data=weather[:100])
        >>> fit.copy().update(weather[100:110]).nobs, fit.nobs
        (110, 100)
        """
        return copy.copy(self)  # Both of its parts are immutable.

    @warns_once
    def refit(self, data: Any, weights: Any = None) -> "FittedModel":
        """Fit the terms that the penalty has selected, without penalty or bounds.

        A factor stays whole if any of its columns was selected, and an automatic band or rank is
        fixed where it stands. The new standard errors know nothing of the selection, so they are
        exact only if `data` took no part in it.

        Parameters
        ----------
        data : DataFrame
        weights : str or array, optional
            The default is the fit's column of weights, if it had one.

        Returns
        -------
        FittedModel
            A new model.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = gamlss("temp_max ~ temp_min + wind", data=weather[:700], penalty="lasso")
        >>> bool(fit.refit(weather[700:]).coef()["std_error"].notna().all())
        True
        """
        spec = selected_specification(self._setup, self._learned)
        return FittedModel(*learning.first_fit(spec, data, weights))

    def save(self, path: archive.PathLike) -> None:
        """Write the model to a file that `gamlss_mv.load` opens, in this and every later release.

        The file is replaced in one step, so a crash leaves the old model or the new one.

        Examples
        --------
        >>> import tempfile
        >>> from gamlss_mv import datasets, gamlss
        >>> fit = gamlss("temp_max ~ temp_min", data=datasets.seattle_weather())
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/model.zip")
        """
        archive.write(path, "model", storage.to_state(self._setup, self._learned))

    @warns_once
    def fit_again(self, data: Any, weights: Any = None) -> "FittedModel":
        """Fit the same formulas and settings to other rows, from scratch.

        Parameters
        ----------
        data : DataFrame
        weights : str or array, optional
            The default is the fit's column of weights, if it had one.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> gamlss("temp_max ~ temp_min", data=weather).fit_again(weather[:365]).nobs
        365
        """
        return FittedModel(*learning.first_fit(same_specification(self._setup), data, weights))
