"""One row's part of a quadratic. The kernel takes plain arrays, which are quicker to pass."""

import numpy as np

from gamlss_mv.solvers.lanes import LANES, load, store, unsigned
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_entry


@kernel_entry
def add_row(
    gram: Array,
    before: Array,
    gradient: Array,
    x: Array,
    row_weight: Array,
    start: Array,
    source: Array,
    a: Array,
    b: Array,
    blocks: Array,
    first: int,
    scores: Array,
    weights: Array,
) -> float:
    """Fill `gram` with `before` plus the row's blocks, and add its `scores` to `gradient`.

    The arguments are those of `Columns` and `Pairs`, and `first` is the element of the first score.
    Returns a number that is finite only if the gradient and the row's blocks are.
    """
    low, high = first, first + len(scores)
    for p in range(len(a)):
        low, high = min(low, a[p]), max(high, b[p] + 1)
    values, check = np.empty(len(source)), 0.0
    for k in range(unsigned(start[low]), unsigned(start[high])):
        values[k] = x[unsigned(source[k]), 0]
    for e in range(len(scores)):
        score = row_weight[0] * scores[e, 0]
        for k in range(unsigned(start[first + e]), unsigned(start[first + e + 1])):
            gradient[k] += score * values[k]
            check += gradient[k]
    for p in range(len(a)):
        left, width = start[b[p]], start[b[p] + 1] - start[b[p]]
        at, weight = blocks[p], row_weight[0] * weights[p, 0]
        for i in range(start[a[p]], start[a[p] + 1]):
            factor = weight * values[unsigned(i)]
            check += factor * values[unsigned(i)]  # A diagonal entry, which bounds the others.
            if width < LANES:
                for j in range(LANES - 1):  # A constant count keeps the loop simple.
                    if j < width:
                        gram[at + j] = before[at + j] + factor * values[left + j]
            else:
                last = width - LANES  # These lanes may overlap the ones before.
                for j in range(0, last, LANES):
                    store(gram, at + j, load(before, at + j) + factor * load(values, left + j))
                store(gram, at + last, load(before, at + last) + factor * load(values, left + last))
            at += width
    return check
