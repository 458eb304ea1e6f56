"""Draws from the posterior of a model's coefficients."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.forecast import Forecast, SampleForecast
from gamlss_mv.forecast.transformed import TransformedForecast
from gamlss_mv.inference import effects
from gamlss_mv.inference.covariance import covariance
from gamlss_mv.inference.mcmc.chain import sampled_smooths
from gamlss_mv.inference.mcmc.mixing import diagnose
from gamlss_mv.model import identification, prediction
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.transforming import warp_of
from gamlss_mv.support.arguments import as_count, as_generator, as_level
from gamlss_mv.support.arrays import Array, row_chunks
from gamlss_mv.support.extras import import_extra
from gamlss_mv.support.report import Report, Table

MOST_LINES = 30  # In a table of the brief summary.
LARGEST_R_HAT, SMALLEST_ESS = 1.05, 100


class Posterior:
    """Draws from the posterior of a model's coefficients, as `sample_posterior` returns them.

    Attributes
    ----------
    draws : array (chains, draws, K)
        The coefficients, on the link scale and in the data's units.
    terms : DataFrame
        Their `parameter`, `element` and `term`.
    variances : array (chains, draws, S)
        The smoothing variances.
    smooths : DataFrame
        Their `parameter`, `element` and `term`.
    acceptance : DataFrame
        One row per block: `parameter`, `element`, the number of `coefficients`, and `acceptance`.

    Examples
    --------
    >>> from gamlss_mv import datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> gamlss("temp_max ~ temp_min", data=weather).sample_posterior(weather, 100, seed=0)
    <Posterior: Normal(), 2 chains of 100 draws, 3 coefficients>
    """

    def __init__(
        self,
        blueprint: ModelSetup,
        known: ModelState,
        coefs: Array,
        variances: Array,
        smooths: pd.DataFrame,
        acceptance: pd.DataFrame,
    ) -> None:
        setup, learned = blueprint, known  # The arguments keep their released names.
        self._setup, self._learned, layout = setup, learned, setup.layout(learned.size)
        self._coefs = coefs.reshape(-1, layout.size)  # In the engine's units.
        self.draws, self.terms = setup.in_data_units(layout, coefs), setup.names(layout)
        self.variances, self.smooths, self.acceptance = variances, smooths, acceptance

    def __repr__(self) -> str:
        family = self._setup.spec.family
        return f"<Posterior: {family!r}, {self._extent}, {len(self.terms)} coefficients>"

    @property
    def _extent(self) -> str:
        chains, draws, _ = self.draws.shape
        return f"{chains} chain{'s' * (chains > 1)} of {draws} draws"

    @cached_property
    def _diagnostics(self) -> tuple[Array, Array]:
        return diagnose(self.draws)

    def coef(self, level: float = 0.95) -> pd.DataFrame:
        """Describe each coefficient's posterior.

        Parameters
        ----------
        level : float
            The probability of the central credible interval.

        Returns
        -------
        DataFrame
            The columns of `terms`, then `mean`, `sd`, `lower`, `upper`, `ess` (the bulk effective
            sample size) and `r_hat` (rank-normalised, from split chains).

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = gamlss("temp_max ~ temp_min", data=weather)
        >>> round(float(fit.sample_posterior(weather, 100, seed=0).coef()["mean"][1]), 1)
        1.3
        """
        return _described(self.terms, self.draws, self._diagnostics, as_level(level))

    def summary(self, level: float = 0.95, full: bool = False) -> Report:
        """Give credible intervals, effective sample sizes, R-hat and acceptance rates.

        Parameters
        ----------
        level : float
        full : bool
            Whether to list the smooths' coefficients too, and to cut no table short.

        Returns
        -------
        Report
            Its `to_frame()` is `coef(level)`.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = gamlss("temp_max ~ temp_min", data=weather)
        >>> print(fit.sample_posterior(weather, 100, seed=0).summary())
        Posterior of Normal()
        <BLANKLINE>
        2 chains of 100 draws. ...
        """
        table, linear = self.coef(level), np.ones(len(self.terms), dtype=bool)
        for smooth in [] if full else self._setup.layout(self._learned.size).smooths:
            linear[smooth.coefs] = False
        variances = _described(self.smooths, self.variances, diagnose(self.variances), level)
        parts: list[str | Table] = [
            f"{self._extent}. Over all coefficients, the effective sample size is at least "
            f"{table['ess'].min():.0f} and R-hat at most {table['r_hat'].max():.3f}."
        ]
        for heading, frame in (
            (f"Coefficients, with {100 * level:g}% credible intervals", table[linear]),
            ("Smoothing variances", variances),
            ("Acceptance rates by block", self.acceptance),
        ):
            frame = frame if frame["element"].ne("").any() else frame.drop(columns="element")
            hidden = 0 if full else max(len(frame) - MOST_LINES, 0)
            parts += [Table(heading, frame.iloc[: len(frame) - hidden])] * bool(len(frame))
            parts += [f"... and {hidden} more lines in summary(full=True)."] * bool(hidden)
        title = f"Posterior of {self._setup.spec.family!r}"
        return Report(title, parts + self._notes(table), table)

    def _notes(self, table: pd.DataFrame) -> list[Any]:
        layout, coef = self._setup.layout(self._learned.size), self._learned.state.coef
        unmixed = table["r_hat"].max() > LARGEST_R_HAT or table["ess"].min() < SMALLEST_ESS
        capped = covariance(self._setup, self._learned).gaps.get("cap", False)
        notes = {
            f"R-hat should be below {LARGEST_R_HAT} and the effective sample size above "
            f"{SMALLEST_ESS}. Take more draws.": unmixed,
            "The loadings can be rotated into each other, so only forecasts made from them have a "
            "meaning.": identification.rotations(layout, coef)[0].any(),
            "A parameter has run off to its cap, where only the prior holds its "
            "coefficients.": np.any(capped),
            "Each margin is sampled on its own, and the copula's correlations stay at their "
            "estimate.": self._learned.correlation is not None,
            "The likelihood is discounted by forget.": layout.forget["mu"] > 0,
        }
        return [note for note, applies in notes.items() if applies]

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
    ) -> pd.DataFrame:
        """Give a term's posterior mean on a grid, with pointwise credible bands.

        Parameters
        ----------
        parameter, term, element, level, at, points, intercept
            As in `FittedModel.term_effects`.

        Returns
        -------
        DataFrame
            The term's variables, then `effect`, `lower` and `upper`.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = gamlss("temp_max ~ s(wind)", data=weather)
        >>> fit.sample_posterior(weather, 100, seed=0).term_effects("mu", "s(wind)").shape
        (100, 4)
        """
        grid = effects.term_grid(
            self._setup, self._learned.size, parameter, term, element, at, points, intercept
        )
        return effects.credible_bands(grid, self.draws.reshape(-1, len(self.terms)), level)

    def predict(self, data: Any, size: int = 1000, seed: Any = None) -> Forecast:
        """Give the posterior predictive distribution of each row, as an ensemble.

        Each member is one response under one draw of the coefficients, the same for all rows.
        A row with a new level of a random effect draws that effect too, apart from other rows.

        Parameters
        ----------
        data : DataFrame, Series or dict
            The covariates. A row with a missing one gets NaN.
        size : int
            The number of members. Their coefficients are spread evenly over the chains.
        seed : int or Generator, optional

        Returns
        -------
        Forecast

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = gamlss("temp_max ~ temp_min", data=weather)
        >>> fit.sample_posterior(weather, 100, seed=0).predict(weather[:3], seed=0)
        <Forecast: 1000 draws, 3 rows of temp_max>
        """
        size, rng = as_count(size, "size", least=2), as_generator(seed)
        setup, layout = self._setup, self._setup.layout(self._learned.size)
        data = prediction.with_time_columns(setup, self._learned, data)
        x, index, complete = setup.design.covariates(data)
        warp = warp_of(setup.spec, setup.design, x, index) if setup.spec.transforms else None
        x, dimension = setup.scaling.apply(x), setup.spec.dimension
        correlation = self._learned.copula_matrix
        chosen = np.arange(size) * len(self._coefs) // size
        model, effects_at = (setup, self._learned), self._new_effects(x, rng)
        members = np.empty((size, len(index), dimension))
        for some in row_chunks(size, max(len(index), 1) * (len(layout.ids) + dimension**2)):
            thetas = [
                prediction.parameters(*model, self._coefs[at], x, index, complete, effects_at(at))
                for at in chosen[some]
            ]
            stacked = {name: np.hstack([theta[name] for theta in thetas]) for name in thetas[0]}
            rows = pd.RangeIndex(len(thetas) * len(index))
            forecast = prediction.forecast_of(setup, layout, stacked, rows, correlation)
            members[some] = forecast.sample(1, rng).reshape(len(thetas), len(index), dimension)
        labels = prediction.labels_of(setup, index)
        draws: Forecast = SampleForecast(members.transpose(1, 0, 2), labels)
        if setup.spec.recalibrate:
            theta = prediction.parameters(*model, self._learned.state.coef, x, index, complete)
            draws = prediction.recalibrated(draws, setup, self._learned, theta)
        return draws if warp is None else TransformedForecast(draws, warp)

    def _new_effects(self, x: Array, rng: np.random.Generator) -> Callable[[int], Array]:
        """By the number of a draw: what new levels add to the predictors of the rows `x`."""
        layout, state = self._setup.layout(self._learned.size), self._learned.state
        spreads, new = np.sqrt(np.concatenate(self.variances)), []
        sampled = dict(zip(sampled_smooths(layout, state), spreads.T, strict=True))
        for number, smooth in enumerate(layout.smooths):
            first = smooth.coefs[0]
            if smooth.level_rows and state.tuning.l2[first]:
                codes, multiplier = x[list(smooth.level_rows)]
                if (is_new := codes < 0).any():
                    fixed = np.full(len(spreads), state.tuning.l2[first] ** -0.5)
                    own = layout.element_of[first], is_new * multiplier, sampled.get(number, fixed)
                    new.append(own)

        def drawn(at: int) -> Array:
            shift = np.zeros((len(layout.ids), x.shape[1]))
            for element, multiplier, spread in new:
                shift[element] += multiplier * rng.normal(0.0, spread[at], len(multiplier))
            return shift

        return drawn

    def to_arviz(self) -> Any:
        """Give the draws to ArviZ, as one variable per parameter. It needs the `arviz` extra.

        Returns
        -------
        InferenceData, or the DataTree that takes its place from ArviZ 1.0 on

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = gamlss("temp_max ~ temp_min", data=weather)
        >>> fit.sample_posterior(weather, 100, seed=0).to_arviz().posterior["mu"].shape
        (2, 100, 2)
        """
        arviz = import_extra("arviz", "arviz")
        values, coords = {}, {}
        for name, own in self.terms.groupby("parameter", sort=False):
            values[name] = self.draws[..., own.index]
            coords[f"{name}_term"] = _labels(own[["element", "term"]])
        if len(self.smooths):
            values["smoothing_variance"] = self.variances
            coords["smoothing_variance_term"] = _labels(self.smooths)
        dims = {name: [f"{name}_term"] for name in values}
        if int(arviz.__version__.partition(".")[0]) >= 1:
            return arviz.from_dict({"posterior": values}, coords=coords, dims=dims)
        return arviz.from_dict(posterior=values, coords=coords, dims=dims)


def _labels(names: pd.DataFrame) -> list[str]:
    return [": ".join(filter(None, row)) for row in names.itertuples(index=False)]


def _described(
    names: pd.DataFrame, draws: Array, diagnostics: tuple[Array, Array], level: float
) -> pd.DataFrame:
    pooled = np.concatenate(draws)
    lower, upper = np.quantile(pooled, [0.5 - level / 2, 0.5 + level / 2], axis=0)
    moments = {"mean": pooled.mean(axis=0), "sd": pooled.std(axis=0, ddof=1)}
    return names.assign(
        **moments, lower=lower, upper=upper, ess=diagnostics[0], r_hat=diagnostics[1]
    )
