"""What the observed normal scores of a row say about its missing ones."""

import numpy as np

from gamlss_mv.support.arrays import Array, row_chunks

RIDGE = 1e-9  # Keeps the moments invertible where two components are all but the same.


def expected_scores(scores: Array, weights: Array, moments: Array) -> tuple[Array, Array, float]:
    """Condition centred normals of the covariance `moments` on the `scores` (D, n) that are known.

    Returns the scores with the conditional means in their gaps, and the weighted sums of the
    conditional covariance matrices and of their log-determinants.
    """
    missing, dimension = np.isnan(scores), len(scores)
    precision = np.linalg.inv(moments + RIDGE * np.eye(dimension))
    filled, counts = np.where(missing, 0.0, scores), missing.sum(axis=0)
    pulls, spread, log_det = precision @ filled, np.zeros(dimension**2), 0.0
    for count in set(counts.tolist()) - {0}:  # Rows with equally many gaps are solved together.
        alike = np.flatnonzero(counts == count)
        for part in row_chunks(len(alike), count**2):
            rows = alike[part]
            gaps = np.nonzero(missing[:, rows].T)[1].reshape(len(rows), count)
            covariances = np.linalg.inv(precision[gaps[:, :, None], gaps[:, None]])
            own = (gaps, rows[:, None])
            filled[own] = -np.einsum("nij,nj->ni", covariances, pulls[own])
            places = (gaps[:, :, None] * dimension + gaps[:, None]).ravel()
            values = (covariances * weights[rows, None, None]).ravel()
            spread += np.bincount(places, values, dimension**2)
            log_det += float(weights[rows] @ np.linalg.slogdet(covariances)[1])
    return filled, spread.reshape(dimension, dimension), log_det
