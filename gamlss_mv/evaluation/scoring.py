"""All scores of a forecast, in one table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.evaluation.inputs import require_forecast
from gamlss_mv.evaluation.joint_rules import energy_of_row, moment_score, variogram_of_row
from gamlss_mv.evaluation.marginal_rules import crps_ensemble, crps_quantiles, interval_score
from gamlss_mv.evaluation.observed import OBSERVED, note_of
from gamlss_mv.forecast import Forecast, SampleForecast, UnavailableError
from gamlss_mv.forecast.intervals import exact_values
from gamlss_mv.forecast.partitioned import PartitionedForecast
from gamlss_mv.support.arguments import (
    as_count,
    as_generator,
    as_level,
    as_probabilities,
    independent_streams,
)
from gamlss_mv.support.arrays import Array, row_chunks
from gamlss_mv.support.errors import ArgumentError, require_choice
from gamlss_mv.support.parallel import thread_count, thread_map
from gamlss_mv.support.warnings import MISSING_MEAN, expect, warns_once

DEFAULT_RULES = ("se", "ae", "crps", "ls", "es", "vs05", "vs1", "dss")
RULES = (*DEFAULT_RULES, "is", "nvs05", "nvs1")
MARGINAL_RULES = ("se", "ae", "crps", "is")
VARIOGRAM_ORDERS = {"vs05": 0.5, "vs1": 1.0, "nvs05": 0.5, "nvs1": 1.0}
# Pairs beyond this many a draw would cost much, and take little off the sampling error.
ENERGY_PARTNERS = 50
CRPS_GRID = "crps_probs"  # In a table's `attrs`, if its CRPS is from quantiles.
MOST_THREADS = 8  # Each thread holds a chunk of draws.


@warns_once
def score(
    forecast: Forecast | PartitionedForecast,
    y: Any,
    rules: str | Sequence[str] | None = None,
    *,
    size: int = 2500,
    seed: Any = 0,
    per_component: bool = False,
    probs: Any = None,
    level: float = 0.9,
) -> pd.DataFrame:
    """Score a forecast against observations. Lower is better for every rule.

    Parameters
    ----------
    forecast : Forecast or PartitionedForecast
        The latter takes a Dask frame as `y`, and gives a lazy Dask frame.
    y : DataFrame or array
        The responses, in the forecast's rows. A NaN gives NaN in its row alone.
    rules : str or list of str, optional
        "se" (squared error of the mean), "ae" (absolute error of the median) and "crps" are
        averaged over the components. "ls" (log score), "es" (energy score), "vs05" and "vs1"
        (variogram scores) and "dss" (Dawid-Sebastiani) are joint. The default is all that the
        forecast can give, and for one component only the first four. For a Surv() response it is
        "ls" alone, as the other rules are NaN for a censored time. Three more are given only if
        named: "is" (interval score), averaged over the components, and "nvs05" and "nvs1" (the
        root of a variogram score, divided by the number of components).
    size : int
        Draws a row for the rules without a closed form. A forecast made of draws uses its own.
    seed : int or Generator
    per_component : bool
        Give "se", "ae", "crps" or "is" for each component, under the columns (rule, component).
    probs : array, optional
        Take "crps" as twice the mean pinball loss at these probabilities. A combination's
        forecast always does so, at its own: pass those to score its rivals alike.
    level : float
        The coverage of the central intervals that "is" judges.

    Returns
    -------
    DataFrame
        One row per row of the forecast, one column per rule.

    Examples
    --------
    >>> from gamlss_mv.forecast.example import example_forecast
    >>> forecast, y = example_forecast()
    >>> score(forecast, y, ["se", "crps", "ls"]).round(2)
        se  crps    ls
    0  0.0  0.35  2.39
    1  1.0  0.63  2.89
    2  4.0  1.33  4.39
    """
    if isinstance(forecast, PartitionedForecast):
        options = {"rules": rules, "size": size, "seed": seed, "per_component": per_component}
        return forecast.map_partitions(score, y, probs=probs, level=level, **options)
    require_forecast(forecast)
    wanted = _wanted_rules(rules, len(forecast.names), per_component)
    ends = forecast.labels.intervals(y)
    if ends is not None and rules is None and not per_component:
        wanted = ["ls"]
    if rules is None:  # Nobody asked for the mean, and the table shows where it is missing.
        expect(MISSING_MEAN)
    size, rng, level = as_count(size, "size", least=2), as_generator(seed), as_level(level)
    observed = exact_values(*ends) if ends and wanted == ["ls"] else forecast.observations(y)
    probs = forecast._crps_probs if probs is None else as_probabilities(probs, "probs")
    scores: dict[str, Array] = {}
    from_draws = []
    for rule in wanted:
        try:
            target = y if ends and rule == "ls" else observed
            values = _without_draws(rule, forecast, target, probs, level)
            if values is None:
                forecast[:0].sample(1, seed=0)  # Raises if there is nothing to draw from.
                from_draws.append(rule)
            else:
                scores[rule] = values
        except UnavailableError as error:
            if rules is not None:
                raise UnavailableError(f"Cannot give the rule {rule!r}. {error}") from error
    if from_draws:
        scores.update(_with_draws(from_draws, forecast, observed, size, rng))
    given = [rule for rule in wanted if rule in scores]
    if per_component:
        columns = pd.MultiIndex.from_product([given, forecast.names], names=["rule", "component"])
        table = pd.DataFrame(np.hstack([scores[rule] for rule in given]), forecast.index, columns)
    else:
        for rule in set(given) & set(MARGINAL_RULES):
            scores[rule] = scores[rule].mean(axis=1)
        table = pd.DataFrame({rule: scores[rule] for rule in given}, forecast.index)
        for rows, margin, seen in forecast._observed_parts(observed):
            if own := [r for r in given if len(margin.names) > 1 or r not in VARIOGRAM_ORDERS]:
                of_margin = score(margin, seen, own, size=size, seed=rng, probs=probs, level=level)
                table.iloc[rows, table.columns.get_indexer(own)] = of_margin.to_numpy()
        table.attrs[OBSERVED] = note_of(forecast.names, forecast.index, observed)
    if probs is not None:
        table.attrs[CRPS_GRID] = probs.round(12).tolist()
    return table


def _wanted_rules(rules: Any, dimension: int, per_component: bool) -> list[str]:
    if rules is None:
        return list(DEFAULT_RULES[: 3 if per_component else None if dimension > 1 else 4])
    wanted = list(rules) if np.iterable(rules) and not isinstance(rules, str) else [rules]
    if not wanted:
        raise ArgumentError(f"rules is empty. Choose from {', '.join(RULES)}.")
    for rule in wanted:
        require_choice("A rule", rule, RULES)
        if per_component and rule not in MARGINAL_RULES:
            raise ArgumentError(
                f"{rule!r} is a joint rule, with no value per component. "
                "Score forecast.marginal(name) to judge one component by it."
            )
        if dimension == 1 and rule in VARIOGRAM_ORDERS:
            raise ArgumentError(f"{rule!r} needs at least two components.")
    return list(dict.fromkeys(wanted))


def _without_draws(
    rule: str, forecast: Forecast, y: Array, probs: Array | None, level: float
) -> Array | None:
    """Return the scores, (n, D) for a marginal rule and else (n,), or None if they need draws."""

    def matrix(labelled: Any) -> Array:
        return labelled.to_numpy().reshape(y.shape)

    if rule == "se":
        return (y - matrix(forecast.mean())) ** 2
    if rule == "ae":
        return np.abs(y - matrix(forecast.median()))
    if rule == "is":
        lower, upper = map(matrix, forecast.interval(level))
        # A combination that does not sort may have crossed ends.
        return interval_score(y, np.minimum(lower, upper), np.maximum(lower, upper), level)
    if rule == "ls":
        return -forecast.logpdf(y).to_numpy()
    if rule == "dss":
        errors, dimension = y - matrix(forecast.mean()), y.shape[1]
        result = np.empty(len(y))
        for rows in row_chunks(len(y), dimension**2):
            cov = forecast[rows].cov().reshape(-1, dimension, dimension)
            result[rows] = moment_score(errors[rows], cov)
        return result
    if rule == "crps" and probs is not None:
        return crps_quantiles(y, forecast.quantile(probs).reshape(*y.shape, len(probs)), probs)
    if rule == "crps":
        try:
            return matrix(forecast.crps(y))
        except UnavailableError:
            return None
    return None


def _with_draws(
    rules: list[str], forecast: Forecast, y: Array, size: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Draw and score a few rows at a time, so that memory does not grow with the rows."""
    held = forecast.draws if isinstance(forecast, SampleForecast) else None
    # Draws from elsewhere may be sorted or correlated, so only all their pairs are safe.
    size, partners = (size, ENERGY_PARTNERS) if held is None else (held.shape[1], None)
    scores = {rule: np.empty(y.shape if rule == "crps" else len(y)) for rule in rules}

    def score_chunk(job: tuple[slice, np.random.Generator]) -> None:
        rows, stream = job
        draws = forecast[rows].sample(size, stream) if held is None else held[rows]
        draws = draws.reshape(-1, size, y.shape[1])
        pairs = list(zip(y[rows], draws, strict=True))
        for rule in rules:
            if rule == "crps":
                scores[rule][rows] = crps_ensemble(y[rows], draws)
            elif rule == "es":
                scores[rule][rows] = [energy_of_row(*pair, partners) for pair in pairs]
            else:
                order = VARIOGRAM_ORDERS[rule]
                sums = np.array([variogram_of_row(*pair, order) for pair in pairs])
                scores[rule][rows] = np.sqrt(sums) / y.shape[1] if rule[0] == "n" else sums

    chunks = row_chunks(len(y), size * y.shape[1], limit=250_000)
    # A stream for each chunk makes the result independent of the number of threads.
    jobs = list(zip(chunks, independent_streams(rng, len(chunks)), strict=True))
    thread_map(score_chunk, jobs, min(thread_count(), MOST_THREADS))
    return scores
