"""Quintic B-splines between points and the nodes of the far-field mesh.

A block of nodes is a plane (rows, 2 × columns), with each node's mass and mass × fear side by side. The
spline B takes distances in nodes. A point touches six nodes an axis, from 2 below it to 3 above, but a block
must reach MARGIN beyond it, because rows are read in whole vectors. A corridor has one row of nodes, and no
spline along y.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, kernel
from ...compiled.simd import EVEN_LANES, WIDTH, Vector, full, fused, load, magnitude, store, total
from ...core.arrays import IntLine, Line, Plane, PlaneView
from ...core.mesh import Box, Lattice
from ...core.sparse import is_blank

# A block reaches so many nodes beyond each of its points.
MARGIN = 6
# A point touches so many nodes along each axis.
_SUPPORT = 6
# The first of them lies so many nodes before the one just below the point.
_BELOW = 2
# In spreading, so many values of a row are passed over together if they are all zero.
_PIECE = 2 * WIDTH
# In interpolating, so many are passed over together if none is wanted.
_LONG_PIECE = 32 * WIDTH
# Nothing touches a node from further than this many nodes away.
HALF_SUPPORT = _SUPPORT // 2

# The six weights are polynomials in the point's place between two nodes; a row for each power, from t⁵ down.
_POLYNOMIALS = (
    np.array(
        [
            [-1, 5, -10, 10, -5, 1, 0, 0],
            [5, -20, 30, -20, 5, 0, 0, 0],
            [-10, 20, 0, -20, 10, 0, 0, 0],
            [10, 20, -60, 20, 10, 0, 0, 0],
            [-5, -50, 0, 50, 5, 0, 0, 0],
            [1, 26, 66, 26, 1, 0, 0, 0],
        ]
    )
    / 120
)
# Each weight twice in a row, for the two values of a node.
_IN_PAIRS = _POLYNOMIALS.repeat(2, axis=1)


@helper
def _weights(table: Plane, offset: int, t: float) -> Vector:
    """Evaluate the WIDTH polynomials from column `offset` of a table at t, by Horner's rule."""
    value = load(table, offset)
    for power in range(1, _SUPPORT):
        value = fused(value, t, load(table, power * table.shape[1] + offset))
    return value


@helper
def _footprint(
    x: float, y: float, lattice: Lattice, j0: int, i0: int, stride: int, up: Line
) -> tuple[int, Vector, Vector]:
    """Return the offset of a point's first node in a block, and its weights along x, each twice.

    Those fill two vectors. The weights along y are put in `up`.
    """
    place = (x - lattice.x0) * (1 / lattice.width)
    row = 0
    left = np.floor(place)
    if lattice.height:
        height = (y - lattice.y0) * (1 / lattice.height)
        row = int(np.floor(height)) - _BELOW - j0
        store(up, 0, _weights(_POLYNOMIALS, 0, height - np.floor(height)))
    first = row * stride + 2 * (int(left) - _BELOW - i0)
    return first, _weights(_IN_PAIRS, 0, place - left), _weights(_IN_PAIRS, WIDTH, place - left)


@kernel
def spread(points: PlaneView, lattice: Lattice, box: Box, largest: float, nodes: Plane) -> None:
    """Add points to the block of nodes on `box`, which is the charge assignment of a particle-mesh method:

        nodes[j, i] += Σ_n B(x_n − x_i) B(y_n − y_j) (mass, mass × fear)

    `points` is (4, n), with the rows x, y, mass and mass × fear. `box` must reach MARGIN nodes beyond each.

    If no sum can be more than `largest`, each term is rounded to that number's last digit, and the sums are
    exact in any order. If it is 0, the points must come in an order on which all ranks agree.
    """
    j0 = box.j0
    i0 = box.i0
    rounding = 3 * 2.0 ** np.ceil(np.log2(largest)) if largest else 0.0
    up = np.ones(WIDTH)
    stride = nodes.shape[1]
    even = load(EVEN_LANES, 0)
    for n in range(points.shape[1]):
        first, near, far = _footprint(points[0, n], points[1, n], lattice, j0, i0, stride, up)
        values = even * points[2, n] + (1.0 - even) * points[3, n]
        near = near * values
        far = far * values
        for row in range(_SUPPORT if lattice.height else 1):
            at = first + row * stride
            store(nodes, at, load(nodes, at) + (fused(up[row], near, rounding) - rounding))
            store(nodes, at + WIDTH, load(nodes, at + WIDTH) + (fused(up[row], far, rounding) - rounding))


