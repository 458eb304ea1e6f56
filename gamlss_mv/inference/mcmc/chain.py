"""One Markov chain: Metropolis-Hastings for the coefficients, Gibbs for the smoothing variances."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.inference.mcmc.moves import Block, Move, expansion
from gamlss_mv.support.arrays import Array

# A smoothing variance is inverse gamma with this shape, and this scale over the trace of its
# columns' information. That has no units, and is flat in the logarithm down to where the data
# could not tell the smooth from its unpenalised part.
PRIOR_SHAPE, PRIOR_SCALE = 1e-3, 0.1
# The warm-up shortens the proposals of a block that is accepted less often than this.
WANTED_ACCEPTANCE, TUNING_RATE, SHORTEST = 0.5, 0.2, 1e-4


class Proposal(NamedTuple):
    """A normal distribution with the precision LLᵀ/`variance`."""

    mean: Array
    root: Array  # L
    variance: float

    def draw(self, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal(len(self.mean)) * math.sqrt(self.variance)
        return self.mean + lapack.dtrtrs(self.root, noise, lower=1, trans=1)[0]

    def log_density(self, values: Array) -> float:
        white = (values - self.mean) @ self.root
        return np.log(self.root.diagonal()).sum() - 0.5 * (white @ white) / self.variance


class Chain:
    """`coef` and `penalty` are the present state. `accepted` counts by block after the warm-up."""

    def __init__(
        self, layout: Layout, rows: Rows, moves: list[Move], state: State, rng: np.random.Generator
    ) -> None:
        self.layout, self.rows, self.moves, self.rng = layout, rows, moves, rng
        self.coef, self.penalty = state.coef.copy(), state.tuning.l2.copy()
        self.lengths = {block: 1.0 for move in moves for block in move.blocks}
        self.accepted = dict.fromkeys(self.lengths, 0)
        information = self._information()
        self.ridges = [layout.smooths[number].ridge for number in sampled_smooths(layout, state)]
        # A tensor product keeps the fit's ratios between its margins. Other shapes are all ones.
        self._shapes = [self.penalty[ridge] / self.penalty[ridge[0]] for ridge in self.ridges]
        pairs = zip(self.ridges, self._shapes, strict=True)
        self._scales = [PRIOR_SCALE / (information[ridge] / shape).sum() for ridge, shape in pairs]

    @property
    def variances(self) -> Array:
        """The smoothing variances that are sampled."""
        return 1 / self.penalty[[ridge[0] for ridge in self.ridges]]

    def advance(self, warming: bool) -> None:
        """Draw every block and every smoothing variance once."""
        for move in self.moves:
            for block, accepted in zip(move.blocks, self._step(move), strict=True):
                if warming:
                    factor = math.exp(TUNING_RATE * (accepted - WANTED_ACCEPTANCE))
                    self.lengths[block] = min(max(self.lengths[block] * factor, SHORTEST), 1.0)
                else:
                    self.accepted[block] += accepted
        for ridge, shape, scale in zip(self.ridges, self._shapes, self._scales, strict=True):
            own = self.coef[ridge]
            rate = scale + own @ (shape * own) / 2
            self.penalty[ridge] = shape * self.rng.gamma(PRIOR_SHAPE + len(own) / 2) / rate

    def _step(self, move: Move) -> list[bool]:
        """Propose all blocks of a move, and say which are accepted."""
        old, new, terms = self.coef, self.coef.copy(), self.layout.terms
        before, *at_old = self.rows.sum(expansion, self.layout, move, old)
        proposals = [self._proposal(block, old, *at_old) for block in move.blocks]
        for block, proposal in zip(move.blocks, proposals, strict=True):
            if proposal is not None:
                new[block.coefs] = proposal.draw(self.rng)
        if move.exact:
            self.coef = new
            return [proposal is not None for proposal in proposals]

        after, *at_new = self.rows.sum(expansion, self.layout, move, new)
        of_prior = 0.5 * self.penalty * (old * old - new * new)
        of_prior[(new < terms.low) | (new > terms.high)] = -np.inf
        outcomes = []
        for block, forth in zip(move.blocks, proposals, strict=True):
            own, back, log_ratio = block.coefs, self._proposal(block, new, *at_new), -np.inf
            if forth is not None and back is not None:
                log_ratio = after[block.part] - before[block.part] + of_prior[own].sum()
                log_ratio += back.log_density(old[own]) - forth.log_density(new[own])
            outcomes.append(bool(-self.rng.exponential() < log_ratio))  # False for NaN.
            if not outcomes[-1]:
                new[own] = old[own]
        self.coef = new
        return outcomes

    def _proposal(self, block: Block, coef: Array, gradient: Array, gram: Array) -> Proposal | None:
        """A share of the IWLS step from `coef`, with the noise that leaves a normal as it is.

        At the full length this is the IWLS proposal. None if the weights are of no use here.
        """
        values, penalty, length = coef[block.coefs], self.penalty[block.coefs], self.lengths[block]
        precision = gram.take(block.entries)
        precision.flat[:: len(values) + 1] += penalty
        root, failed = lapack.dpotrf(precision.T, lower=1, clean=1, overwrite_a=1)
        step = lapack.dpotrs(root, gradient[block.coefs] - penalty * values, lower=1)[0]
        if failed or not math.isfinite(step.sum()):
            return None
        return Proposal(values + length * step, root, length * (2 - length))

    def _information(self) -> Array:
        """The diagonal of the Gram matrix at the start."""
        diagonal = np.zeros(self.layout.size)
        for move in self.moves:
            gram = self.rows.sum(expansion, self.layout, move, self.coef)[2]
            for block in move.blocks:
                diagonal[block.coefs] = gram[block.entries.diagonal()]
        return diagonal


def sampled_smooths(layout: Layout, state: State) -> list[int]:
    """The positions in `layout.smooths` of those that have seen data and have no fixed `df`."""
    return [
        number
        for number, smooth in enumerate(layout.smooths)
        if smooth.df is None and state.tuning.l2[smooth.ridge].any()
    ]
