"""Random effects in the means: the log-likelihood, averaged over what is not known of them.

Fitted effects lie too close to their own rows, so a scale that is fitted to the residuals is too
small. The loop therefore maximises each row's *expected* log-likelihood, under the normal
posterior of its means. For the normal family that adds the posterior variance to the squared
residual, and the fixed point is restricted maximum likelihood (REML). For others it is a Gaussian
variational approximation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gamlss_mv.families.likelihood import Coupling
from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.objective import Objective
from gamlss_mv.fitting.point import Point, parameter_values
from gamlss_mv.fitting.rows import Chunk, Rows, Summand
from gamlss_mv.solvers.elimination import Eliminated, EliminatingSystem
from gamlss_mv.support.arrays import Array

# On a link without units. A mean that runs off, as in separation, would have no limit.
MOST_DEVIATION = 3.0


def average_over_means(objective: Objective) -> None:
    """From here on, average the rows over the posterior that the means' last step has left."""
    tuning, stage = objective.tuning, objective.layout.stages[0]
    assert isinstance(stage.system, EliminatingSystem)
    clusters = [each.eliminate(objective.grams[0], tuning.l2) for each in stage.system.clusters]
    roots = [each.root(tuning.l2, tuning.edf) for each in clusters]
    rows = objective.rows.rows if isinstance(objective.rows, AveragedRows) else objective.rows
    objective.rows = AveragedRows(rows, MeanPosterior(clusters, roots, objective.coef))


@dataclass(frozen=True, eq=False)
class MeanPosterior:
    """The covariance of the means' coefficients, cluster by cluster, as it was at `coef`."""

    clusters: list[Eliminated]
    roots: list[Array]
    coef: Array

    def deviations(self, layout: Layout, x: Array) -> Array:
        """Directions (k, D, n) whose outer products add up to the covariance of each row's means.

        Independent margins each see only their own mean, so one direction serves them all.
        """
        likelihood, count = layout.likelihood, layout.likelihood.sizes["mu"]
        covariances = [
            (each.cluster.elements, each.row_covariances(root, x))
            for each, root in zip(self.clusters, self.roots, strict=True)
        ]
        spread = np.zeros((count, x.shape[1]))
        for elements, covariance in covariances:
            spread[elements] = np.sqrt(np.maximum(np.einsum("naa->an", covariance), 0))
        has_units = np.isinf(layout.parameter_links["mu"].max_step)
        limit = np.where(has_units, np.inf, MOST_DEVIATION).reshape(-1, 1)
        if not isinstance(likelihood, Elliptical):
            return np.minimum(spread, limit)[None]
        if likelihood.separate:  # Means that are fitted apart err together as their responses do.
            theta = {n: parameter_values(layout, n, self.coef, x).theta for n in likelihood.sizes}
            joint = likelihood.scale(theta).matrix()
        else:
            joint = np.zeros((x.shape[1], count, count))
            for elements, covariance in covariances:
                joint[:, np.array(elements)[:, None], elements] = covariance
        return _correlation_root(joint).transpose(2, 1, 0) * np.minimum(spread, limit)


def _correlation_root(covariances: Array) -> Array:
    size = np.sqrt(np.fmax(np.einsum("naa->na", covariances), 1e-300))
    correlations = np.nan_to_num(covariances / size[:, :, None] / size[:, None, :])
    identity = np.eye(size.shape[1])
    try:
        return np.linalg.cholesky(np.where(identity, 1 + 1e-8, correlations))
    except np.linalg.LinAlgError:  # Rounding has spoilt a matrix that is all but singular.
        return np.broadcast_to(identity, covariances.shape)


class AveragedPoint(Point):
    """A point whose objective, scores and weights are means over points around its `centre`.

    Two lie on each direction, so far out that with the centre's weight they have the normal's
    second moments. For one direction that is the three-point rule of Gauss and Hermite. Its
    `values` and `evaluation`, and so the log-likelihood that is reported, are the centre's.
    """

    def __init__(self, centre: Point, deviations: Array, y: Array) -> None:
        vars(self).update(vars(centre))
        layout, reach = centre.layout, max(len(deviations), 3)
        self.centre, self._share = centre, 1 / (2 * reach)
        self._around = []
        for shift in np.sqrt(reach) * np.concatenate([deviations, -deviations]):
            mu = layout.parameter_links["mu"].values(centre.values["mu"].eta + shift)
            self._around.append(Point(layout, {**centre.values, "mu": mu}, y, centre.evaluation))
        # A row goes by its centre if a point lies beyond the support, or beyond the valid means.
        self._sound = np.isfinite(sum(point.objective("mu") for point in [centre, *self._around]))

    def objective(self, name: str) -> Array:
        return self._mean(lambda point: point.objective(name))

    def score(self, name: str) -> Array:
        return self._mean(lambda point: point.score(name))

    def weights(self, coupling: Coupling) -> Array:
        return self._mean(lambda point: point.weights(coupling), coupling.a)

    def observed_weights(self, name: str) -> Array:
        return self._mean(lambda point: point.observed_weights(name))

    def _mean(self, of_point: Callable[[Point], Array], elements: Array | None = None) -> Array:
        at_centre, share = of_point(self.centre), self._share
        mean = (
            share * sum(map(of_point, self._around)) + (1 - share * len(self._around)) * at_centre
        )
        if self._sound.all():
            return mean
        sound = self._sound if elements is None else self._sound[elements % len(self._sound)]
        return np.where(sound, mean, at_centre)


class AveragedChunk(Chunk):
    """A view of a chunk whose points are averaged."""

    def __init__(self, chunk: Chunk, posterior: MeanPosterior) -> None:
        vars(self).update(vars(chunk), view=None)
        self.posterior = posterior
        self._deviations: Array | None = None
        self._averaged: AveragedPoint | None = None

    def at(self, layout: Layout, coef: Array) -> Point:
        centre = super().at(layout, coef)
        if self._deviations is None:
            self._deviations = self.posterior.deviations(layout, self.x)
        if self._averaged is None or self._averaged.centre is not centre:
            self._averaged = AveragedPoint(centre, self._deviations, self.y)
        return self._averaged


class AveragedRows(Rows):
    """Rows whose summands see an `AveragedChunk`."""

    def __init__(self, rows: Rows, posterior: MeanPosterior) -> None:
        self.rows, self.posterior, self.count = rows, posterior, rows.count
        self.is_remote = rows.is_remote

    def sum(self, summand: Summand, *arguments: Any) -> tuple[Any, ...]:
        return self.rows.sum(_of_averaged, self.posterior, summand, *arguments)

    def expect(self, summand: Summand, *arguments: Any) -> None:
        self.rows.expect(_of_averaged, self.posterior, summand, *arguments)

    def map(self, function: Callable[[Chunk], Chunk]) -> Rows:
        return AveragedRows(self.rows.map(function), self.posterior)

    def split(self, width: int) -> Rows:
        return AveragedRows(self.rows.split(width), self.posterior)


def _of_averaged(
    chunk: Chunk, posterior: MeanPosterior, summand: Summand, *arguments: Any
) -> tuple[Any, ...]:
    if not (isinstance(chunk.view, AveragedChunk) and chunk.view.posterior is posterior):
        chunk.view = AveragedChunk(chunk, posterior)
    return summand(chunk.view, *arguments)
