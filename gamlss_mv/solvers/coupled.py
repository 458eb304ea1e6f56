"""Penalised blocks that are coupled to each other, such as joint means under the LASSO.

Solving them in turn finds the active terms, but crawls along the directions in which all blocks
move together. One Cholesky solve over the active terms of all blocks takes those at once.
"""

from collections.abc import Sequence

import numpy as np

from gamlss_mv.solvers.cholesky import PlainBlocks
from gamlss_mv.solvers.path import Terms
from gamlss_mv.solvers.quadratic import Columns, Pairs, product
from gamlss_mv.solvers.selection import Solution
from gamlss_mv.support.arrays import Array

HELD = 1e150  # A ridge so stiff that its coefficient takes no step.
MOST_ROUNDS = 6


class Coupled:
    """All of a stage's blocks, given as groups of elements, taken as one."""

    def __init__(
        self, groups: Sequence[Sequence[int]], columns: Columns, pairs: Pairs, terms: Terms
    ) -> None:
        self.columns, self.pairs, self.terms = columns, pairs, terms
        self.apart = PlainBlocks(groups, columns, pairs)
        self.whole = PlainBlocks([sorted(e for group in groups for e in group)], columns, pairs)

    def polish(self, gram: Array, solution: Solution) -> float:
        """Move the active terms towards their joint optimum.

        Returns what the shrinkage adds to −2ℓ, beyond the sum of what each block sees on its own.
        """
        coef, gradient, l1, l2, edf = solution
        terms, signs = self.terms, np.sign(coef)
        # A term stays on its side of zero, where its penalty is smooth.
        low = np.where(l1 * signs > 0, np.maximum(terms.low, 0), terms.low)
        high = np.where(l1 * signs < 0, np.minimum(terms.high, 0), terms.high)
        pull, held = l1 * signs + l2 * coef, (edf == 0) | (coef <= low) | (coef >= high)
        stiffness = np.where(held, HELD, l2)
        factor = self.whole.factorise(gram, stiffness)
        shrinkage = pull * terms.penalised
        jointly = self.whole.solve(factor, shrinkage)
        alone = self.apart.solve(self.apart.factorise(gram, stiffness), shrinkage)

        step, moved = np.zeros(len(coef)), np.zeros(len(coef))
        for _ in range(MOST_ROUNDS):
            free_step = self.whole.solve(factor, gradient - moved - pull - l2 * step)
            wanted = coef + step + np.where(held, 0, free_step)
            step = np.clip(wanted, low, high) - coef
            moved = product(self.columns, self.pairs, gram, step)
            crossed = (wanted < low) | (wanted > high)
            if not crossed.any():
                break
            held = held | crossed
            factor = self.whole.factorise(gram, np.where(held, HELD, l2))
        slope, bend = (step * (gradient - pull)).sum(), (step * (moved + l2 * step)).sum()
        if slope > 0 and bend > 0:
            share = min(1.0, slope / bend)
            coef += share * step
            gradient -= share * moved
        return float((shrinkage * (jointly - alone)).sum())
