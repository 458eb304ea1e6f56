"""Fit a model's neighbours to the same rows, and compare them by the generalised AIC."""

import warnings
from contextvars import Context
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from gamlss_mv.data.frames import as_frame
from gamlss_mv.families.univariate import Family
from gamlss_mv.inference.covariance import covariance
from gamlss_mv.inference.likelihood_ratio import df_in_tests, obstacle
from gamlss_mv.inference.matching import counted_rows, read_again
from gamlss_mv.model import alternatives
from gamlss_mv.model.learning import first_fit, require_weights
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.refitting import same_specification
from gamlss_mv.model.specification import AnyFamily, Specification
from gamlss_mv.support.errors import ArgumentError, GamlssError
from gamlss_mv.support.partitions import is_dask_frame
from gamlss_mv.support.progress import progress_bar
from gamlss_mv.support.warnings import ConvergenceWarning, warn, warns_once

NO_TERM = "<none>"


class Attempt(NamedTuple):
    """A fit that may have failed. `note` has its error, or its first warning."""

    fitted: tuple[ModelSetup, ModelState] | None
    note: str

    def figures(self, k: float) -> dict[str, float]:
        loglik, edf = (self.fitted[1].loglik, self.fitted[1].edf) if self.fitted else (np.nan,) * 2
        return {"gaic": -2 * loglik + k * edf, "loglik": loglik, "edf": edf}


def _attempt(specify: Any, data: Any, weights: Any) -> Attempt:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            spec = replace(specify(), progress=False)
            # In a context of its own, as a cause is otherwise reported once for all fits.
            fitted = Context().run(warns_once(first_fit), spec, data, weights)
        except GamlssError as error:
            return Attempt(None, str(error))
    note = str(caught[0].message) if caught else ""
    if not (fitted[1].state.converged and np.isfinite(fitted[1].loglik)):
        return Attempt(None, note or "The fit has not converged.")
    return Attempt(fitted, note)


def single_deletions(
    setup: ModelSetup, data: Any, weights: Any, k: float, parameter: str | None
) -> pd.DataFrame:
    """The result of `drop1`."""
    whole = first_fit(same_specification(setup), data, weights)
    data, weights = _rows_of_whole(*whole, data, weights)
    terms = alternatives.droppable_terms(whole[0], whole[1].size)
    terms = {key: own for key, own in terms.items() if parameter in (None, key[0])}
    rows = [{"parameter": "", "term": NO_TERM, **Attempt(whole, "").figures(k)}]
    whole_df = _df(whole)
    with progress_bar(setup.spec.progress, "Dropping", len(terms), " terms") as bar:
        for (name, term), numbers in terms.items():
            specify = partial(alternatives.without_term, whole[0], term, numbers)
            fitted, note = attempt = _attempt(specify, data, weights)
            if fitted and not np.isclose(fitted[1].nobs, whole[1].nobs):
                fitted, note = attempt = Attempt(None, "It would use other rows. Fill the gaps.")
            test = {} if fitted is None else _test(fitted, whole, whole_df)
            if fitted is None:
                message = f"There is no fit without {term} in {name}, so its row is NaN. {note}"
                warn(message, ConvergenceWarning, about=(name, term))
            rows.append({"parameter": name, "term": term, **attempt.figures(k), **test})
            bar.update()
    return pd.DataFrame(rows, columns=[*rows[0], "df", "statistic", "p_value"])


def _rows_of_whole(
    setup: ModelSetup, learned: ModelState, data: Any, weights: Any
) -> tuple[Any, Any]:
    """Data and weights on which a smaller model uses no row that the whole one could not."""
    if not learned.dropped and learned.history is None:
        return data, weights
    if is_dask_frame(data):
        return data.dropna(subset=setup.design.covariate_names), weights
    frame = as_frame(data)
    counted = counted_rows(setup, learned, frame, weights)
    given = setup.spec.weights if weights is None else weights
    values = frame[given] if isinstance(given, str) else 1.0 if given is None else given
    if isinstance(values, pd.Series) and not values.index.equals(frame.index):
        values = values.reindex(frame.index)
    values = np.where(counted, values, 0.0)
    # With time functions the rows stay in place, since later ones need them as lags.
    return (frame[counted], values[counted]) if learned.history is None else (frame, values)


def _df(fitted: tuple[ModelSetup, ModelState]) -> float:
    """The degrees of freedom in a likelihood-ratio test, or NaN if there is none."""
    try:
        return np.nan if obstacle(*fitted) else df_in_tests(fitted[1], partial(covariance, *fitted))
    except ArgumentError:
        return np.nan


def _test(
    small: tuple[ModelSetup, ModelState], whole: tuple[ModelSetup, ModelState], whole_df: float
) -> dict[str, float]:
    df, statistic = whole_df - _df(small), 2 * (whole[1].loglik - small[1].loglik)
    # Random effects take over what a dropped term explained, so the fit would seem as good.
    has_effects = any(smooth.level_rows for smooth in small[0].layout(small[1].size).smooths)
    if np.isnan(df) or has_effects or small[1].size != whole[1].size:
        return {"df": whole[1].edf - small[1].edf}
    if whole[0].layout(whole[1].size).smooths:  # As in anova.
        df = max(df, 1.0)
    p_value = special.chdtrc(df, max(statistic, 0.0)) if df > 0 else np.nan
    return {"df": df, "statistic": max(statistic, 0.0), "p_value": p_value}


def family_table(
    setup: ModelSetup, learned: ModelState, data: Any, weights: Any, families: Any, k: float
) -> pd.DataFrame:
    """The result of `choose_family`."""
    spec = setup.spec
    require_weights(spec, weights)
    if families is not None:
        given = [families] if isinstance(families, str | AnyFamily | type) else list(families)
        if not given:
            raise ArgumentError("families is empty. List some, or leave it out to try all.")
        candidates = [alternatives.in_place_of(spec.family, family) for family in given]
    own = _attempt(partial(same_specification, setup), data, weights)
    rows = read_again(*(own.fitted or (setup, learned)), data, weights).rows
    if families is None:
        candidates = alternatives.fitting_families(spec, rows)
    atoms, table = alternatives.atom_count(spec, rows), []
    with progress_bar(spec.progress, "Choosing", len(candidates), " families") as bar:
        for family in candidates:
            specify = partial(alternatives.with_family, setup, family)
            fitted, note = attempt = (
                own if family == spec.family else _attempt(specify, data, weights)
            )
            if fitted and alternatives.atom_count(fitted[0].spec, rows) != atoms:
                note = f"{_unlike(spec)} {note}".strip()
            outcome = {"converged": fitted is not None, "note": note}
            table.append({"family": _name(family), **attempt.figures(k), **outcome})
            bar.update()
    frame = pd.DataFrame(table).sort_values("gaic", kind="stable")
    return frame.set_axis(frame["family"].tolist())


def _unlike(spec: Specification) -> str:
    return (
        f"Some rows have a probability under one of this family and {_name(spec.family)}, and a "
        "density under the other, so the comparison depends on the response's units."
    )


def _name(family: AnyFamily) -> str:
    """A family's code, if that says all about it but for its trials."""
    if isinstance(family, Family) and "links" not in repr(family):
        return family.code
    return repr(family)
