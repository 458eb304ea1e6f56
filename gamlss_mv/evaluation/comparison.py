"""Mean scores of several models, and tests of their differences."""

from collections.abc import Mapping, Sequence
from itertools import combinations, permutations
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.evaluation.observed import OBSERVED, differ
from gamlss_mv.evaluation.scoring import CRPS_GRID
from gamlss_mv.evaluation.significance import diebold_mariano
from gamlss_mv.forecast.checks import as_numbers
from gamlss_mv.forecast.labels import abbreviate
from gamlss_mv.support.arguments import as_count
from gamlss_mv.support.errors import ArgumentError, DataError, require_choice
from gamlss_mv.support.report import Report, Table
from gamlss_mv.support.warnings import DataWarning, warn, warns_once


class Comparison(Report):
    """What `compare` returns. It prints, and converts to HTML, Markdown and LaTeX.

    Attributes
    ----------
    means : DataFrame
        One row per model, one column per rule. `to_frame` gives it too.
    pvalues, statistics : DataFrame
        Rows (rule, model) and one column per model, so ``pvalues.loc["crps"]`` is a matrix. A
        small p-value says that the row's model is better than the column's.
    n_rows : int
        The number of rows that all models share.

    Examples
    --------
    >>> import pandas as pd
    >>> result = compare({"a": pd.Series([1.0, 2.0, 1.0]), "b": pd.Series([2.0, 4.0, 2.0])})
    >>> result.n_rows, round(float(result.pvalues.loc["score"].loc["a", "b"]), 3)
    (3, 0.029)
    """

    def __init__(
        self,
        means: pd.DataFrame,
        pvalues: pd.DataFrame,
        statistics: pd.DataFrame,
        n_rows: int,
        notes: Sequence[str],
        horizon: int,
    ) -> None:
        self.means, self.pvalues, self.statistics, self.n_rows = means, pvalues, statistics, n_rows
        parts: list[str | Table] = ["\n".join(notes)]
        parts.append(Table("Mean scores (lower is better)", means, index=True))
        if len(means) > 1:
            parts.append(
                f"Diebold-Mariano tests, one-sided, with Harvey's correction, horizon {horizon}.\n"
                "A small p-value says that the row's model is better than the column's."
            )
            for rule in means.columns:
                parts.append(
                    Table(f"p-values for {rule}", pvalues.loc[rule], index=True, decimals=4)
                )
        super().__init__("Forecast comparison", parts, means)


@warns_once
def compare(
    scores: Mapping[Any, Any], rules: str | Sequence[str] | None = None, *, horizon: int = 1
) -> Comparison:
    """Compare models by their mean scores and Diebold-Mariano tests.

    Only the rows in which every model has every score are used.

    Parameters
    ----------
    scores : dict
        For each model's name, the DataFrame that `score` gave, or a Series of one rule.
    rules : str or list of str, optional
        The default is the rules that all models have.
    horizon : int
        The tests allow for autocorrelation up to lag `horizon` − 1. After a backtest, use
        `batch_size` + `delay`.

    Examples
    --------
    >>> import pandas as pd
    >>> a, b = pd.DataFrame({"crps": [1.0, 2.0, 3.0]}), pd.DataFrame({"crps": [2.0, 4.0, None]})
    >>> compare({"a": a, "b": b}).means["crps"].to_dict()
    {'a': 1.5, 'b': 3.0}
    """
    if not isinstance(scores, Mapping) or not scores:
        raise ArgumentError('scores must be a dict such as {"a": score(forecast_a, y), ...}.')
    horizon = as_count(horizon, "horizon")
    scores = {name: _in_memory(table) for name, table in scores.items()}
    frames = {name: _as_scores(name, table) for name, table in scores.items()}
    chosen, left_out = _shared_rules(frames, rules)
    longest = max(map(len, frames.values()))
    values = np.array([frame[chosen].to_numpy() for frame in _aligned(frames)])
    values = values[:, ~np.isnan(values).any(axis=(0, 2))]
    n_rows = values.shape[1]
    if n_rows <= (horizon if len(frames) > 1 else 0):
        raise DataError(
            f"The models share {n_rows} rows with all scores, too few to compare. "
            "Check that they were scored on the same rows, under the same index."
        )
    notes = [f"On the {n_rows} rows that all models share"]
    notes[0] += f" (of {longest})." if n_rows < longest else "."
    if left_out:
        notes.append(f"Left out, as not every model has them: {', '.join(left_out)}.")
    grids = {str(getattr(table, "attrs", {}).get(CRPS_GRID)) for table in scores.values()}
    if len(grids) > 1 and any(rule.startswith("crps") for rule in chosen):
        notes.append(
            "The CRPS values are not alike: some come from a grid of quantiles. Score all models "
            "on that grid, as in score(forecast, y, probs=pool.probs)."
        )
        warn(notes[-1], DataWarning)
    if unlike := _unlike_responses(scores):
        notes.append(unlike)
        warn(unlike, DataWarning)
    if np.isinf(values).any():
        notes.append("Some scores are infinite. Their tests are left blank.")

    models = pd.Index(list(frames), name="model", tupleize_cols=False)
    tests = np.full((2, len(chosen), len(models), len(models)), np.nan)
    for rule in range(len(chosen)):
        for a, b in permutations(range(len(models)), 2):
            pair = values[[a, b], :, rule]
            if np.isfinite(pair).all():
                tests[:, rule, a, b] = diebold_mariano(pair[0], pair[1], horizon=horizon)
    rows = pd.MultiIndex.from_product([chosen, models], names=["rule", "model"])
    statistics, pvalues = (
        pd.DataFrame(test.reshape(len(rows), -1), rows, models.rename(None)) for test in tests
    )
    means = pd.DataFrame(values.mean(axis=1), models, chosen)
    return Comparison(means, pvalues, statistics, n_rows, notes, horizon)