@kernel
def add_interpolated(
    nodes: Plane, lattice: Lattice, box: Box, points: PlaneView, rows: IntLine, sums: Plane
) -> None:
    """Add the spline whose coefficients are the block `nodes`, on `box`, to the sums at the points:

        sums[rows[n]] += Σ_j Σ_i B(x_n − x_i) B(y_n − y_j) nodes[j, i]

    `points` has the rows x and y, and `sums` is (people, 2). Points whose row lies beyond `sums` are ghosts,
    and are passed over. If `rows` is empty, the points are in the order of the sums. `box` must reach MARGIN
    nodes beyond each point.
    """
    j0 = box.j0
    i0 = box.i0
    up = np.ones(WIDTH)
    stride = nodes.shape[1]
    even = load(EVEN_LANES, 0)
    for n in range(points.shape[1]):
        target = rows[n] if rows.size else n
        if target < len(sums):
            first, near, far = _footprint(points[0, n], points[1, n], lattice, j0, i0, stride, up)
            near_sum = full(0.0)
            far_sum = full(0.0)
            for row in range(_SUPPORT if lattice.height else 1):
                near_sum = fused(up[row], load(nodes, first + row * stride), near_sum)
                far_sum = fused(up[row], load(nodes, first + row * stride + WIDTH), far_sum)
            both = near * near_sum + far * far_sum
            sums[target, 0] += total(even * both)
            sums[target, 1] += total((1.0 - even) * both)


class Rows(NamedTuple):
    """How rows of cells lie among rows of nodes: row r is (cell + r) × width − node beyond the first of
    those.

    `cell` is the place of the first row in cells, `node` the number of the first row of nodes, and `width` a
    cell's width in nodes. A width of 0 stands for a corridor's one row.
    """

    cell: float
    node: int
    width: float


@helper
def _nodes_of_row(row: int, rows: Rows, weights: Line) -> int:
    """Return the first row of nodes that a row of cells touches, and fill in the six `weights`."""
    place = (rows.cell + row) * rows.width
    if not rows.width:
        return 0
    store(weights, 0, _weights(_POLYNOMIALS, 0, place - np.floor(place)))
    return int(np.floor(place)) - _BELOW - rows.node


@kernel
def spread_rows(cells: Plane, rows: Rows, nodes: Plane) -> None:
    """Spread along the first axis: nodes[j] += Σ_r B(y_r − y_j) cells[r], where `rows` gives the places y_r.

    Both planes have rows of the same length. What falls beyond the rows of `nodes` is dropped.
    """
    weights = np.ones(WIDTH)
    for row in range(len(cells)):
        first = _nodes_of_row(row, rows, weights)
        line = cells[row]
        low = max(first, 0)
        high = min(first + _SUPPORT, len(nodes))
        whole = line.size // _PIECE * _PIECE
        for n in range(0, whole if low < high else 0, _PIECE):
            left = load(line, n)
            right = load(line, n + WIDTH)
            if total(magnitude(left) + magnitude(right)):
                for node in range(low, high):
                    at = node * line.size + n
                    weight = weights[node - first]
                    store(nodes, at, load(nodes, at) + weight * left)
                    store(nodes, at + WIDTH, load(nodes, at + WIDTH) + weight * right)
        for node in range(low, high):
            for n in range(whole, line.size):
                nodes[node, n] += weights[node - first] * line[n]


@kernel
def interpolate_rows(nodes: Plane, rows: Rows, offset: int, cells: Plane, wanted: Plane) -> None:
    """Interpolate along the first axis: cells[r, offset:] += Σ_j B(y_r − y_j) nodes[j].

    `rows` gives the places y_r, and `nodes` must have every row that they touch. Unless `wanted`, a plane
    like `cells`, is empty, stretches in which it is zero are passed over.
    """
    w = np.ones(WIDTH)
    for row in range(len(cells)):
        first = _nodes_of_row(row, rows, w)
        if not rows.width:
            cells[row, offset : offset + nodes.shape[1]] += nodes[0]
            continue
        w0 = w[0]
        w1 = w[1]
        w2 = w[2]
        w3 = w[3]
        w4 = w[4]
        w5 = w[5]
        for start in range(0, nodes.shape[1], _LONG_PIECE):
            count = min(_LONG_PIECE, nodes.shape[1] - start)
            if wanted.size and is_blank(wanted[row], offset + start, offset + start + count):
                continue
            a = nodes[first, start:]
            b = nodes[first + 1, start:]
            c = nodes[first + 2, start:]
            d = nodes[first + 3, start:]
            e = nodes[first + 4, start:]
            f = nodes[first + 5, start:]
            line = cells[row, offset + start :]
            for n in range(count):
                line[n] += (w0 * a[n] + w1 * b[n] + w2 * c[n]) + (w3 * d[n] + w4 * e[n] + w5 * f[n])
