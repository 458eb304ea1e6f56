"""From a fit and its rows to a `Posterior`."""

from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.inference.matching import same_rows
from gamlss_mv.inference.mcmc.chain import Chain, sampled_smooths
from gamlss_mv.inference.mcmc.moves import Block, plan_moves
from gamlss_mv.inference.mcmc.posterior import Posterior
from gamlss_mv.model import identification
from gamlss_mv.model.model_setup import KEYS, ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.stored_information import shrunk_parameters
from gamlss_mv.support.arguments import as_count, as_generator
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, require_choice
from gamlss_mv.support.progress import progress_bar
from gamlss_mv.support.warnings import ConvergenceWarning, warn

FEWEST_DRAWS = 8  # Each half of a chain needs a few for the diagnostics.
MOST_VALUES = 2**28  # 2 GiB of draws.
RARELY = 0.05  # A block that is accepted less often than this is stuck.
HOPELESS_R_HAT, DRAWS_TO_JUDGE = 1.5, 200


def sample(
    setup: ModelSetup,
    learned: ModelState,
    data: Any,
    weights: Any,
    draws: int,
    chains: int,
    warmup: int,
    thin: int,
    seed: Any,
    progress: bool | None,
) -> Posterior:
    """Run the chains. The arguments are those of `sample_posterior`."""
    layout, state = setup.layout(learned.size), learned.state
    draws, chains = as_count(draws, "draws", FEWEST_DRAWS), as_count(chains, "chains")
    warmup, thin = as_count(warmup, "warmup", 0), as_count(thin, "thin")
    require_choice("progress", progress, (None, True, False))
    _require_posterior(layout, chains * draws)
    dense = setup.with_dummies()  # A proposal is drawn from a dense Gram matrix.
    layout = dense.layout(learned.size)
    # Chunks larger than the fit's, as a move has only a few of the model's weights.
    rows = same_rows(dense, learned, data, weights).split(layout.width // 8 + 1)
    free = ~identification.aliased(layout, state) & (layout.terms.low < layout.terms.high)
    moves = plan_moves(layout, free, setup.spec.na_action == "partial")
    blocks, smooths = [b for move in moves for b in move.blocks], sampled_smooths(layout, state)

    coefs = np.empty((chains, draws, layout.size))
    variances = np.empty((chains, draws, len(smooths)))
    accepted = np.zeros((chains, len(blocks)))
    progress = setup.spec.progress if progress is None else progress
    bar = progress_bar(progress, "Sampling", chains * (warmup + draws * thin), " iterations")
    with bar, np.errstate(all="ignore"):  # A proposal that overflows is rejected.
        for number, own_seed in enumerate(as_generator(seed).integers(2**63, size=chains)):
            chain = Chain(layout, rows, moves, state, np.random.default_rng(own_seed))
            for iteration in range(-warmup, draws * thin):
                chain.advance(warming=iteration < 0)
                if iteration >= 0:
                    coefs[number, iteration // thin] = chain.coef
                    variances[number, iteration // thin] = chain.variances
                bar.update()
            accepted[number] = [chain.accepted[block] / (draws * thin) for block in blocks]

    acceptance = pd.DataFrame(
        [_described(setup, layout, block) for block in blocks],
        columns=["parameter", "element", "coefficients"],
    ).assign(acceptance=accepted.mean(axis=0))
    names = _smooth_names(setup, layout).iloc[smooths].reset_index(drop=True)
    posterior = Posterior(setup, learned, coefs, variances, names, acceptance)
    _warn_if_stuck(posterior, accepted.min(axis=0))
    return posterior


def _warn_if_stuck(posterior: Posterior, least_accepted: Array) -> None:
    stuck = list(posterior.acceptance["parameter"][least_accepted < RARELY])
    if posterior.draws.shape[1] >= DRAWS_TO_JUDGE:
        stuck += list(posterior.terms["parameter"][posterior.coef()["r_hat"] > HOPELESS_R_HAT])
    if stuck:
        warn(
            f"The chains have not mixed in {', '.join(dict.fromkeys(stuck))}, so those draws are "
            "not to be trusted. See summary(), and raise warmup and draws or simplify the model.",
            ConvergenceWarning,
        )


def _require_posterior(layout: Layout, draws: int) -> None:
    if shrunk := shrunk_parameters(layout):
        raise ArgumentError(
            f"The sampler has no prior for the penalty on {', '.join(shrunk)}. Sample from "
            "refit(data), the unpenalised fit on the selected terms."
        )
    if not layout.size:
        raise ArgumentError("The model has no coefficients to sample. Give a formula some terms.")
    if any(smooth.increments is not None for smooth in layout.smooths):
        raise ArgumentError(
            "The sampler cannot keep a smooth monotone. Use the bands of term_effects(), or fit "
            "without monotone=."
        )
    if layout.likelihood.separate:
        raise ArgumentError(
            "mean_fit='marginal' has no likelihood, and so no posterior. Fit with mean_fit='joint'."
        )
    if len({layout.forget[name] for name in layout.likelihood.links}) > 1:
        raise ArgumentError(
            "Parameters that forget at different rates share no likelihood, and so no posterior. "
            "Fit with one number for forget."
        )
    if draws * layout.size > MOST_VALUES:
        raise ArgumentError(
            f"{draws:,} draws of {layout.size:,} coefficients would take more than "
            f"{MOST_VALUES / 2**27:g} GiB. Keep fewer draws, and raise thin."
        )


def _described(setup: ModelSetup, layout: Layout, block: Block) -> tuple[str, str, int]:
    equations = [setup.design.equations[number] for number in layout.ids[block.elements]]
    parameters = dict.fromkeys(equation.parameter for equation in equations)
    elements = [equation.element for equation in equations]
    shown = elements[0] if len(elements) == 1 else f"{elements[0]} ... {elements[-1]}"
    return " and ".join(parameters), shown, len(block.coefs)


def _smooth_names(setup: ModelSetup, layout: Layout) -> pd.DataFrame:
    """One row for each of `layout.smooths`."""
    design = setup.design
    rows = [
        (design.equations[number].parameter, design.equations[number].element, smooth.label)
        for number in layout.ids
        for smooth in design.elements[number].smooths
    ]
    return pd.DataFrame(rows, columns=KEYS)
