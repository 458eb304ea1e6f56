"""The fitted model's methods of inference."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gamlss_mv.inference import effects
from gamlss_mv.inference.covariance import Covariance, covariance
from gamlss_mv.inference.many_levels import require_dense
from gamlss_mv.inference.mcmc.posterior import Posterior
from gamlss_mv.inference.mcmc.sampler import sample
from gamlss_mv.inference.predicted import parameter_table
from gamlss_mv.inference.sampling_design import DESIGN_KINDS
from gamlss_mv.inference.wald import wald_table
from gamlss_mv.model import prediction
from gamlss_mv.model.model_setup import KEYS, ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.results import tables
from gamlss_mv.support.arguments import as_level, as_probabilities
from gamlss_mv.support.errors import ArgumentError
from gamlss_mv.support.warnings import warns_once


class InferenceMethods:
    """The part of `FittedModel` that says how certain its coefficients are."""

    _setup: ModelSetup
    _learned: ModelState
    _cached: tuple[ModelState, Covariance] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_cached"}

    def _covariance(
        self, kind: Any = None, data: Any = None, weights: Any = None, cluster: Any = None
    ) -> Covariance:
        learned, cached = self._learned, self._cached
        if any(given is not None for given in (kind, data, weights, cluster)):
            return covariance(self._setup, learned, kind, data, weights, cluster)
        if cached is None or cached[0] is not learned:
            cached = self._cached = learned, covariance(self._setup, learned)
        return cached[1]

    def _required_covariance(self, kind: Any, data: Any, weights: Any, cluster: Any) -> Covariance:
        found = self._covariance(kind, data, weights, cluster)
        if found.failure:
            raise ArgumentError(found.failure)
        return found

    def vcov(
        self, *, kind: str | None = None, data: Any = None, weights: Any = None, cluster: Any = None
    ) -> pd.DataFrame:
        """Give the joint covariance of all coefficients, on the link scale in the data's units.

        It is NaN where none is valid, and `summary()` says why. Smooths have their Bayesian
        covariance, given their smoothness.

        Parameters
        ----------
        kind : {"observed", "sandwich", "cluster", "survey"}, optional
            From the observed information; robust to a wrong family; to dependence within clusters
            as well; or for sampling weights, whatever their scale. The last two need `data`. The
            default is "observed", or "sandwich" under `mean_fit="marginal"`.
        data : DataFrame, optional
            All rows that the model has seen, to compute it afresh. A large model needs them, and
            after updates they are more exact than the sums that the model keeps.
        weights : str or array, optional
            The weights of `data`, if they are not the fit's column.
        cluster : str or array, optional
            The column of `data` that names each row's cluster, or a survey's sampling unit.

        Returns
        -------
        DataFrame
            Rows and columns are indexed by `parameter`, `element` and `term`.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> gamlss("temp_max ~ temp_min", data=datasets.seattle_weather()).vcov().shape
        (3, 3)
        """
        found = self._required_covariance(kind, data, weights, cluster)
        require_dense(len(found.matrix))
        table = tables.coefficient_table(self._setup, self._learned, found.errors)
        shown = ~found.without()
        shown = np.outer(shown, shown)
        if found.kind == "observed":  # Margins' likelihoods do not say how their errors covary.
            group = self._setup.layout(self._learned.size).group_of
            shown &= group[:, None] == group
        matrix = np.full((len(table), len(table)), np.nan)
        matrix[: len(shown), : len(shown)] = np.where(shown, found.matrix, np.nan)
        index = pd.MultiIndex.from_frame(table[KEYS])
        return pd.DataFrame(matrix, index, index)

    def confint(
        self,
        level: float = 0.95,
        *,
        kind: str | None = None,
        data: Any = None,
        weights: Any = None,
        cluster: Any = None,
    ) -> pd.DataFrame:
        """Give Wald confidence intervals for the coefficients.

        Parameters
        ----------
        level : float
        kind, data, weights, cluster : optional
            As in `vcov`.

        Returns
        -------
        DataFrame
            The columns of `coef()`, then `lower` and `upper`.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> fit = gamlss("temp_max ~ temp_min", data=datasets.seattle_weather())
        >>> fit.confint().loc[1, ["lower", "upper"]].astype(float).round(2).tolist()
        [1.25, 1.32]
        """
        width = special.ndtri(0.5 + as_level(level) / 2)
        errors = self._required_covariance(kind, data, weights, cluster).errors
        table = tables.coefficient_table(self._setup, self._learned, errors)
        half = width * table["std_error"]
        return table.assign(lower=table["estimate"] - half, upper=table["estimate"] + half)

    def wald_tests(
        self, *, kind: str | None = None, data: Any = None, weights: Any = None, cluster: Any = None
    ) -> pd.DataFrame:
        """Test each term as a whole against zero. A factor is one test, and so is a smooth.

        A smooth is tested at the smoothness of `df=`, or else at about three degrees of freedom
        beyond its unpenalised part. A test at the estimated smoothness would reject too often.

        Parameters
        ----------
        kind, data, weights, cluster : optional
            As in `vcov`.

        Returns
        -------
        DataFrame
            The columns `parameter`, `element`, `term`, `df` (a smooth's edf, and at least 1),
            `statistic` and `p_value`, which is the statistic's χ² tail at `df`. The last two are
            NaN where no test is valid.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> fit = gamlss("temp_max ~ temp_min + weather", data=datasets.seattle_weather())
        >>> fit.wald_tests().set_index("term")["df"].to_dict()
        {'temp_min': 1.0, 'weather': 4.0}
        """
        found = self._required_covariance(kind, data, weights, cluster)
        return wald_table(self._setup, self._learned, found)

    def term_effects(
        self,
        parameter: str,
        term: str,
        element: Any = None,
        level: float = 0.95,
        *,
        at: Any = None,
        points: int = 100,
        intercept: bool = False,
        kind: str | None = None,
        data: Any = None,
        weights: Any = None,
        cluster: Any = None,
    ) -> pd.DataFrame:
        """Give a term's contribution to its predictor on a grid, with pointwise bands.

        Parameters
        ----------
        parameter, term : str
        element : optional
            A label, or "i,j" or (i, j) in `dependence`. Not needed where there is only one.
        level : float
        at : dict or DataFrame, optional
            Values for some of the term's variables, such as ``{"z": 1}`` for the coefficient in
            ``s(x, by=z)``; or the rows themselves. The default spans the first fit's values.
        points : int
            The grid points of the first numeric variable. Further ones get seven.
        intercept : bool
            Whether to add the intercept, with its uncertainty.
        kind, data, weights, cluster : optional
            As in `vcov`.

        Returns
        -------
        DataFrame
            The term's variables, then `effect`, `lower` and `upper`. The band is NaN where the
            coefficients have no standard errors.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> fit = gamlss("temp_max ~ s(temp_min)", data=datasets.seattle_weather())
        >>> list(fit.term_effects("mu", "s(temp_min)"))
        ['temp_min', 'effect', 'lower', 'upper']
        """
        setup, learned = self._setup, self._learned
        grid = effects.term_grid(
            setup, learned.size, parameter, term, element, at, points, intercept
        )
        estimates = setup.in_data_units(setup.layout(learned.size), learned.state.coef)
        return effects.wald_bands(
            grid, estimates, self._covariance(kind, data, weights, cluster), level
        )

    @warns_once
    def predict_parameters(
        self,
        data: Any,
        level: float = 0.95,
        probs: Any = (),
        *,
        exclude: Any = None,
        kind: str | None = None,
        fit_data: Any = None,
        weights: Any = None,
        cluster: Any = None,
    ) -> pd.DataFrame:
        """Give each row's parameters and quantiles, with confidence intervals.

        The intervals say how well the model knows these values. For where a response may fall,
        use ``predict(data).interval()``.

        Parameters
        ----------
        data : DataFrame, Series or dict
            As in `predict`. A Dask frame gives a lazy one.
        level : float
        probs : float or sequence of float
            The probabilities of the quantiles, which are on the scale of the response.
        exclude : str or list of str, optional
            As in `predict`, but for the intercept.
        kind, fit_data, weights, cluster : optional
            As in `vcov`, whose `data` is `fit_data` here. For "cluster" and "survey" its default
            is `data`.

        Returns
        -------
        DataFrame
            The columns `row` (the label in `data`), `parameter` (such as "mu" or "q0.9"),
            `element`, `estimate`, `std_error`, `lower` and `upper`, all in the parameter's own
            units. The last three are NaN where coefficients have no standard errors.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> fit = gamlss("temp_max ~ temp_min", data=datasets.seattle_weather())
        >>> table = fit.predict_parameters({"temp_min": 10}, probs=0.9).set_index("parameter")
        >>> table["std_error"].round(2).to_dict()
        {'mu': 0.1, 'sigma': 0.07, 'q0.9': 0.13}
        """
        level = as_level(level)
        probs = as_probabilities(probs, "probs") if probs is not None and np.size(probs) else ()
        if fit_data is None and (kind in DESIGN_KINDS or cluster is not None):
            fit_data = data
        found = self._covariance(kind, fit_data, weights, cluster)
        setup, learned = self._setup, self._learned
        if exclude is not None:
            setup, learned = prediction.excluding(setup, learned, exclude)
            if learned is not self._learned:
                raise ArgumentError("predict_parameters keeps the intercept. See term_effects().")
        return parameter_table(setup, learned, found, data, level, probs)

    def sample_posterior(
        self,
        data: Any,
        draws: int = 1000,
        chains: int = 2,
        seed: Any = None,
        *,
        warmup: int = 200,
        thin: int = 1,
        weights: Any = None,
        progress: bool | None = None,
    ) -> Posterior:
        """Sample the coefficients' posterior by Metropolis-Hastings with IWLS proposals.

        Chains start at the fit. Linear terms have flat priors, and each smooth a normal one whose
        variance is drawn by a Gibbs step, unless `df=` fixes it.

        Parameters
        ----------
        data : DataFrame
            All rows that the model has seen.
        draws : int
            How many each chain keeps.
        chains : int
        seed : int or Generator, optional
        warmup : int
            The first iterations, which tune the proposals and are dropped.
        thin : int
            The iterations per draw that is kept.
        weights : str or array, optional
            The weights of `data`, if they are not the fit's column.
        progress : bool, optional
            The default is the fit's.

        Returns
        -------
        Posterior

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = gamlss("temp_max ~ temp_min", data=weather)
        >>> fit.sample_posterior(weather, draws=100, seed=0).draws.shape
        (2, 100, 3)
        """
        return sample(
            self._setup, self._learned, data, weights, draws, chains, warmup, thin, seed, progress
        )
