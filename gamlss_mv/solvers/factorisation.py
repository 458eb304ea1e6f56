"""The Cholesky factor of a block, twelve rows at a time.

Those rows are copied to a panel, column after column. A column of the panel then fills three
`lanes`, and four columns' sums stay in the processor's registers.
"""

from typing import NamedTuple

import numpy as np

from gamlss_mv.solvers.blocks import ALIASED, NEGLIGIBLE, Blocks
from gamlss_mv.solvers.lanes import LANES, copy, keep_loops_plain, load, store, unsigned
from gamlss_mv.solvers.quadratic import Columns, Pairs
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_in_place, kernel_part

PANEL_ROWS = 3 * LANES


class Panels(NamedTuple):
    """Where the panels find G. Panel k copies `pieces[start[k]:start[k + 1]]`.

    A Gram block lies by rows of its earlier element, which is the order that a panel wants. A piece
    has its place in the Gram array, that block's width, its place in the panel, and its size.
    """

    first: Array  # By block: the number of its first panel.
    start: Array
    pieces: Array

    @classmethod
    def of(cls, blocks: Blocks, columns: Columns, pairs: Pairs) -> "Panels":
        first = np.concatenate([[0], np.cumsum(-(-blocks.sizes // PANEL_ROWS))])
        block_of, widths = blocks.block_of, np.diff(columns.start)
        is_within = (block_of[pairs.a] == block_of[pairs.b]) & (block_of[pairs.a] >= 0)
        within = np.flatnonzero(is_within & (widths[pairs.a] * widths[pairs.b] > 0))
        top, width = blocks.position[pairs.b[within]], widths[pairs.b[within]]
        counts = (top + width - 1) // PANEL_ROWS - top // PANEL_ROWS + 1
        # From here on there is one entry for each pair and each panel that it reaches.
        pair, top, width = (np.repeat(values, counts) for values in (within, top, width))
        later = np.arange(len(pair)) - np.repeat(np.cumsum(counts) - counts, counts)
        panel, a = top // PANEL_ROWS + later, pairs.a[pair]
        begin = np.maximum(top, panel * PANEL_ROWS)
        end = np.minimum(top + width, (panel + 1) * PANEL_ROWS)
        place = blocks.position[a] * PANEL_ROWS + begin % PANEL_ROWS
        height = np.minimum(widths[a], end - blocks.position[a])
        pieces = np.column_stack(
            [pairs.start[pair] + begin - top, width, place, end - begin, height]
        )
        number = first[block_of[a]] + panel
        order = np.argsort(number, kind="stable")
        return cls(first, np.searchsorted(number[order], np.arange(first[-1] + 1)), pieces[order])


@kernel_in_place
def fill_factors(
    factor: Array,
    chosen: Array,
    start: Array,
    members: Array,
    firsts: Array,
    row_starts: Array,
    gram: Array,
    ridge: Array,
    first_panel: Array,
    piece_start: Array,
    pieces: Array,
    panel: Array,
) -> None:
    """Write the factors of the `chosen` blocks of G + diag(ridge).

    The arguments are the arrays of `Blocks`, `Envelope` and `Panels`. `panel` is working space for
    `PANEL_ROWS` numbers a column.
    """
    keep_loops_plain()
    for block in chosen:
        begin, size = start[block], start[block + 1] - start[block]
        first, row_start = firsts[begin:], row_starts[begin:]
        for number in range(first_panel[block], first_panel[block + 1]):
            low = top = (number - first_panel[block]) * PANEL_ROWS
            bottom = min(top + PANEL_ROWS, size)
            for i in range(top, bottom):
                low = min(low, first[i])
            for at in range(unsigned(low * PANEL_ROWS), unsigned(bottom * PANEL_ROWS)):
                panel[at] = 0.0
            for p in range(piece_start[number], piece_start[number + 1]):
                source, width, place, rows = pieces[p, 0], pieces[p, 1], pieces[p, 2], pieces[p, 3]
                for k in range(pieces[p, 4]):
                    copy(gram, source + k * width, panel, place + k * PANEL_ROWS, rows)
            for i in range(top, bottom):
                panel[i * PANEL_ROWS + i - top] += ridge[members[begin + i]]
                factor[row_start[i] + i] = panel[i * PANEL_ROWS + i - top]
            j = low
            while j < bottom:
                j += _columns(factor, first, row_start, panel, j, low, top, bottom)
            for i in range(top, bottom):
                for k in range(first[i], i + 1):
                    factor[unsigned(row_start[i] + k)] = panel[unsigned(k * PANEL_ROWS + i - top)]


@kernel_part
def _columns(
    factor: Array,
    first: Array,
    row_start: Array,
    panel: Array,
    j: int,
    low: int,
    top: int,
    bottom: int,
) -> int:
    """Finish up to four columns of the panel from j on, and return how many.

    Column j needs row j of the factor, whose entry k is `rows[s0 + k * stride]`.
    """
    keep_loops_plain()
    if j < top:
        rows, stride, begin, count = factor, 1, max(first[j], low), 1
        while count < 4 and j + count < top and max(first[j + count], low) == begin:
            count += 1
    else:
        rows, stride, begin, count = panel, PANEL_ROWS, low, min(4, bottom - j)
    # Columns that are not wanted repeat the last one.
    j1, j2, j3 = j + min(1, count - 1), j + min(2, count - 1), j + count - 1
    s0, s1, s2, s3 = j - top, j1 - top, j2 - top, j3 - top
    if j < top:
        s0, s1, s2, s3 = row_start[j], row_start[j1], row_start[j2], row_start[j3]
    a0, b0, c0 = _column(panel, j)
    a1, b1, c1 = _column(panel, j1)
    a2, b2, c2 = _column(panel, j2)
    a3, b3, c3 = _column(panel, j3)
    for k in range(begin, j):
        a, b, c = _column(panel, k)
        v = rows[unsigned(s0 + k * stride)]
        a0, b0, c0 = a0 - v * a, b0 - v * b, c0 - v * c
        v = rows[unsigned(s1 + k * stride)]
        a1, b1, c1 = a1 - v * a, b1 - v * b, c1 - v * c
        v = rows[unsigned(s2 + k * stride)]
        a2, b2, c2 = a2 - v * a, b2 - v * b, c2 - v * c
        v = rows[unsigned(s3 + k * stride)]
        a3, b3, c3 = a3 - v * a, b3 - v * b, c3 - v * c
    _set_column(panel, j, a0, b0, c0)
    _set_column(panel, j1, a1, b1, c1)
    _set_column(panel, j2, a2, b2, c2)
    _set_column(panel, j3, a3, b3, c3)

    for own in range(j, j + count):  # What the four owe to each other, and their pivots.
        row = row_start[own] if j < top else own - top
        a, b, c = _column(panel, own)
        for k in range(j, own):
            v, (a0, b0, c0) = rows[unsigned(row + k * stride)], _column(panel, k)
            a, b, c = a - v * a0, b - v * b0, c - v * c0
        pivot = factor[row_start[own] + own]
        if j >= top:  # The factor still holds the entry of G.
            _set_column(panel, own, a, b, c)
            rest = panel[own * PANEL_ROWS + row]
            pivot = np.sqrt(rest) if rest > ALIASED * pivot + NEGLIGIBLE else 0.0
        v = 1 / pivot if pivot > 0 else 0.0
        _set_column(panel, own, a * v, b * v, c * v)
        if j >= top:
            panel[own * PANEL_ROWS + row] = pivot
    return count


@kernel_part
def _column(panel: Array, k: int) -> tuple[Array, Array, Array]:
    at = k * PANEL_ROWS
    return load(panel, at), load(panel, at + LANES), load(panel, at + 2 * LANES)


@kernel_part
def _set_column(panel: Array, k: int, a: Array, b: Array, c: Array) -> None:
    store(panel, k * PANEL_ROWS, a)
    store(panel, k * PANEL_ROWS + LANES, b)
    store(panel, k * PANEL_ROWS + 2 * LANES, c)
