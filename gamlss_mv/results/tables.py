"""The model's coefficients and paths as DataFrames."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.fitting import sizes
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError


def coefficient_table(setup: ModelSetup, learned: ModelState, errors: Array) -> pd.DataFrame:
    """One row per coefficient, in the engine's order; a copula's correlations come last."""
    layout = setup.layout(learned.size)
    table = setup.names(layout)
    table["estimate"] = setup.in_data_units(layout, learned.state.coef)
    table["std_error"] = errors
    if learned.correlation is None:
        return table
    estimates = learned.correlation.by_element(setup.spec.responses.labels)
    correlations = {
        "parameter": "dependence",
        "element": list(estimates),
        "term": "Intercept",
        "estimate": np.array(list(estimates.values())),
    }
    return pd.concat([table, pd.DataFrame(correlations)], ignore_index=True)


def path_table(
    setup: ModelSetup, learned: ModelState, parameter: str, element: Any, standardized: bool
) -> pd.DataFrame:
    """An element's coefficients along the path of λ, computed from the stored quadratic."""
    layout, state = setup.layout(learned.size), learned.state
    number, penalty = setup.find(layout, parameter, element), layout.penalties.get(parameter)
    stage = next((stage for stage in layout.stages if parameter in stage.names), None)
    if penalty is None:
        raise ArgumentError(
            f"{parameter} has no penalty, so it has no path. Fit with penalty='lasso' to get one."
        )
    own, tuning = slice(*layout.columns.start[number : number + 2]), state.tuning
    coefs, lambdas, df = state.coef[None].copy(), np.zeros(1), np.array([tuning.edf[own].sum()])
    criteria, selected = np.zeros(1), 0  # With nothing to penalise, the path is one point.
    if stage is not None and stage.system.has_path(number):
        members, values, table = stage.system.path(number, state.quadratic(stage), tuning)
        lambdas, _, df, criteria, _ = table
        coefs = np.tile(state.coef, (len(values), 1))
        coefs[:, members] = values
        if penalty.lam is None:
            selected = int(np.argmin(np.abs(np.log(lambdas / tuning.lam[number]))))
            if penalty.selection == "likelihood":
                criteria = tuning.criteria[number, : len(criteria)]
        # The quadratic has moved by a hair since the last solve. Show what is in use.
        coefs[selected], lambdas[selected] = state.coef, tuning.lam[number]
    head = {"lambda": lambdas, "df": df, "criterion": criteria}
    head["selected"] = np.arange(len(coefs)) == selected
    columns = setup.design.elements[layout.ids[number]]
    estimates = setup.in_data_units(layout, coefs)
    names = [f"`{name}`" if name in head else name for name in columns.names]
    terms = pd.DataFrame(estimates[:, own], columns=names)
    if standardized:
        spread = setup.scaling.spread[columns.columns]
        is_kept = np.arange(len(names)) == columns.intercept
        # The levels of a random effect have no columns of their own.
        for smooth in columns.smooths:
            is_kept[smooth.columns] = bool(smooth.grouping)
        terms *= np.where(is_kept, 1.0, spread)
    return pd.concat([pd.DataFrame(head), terms], axis=1)


def size_table(setup: ModelSetup, learned: ModelState) -> pd.DataFrame:
    """One row per band or rank that is in the running."""
    control = setup.spec.control
    rows = []
    for size, state in learned.states.items():
        state = replace(state, loglik=state.loglik + learned.log_jacobian)
        criterion = sizes.criterion(state, control)
        rows.append((size, state.loglik, state.edf, criterion, size == learned.size))
    return pd.DataFrame(rows, columns=["size", "loglik", "df", "criterion", "selected"])
