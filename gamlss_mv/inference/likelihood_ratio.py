"""When two models have a likelihood-ratio test, and with how many degrees of freedom."""

from collections.abc import Callable

from gamlss_mv.inference.covariance import Covariance, residual_df
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.stored_information import shrunk_parameters
from gamlss_mv.support.errors import ArgumentError


def obstacle(setup: ModelSetup, learned: ModelState) -> str:
    """Why a model has no such test, or ""."""
    layout = setup.layout(learned.size)
    obstacles = {
        "it is penalised. Use refit(data)": shrunk_parameters(layout),
        "it forgets, which changes the statistic's law. Use wald_tests()": any(
            layout.forget.values()
        ),
        "mean_fit='marginal' maximises no likelihood. Use wald_tests()": layout.likelihood.separate,
        "a copula is fitted in two stages. Use wald_tests()": learned.correlation is not None,
        "updates make its log-likelihood approximate. Use fit_again(data)": learned.stored.updated,
        "it has not converged": not learned.state.converged,
    }
    return next((text for text, holds in obstacles.items() if holds), "")


def df_in_tests(learned: ModelState, covariance: Callable[[], Covariance]) -> float:
    """The edf, in which a smooth counts tr(2F − F²) in place of tr(F)."""
    tuning = learned.state.tuning
    if not tuning.l2.any():
        return learned.edf
    found = covariance()
    if found.failure:
        raise ArgumentError(f"A test of smooths needs their covariance. {found.failure}")
    return float(residual_df(found, tuning).sum())