def _in_memory(table: Any) -> Any:
    return table.compute() if hasattr(type(table), "__dask_graph__") else table


def _unlike_responses(scores: Mapping[Any, Any]) -> str:
    """Say which two models were scored against different values, or return ""."""
    noted = [name for name, table in scores.items() if OBSERVED in getattr(table, "attrs", {})]
    notes = {name: scores[name].attrs[OBSERVED] for name in noted}
    for a, b in combinations(noted, 2):
        if differ(notes[a], notes[b]):
            first, second = (abbreviate(notes[name]["names"]) for name in (a, b))
            return (
                f"The responses differ: {a!r} was scored on {first}, and {b!r} on "
                f"{'other values of ' * (first == second)}{second}. Such scores cannot be "
                "compared. Give all models the same response, as with family='LOGNO' for y in "
                "place of a normal for log(y)."
            )
    return ""


def _as_scores(name: Any, table: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        if not isinstance(table, pd.Series | np.ndarray | list) or np.ndim(table) != 1:
            raise ArgumentError(
                f"The scores of {name!r} must be a DataFrame from score() or one series of "
                f"scores, not {type(table).__name__}."
            )
        series = pd.Series(table)
        table = series.to_frame("score" if series.name is None else series.name)
    rules = [" ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in table]
    if len(set(rules)) < len(rules):
        raise DataError(f"The scores of {name!r} have repeated column names: {rules}.")
    return pd.DataFrame(as_numbers(table, f"The scores of {name!r}"), table.index, rules)


def _shared_rules(frames: dict[Any, pd.DataFrame], rules: Any) -> tuple[list[str], list[str]]:
    """Return the rules to compare, and those that are left out unasked."""
    held = {name: list(frame.dropna(axis=1, how="all")) for name, frame in frames.items()}
    every = list(dict.fromkeys(rule for frame in frames.values() for rule in frame))
    shared = [rule for rule in every if all(rule in own for own in held.values())]
    if not shared:
        raise DataError(f"The models have no rule in common. They have {held}.")
    if rules is None:
        return shared, [rule for rule in every if rule not in shared]
    chosen: list[str] = []
    for rule in list([rules] if isinstance(rules, str) else rules) or [""]:
        by_component = [name for name in shared if name.startswith(f"{rule} ")]
        if rule in shared or not by_component:
            require_choice("A rule that all models have", rule, shared)
        chosen += [rule] if rule in shared else by_component
    return list(dict.fromkeys(chosen)), []


def _aligned(frames: dict[Any, pd.DataFrame]) -> list[pd.DataFrame]:
    index = next(iter(frames.values())).index
    if all(frame.index.equals(index) for frame in frames.values()):
        return list(frames.values())
    for name, frame in frames.items():
        if not frame.index.is_unique:
            raise DataError(
                f"The models' indexes differ, and that of {name!r} has repeated labels, so rows "
                "cannot be matched. Score all models on the same rows."
            )
        index = index[index.isin(frame.index)]
    return [frame.loc[index] for frame in frames.values()]
