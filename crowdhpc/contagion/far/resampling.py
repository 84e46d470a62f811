"""Quintic B-splines between the cells and the nodes, one axis after the other.

A plane is (rows, 2 × columns) on its box, with two values side by side for each cell or node. Between the two
axes, values lie on *lines*, which have the rows of the nodes and the columns of the cells. Along x, a vector
holds one column of _LINES such lines.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, kernel
from ...compiled.simd import WIDTH, any_of, full, fused, load, store
from ...core.arrays import BoolPlane, IntLine, Line, Plane
from ...core.mesh import Box
from ..near.stencil import PIECE
from .splines import HALF_SUPPORT, SUPPORT, weights_along

# A vector has room for the two values of so many lines.
_LINES = WIDTH // 2


class Resampling(NamedTuple):
    """How a plane of `cells` lies on a plane of `nodes`. Both boxes are global.

    The centre of cell (j, i) is at ((j + ½) × height, (i + ½) × width) among the nodes. A height of 0 stands
    for a corridor.
    """

    cells: Box
    nodes: Box
    height: float
    width: float


@helper
def _touched(first: int, last: int, scale: float, low: int, high: int) -> tuple[int, int]:
    """Return the range of nodes, within low ≤ n < high, that the cells first ≤ i < last can touch."""
    start = max(math.floor(first * scale) - HALF_SUPPORT, low)
    return start, max(min(math.floor(last * scale) + HALF_SUPPORT + 1, high), start)


@helper
def _tabulate(first: int, scale: float, node: int, firsts: IntLine, weights: Plane) -> None:
    """Find the `weights` of each cell from `first` on, and the first node it touches, counted from `node`."""
    for n in range(len(firsts)):
        firsts[n] = weights_along((first + n + 0.5) * scale, scale > 0, weights[n]) - node


@helper
def _get_column(plane: Plane, row: int, last: int, column: int, lanes: Line) -> None:
    """Copy one column of the _LINES rows from `row` into `lanes`. No row from `last` on is read."""
    for line in range(_LINES):
        values = plane[np.uint64(min(row + line, last - 1))]
        lanes[2 * line] = values[np.uint64(2 * column)]
        lanes[2 * line + 1] = values[np.uint64(2 * column + 1)]


@helper
def _add_column(lanes: Line, plane: Plane, row: int, last: int, column: int) -> None:
    """Add `lanes` to one column of the _LINES rows from `row`, as far as they lie below `last`."""
    for line in range(min(_LINES, last - row)):
        values = plane[np.uint64(row + line)]
        values[np.uint64(2 * column)] += lanes[2 * line]
        values[np.uint64(2 * column + 1)] += lanes[2 * line + 1]


@kernel
def spread_cells(
    cells: Plane, filled: BoolPlane, known: Box, at: Resampling, mine: Box, nodes: Plane
) -> None:
    """Add the cells to the nodes in the global box `mine`:

        nodes[J, I] += Σ_j Σ_i B(y_j − J) B(x_i − I) cells[j, i]

    Only the `filled` pieces in the box `known` of the plane are read.
    """
    i0 = known.i0 // WIDTH * WIDTH
    i1 = -(-known.i1 // WIDTH) * WIDTH
    low, high = _touched(at.cells.j0 + known.j0, at.cells.j0 + known.j1, at.height, mine.j0, mine.j1)
    left, right = _touched(at.cells.i0 + i0, at.cells.i0 + i1, at.width, mine.i0, mine.i1)
    lines = np.zeros((high - low, 2 * (i1 - i0)))
    w = np.empty(WIDTH)
    for j in range(known.j0, known.j1):
        first = weights_along((at.cells.j0 + j + 0.5) * at.height, at.height > 0, w) - low
        for piece in range(i0 // WIDTH, i1 // WIDTH):
            if filled[j, piece]:
                lower = load(cells, j * cells.shape[1] + piece * PIECE)
                upper = load(cells, j * cells.shape[1] + piece * PIECE + WIDTH)
                for row in range(max(first, 0), min(first + SUPPORT, len(lines))):
                    to = row * lines.shape[1] + piece * PIECE - 2 * i0
                    weight = w[np.uint64(row - first)]
                    store(lines, to, fused(weight, lower, load(lines, to)))
                    store(lines, to + WIDTH, fused(weight, upper, load(lines, to + WIDTH)))

    firsts = np.empty(i1 - i0, np.int64)
    weights = np.empty((i1 - i0, WIDTH))
    _tabulate(at.cells.i0 + i0, at.width, left, firsts, weights)
    by_cell = np.empty((i1 - i0, WIDTH))
    by_node = np.zeros((right - left, WIDTH))
    for row in range(0, len(lines), _LINES):
        for i in range(i1 - i0):
            _get_column(lines, row, len(lines), i, by_cell[i])
        for i in range(i1 - i0):
            values = load(by_cell, i * WIDTH)
            first = firsts[i]
            for n in range(max(first, 0), min(first + SUPPORT, len(by_node)) if any_of(values) else 0):
                weight = weights[i, np.uint64(n - first)]
                store(by_node, n * WIDTH, fused(weight, values, load(by_node, n * WIDTH)))
        for n in range(len(by_node)):
            _add_column(
                by_node[n], nodes, low + row - at.nodes.j0, high - at.nodes.j0, left + n - at.nodes.i0
            )
            store(by_node, n * WIDTH, full(0.0))


@kernel
def add_to_cells(
    nodes: Plane, at: Resampling, part: Box, filled: BoolPlane, everywhere: bool, cells: Plane
) -> None:
    """Add the spline with the coefficients `nodes` to the cells:

        cells[j, i] += Σ_J Σ_I B(y_j − J) B(x_i − I) nodes[J, I]

    That is done in the `filled` pieces of the box `part` of the plane, or with `everywhere` in all of it.
    `nodes` must have all that those cells touch.
    """
    i0 = part.i0 // WIDTH * WIDTH
    i1 = -(-part.i1 // WIDTH) * WIDTH
    low, high = _touched(at.cells.j0 + part.j0, at.cells.j0 + part.j1, at.height, at.nodes.j0, at.nodes.j1)
    left, right = _touched(at.cells.i0 + part.i0, at.cells.i0 + part.i1, at.width, at.nodes.i0, at.nodes.i1)
    lines = np.zeros((high - low, 2 * (i1 - i0)))
    firsts = np.empty(part.i1 - part.i0, np.int64)
    weights = np.empty((len(firsts), WIDTH))
    _tabulate(at.cells.i0 + part.i0, at.width, left, firsts, weights)
    by_node = np.empty((right - left, WIDTH))
    w = np.empty(WIDTH)
    for row in range(0, len(lines), _LINES):
        for n in range(len(by_node)):
            _get_column(
                nodes, low + row - at.nodes.j0, high - at.nodes.j0, left + n - at.nodes.i0, by_node[n]
            )
        for i in range(len(firsts)):
            values = full(0.0)
            for n in range(SUPPORT):
                values = fused(weights[i, n], load(by_node, (firsts[i] + n) * WIDTH), values)
            store(w, 0, values)
            _add_column(w, lines, row, len(lines), part.i0 - i0 + i)

    for j in range(part.j0, part.j1):
        first = weights_along((at.cells.j0 + j + 0.5) * at.height, at.height > 0, w) - low
        for piece in range(i0 // WIDTH, i1 // WIDTH):
            if everywhere or filled[j, piece]:
                to = j * cells.shape[1] + piece * PIECE
                lower = load(cells, to)
                upper = load(cells, to + WIDTH)
                for n in range(SUPPORT if at.height else 1):
                    source = (first + n) * lines.shape[1] + piece * PIECE - 2 * i0
                    lower = fused(w[n], load(lines, source), lower)
                    upper = fused(w[n], load(lines, source + WIDTH), upper)
                store(cells, to, lower)
                store(cells, to + WIDTH, upper)
