"""The variance of the scores where rows come in clusters, or with sampling weights.

A row's weight then scales its score, so the errors do not depend on the scale of the weights.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import as_frame, row_name
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.inference.matching import counted_rows
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError, suggestion
from gamlss_mv.support.partitions import is_dask_frame
from gamlss_mv.support.warnings import DataWarning, warn

DESIGN_KINDS = ("cluster", "survey")


class ScoreVariance(NamedTuple):
    """The sandwich's meat, with its correction for small samples."""

    meat: Array
    clusters: int  # 0 if each row is its own.
    typical_weight: float  # Σw²/Σw: the meat grows by this much more than the information.


def score_variance(
    setup: ModelSetup, learned: ModelState, rows: Rows, kind: str, codes: Array | None
) -> ScoreVariance:
    """`codes` number the rows' clusters from 0."""
    layout, state = setup.layout(learned.size), learned.state
    pieces = rows.split(max(layout.width, layout.size))
    if codes is None:
        units, (meat,) = rows.count, pieces.sum(_row_products, layout, state.coef)
    else:
        totals = pieces.sum(_cluster_totals, layout, state.coef, codes[::-1])[0].toarray()
        units, meat = len(totals), totals.T @ totals
    correction = units / max(units - 1, 1)
    if kind == "cluster":  # As in Stata and statsmodels, with the coefficients of one mean.
        used = state.tuning.edf[layout.coefs["mu"]].sum() / setup.spec.dimension
        correction *= (rows.count - 1) / max(rows.count - used, 1)
    total, squares = rows.sum(_weight_totals)
    is_chosen = layout.chooses_lambda or any(smooth.df is None for smooth in layout.smooths)
    if kind == "survey" and is_chosen and not 0.5 < total / rows.count < 2:
        warn(
            f"The weights average {total / rows.count:.3g}, and the fit counted them as rows when "
            "it chose a smoothness or a penalty. Divide them by their mean, and fit again.",
            DataWarning,
        )
    return ScoreVariance(correction * meat, 0 if codes is None else units, squares / total)


def _weight_totals(chunk: Chunk) -> tuple[float, float]:
    return chunk.weights.sum(), float(chunk.weights @ chunk.weights)


def _row_scores(chunk: Chunk, layout: Layout, coef: Array) -> Array:
    """The weighted scores of the coefficients, of shape (n, K)."""
    point, scores = chunk.at(layout, coef), np.zeros((len(layout.ids), len(chunk.weights)))
    for name, coefs in layout.coefs.items():
        if coefs.start < coefs.stop:
            weights = chunk.discounted(layout.forget[name])
            scores[layout.elements[name]] = point.score(name) * weights
    return (layout.columns.values(chunk.x, np.arange(layout.size)) * scores[layout.element_of]).T


def _row_products(chunk: Chunk, layout: Layout, coef: Array) -> tuple[Array]:
    scores = _row_scores(chunk, layout, coef)
    return (scores.T @ scores,)


def _cluster_totals(chunk: Chunk, layout: Layout, coef: Array, by_age: Array) -> tuple[Any]:
    """Sparse, since a chunk may hold few of many clusters."""
    from scipy import sparse

    count = len(chunk.age)
    places = by_age[chunk.age], np.arange(count)
    members = sparse.csr_matrix((np.ones(count), places), (by_age.max() + 1, count))
    return (members @ sparse.csr_matrix(_row_scores(chunk, layout, coef)),)


def cluster_codes(
    setup: ModelSetup, learned: ModelState, data: Any, weights: Any, cluster: Any
) -> Array:
    """Number the clusters of those rows of `data` that the model has learned from."""
    labels = _labels(data, cluster)[counted_rows(setup, learned, data, weights)]
    codes, distinct = pd.factorize(labels)
    if (codes < 0).any():
        raise DataError(
            f"The cluster is missing in {row_name(labels.index, int(codes.argmin()))}. Fill it "
            "in, or fit without that row."
        )
    if len(distinct) < 2:
        raise DataError(
            f"Cluster errors need at least two clusters, but all rows are in {labels.iloc[0]!r}. "
            "Name a column that tells independent groups apart, or use kind='sandwich'."
        )
    return codes


def _labels(data: Any, cluster: Any) -> pd.Series:
    frame = data if is_dask_frame(data) else as_frame(data)
    if isinstance(cluster, str):
        if cluster in frame.columns:
            return frame[cluster].compute() if is_dask_frame(frame) else frame[cluster]
        if not is_dask_frame(frame) and cluster in frame.index.names:
            return pd.Series(frame.index.get_level_values(cluster), frame.index)
        raise DataError(
            f"data has no column {cluster!r} for the clusters.{suggestion(cluster, frame.columns)}"
        )
    if is_dask_frame(frame) or np.shape(cluster) != (len(frame),):
        raise ArgumentError(
            "cluster must be the name of one column or, for rows in memory, one label for each "
            "row of data. For combinations of several columns, make a column of them."
        )
    if isinstance(cluster, pd.Series) and not cluster.index.equals(frame.index):
        raise ArgumentError("The Series in cluster has another index than data. Align them first.")
    return pd.Series(np.asarray(cluster), frame.index)
