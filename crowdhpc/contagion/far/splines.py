"""Quintic B-splines between points and the nodes of the far-field mesh.

A block of nodes is a plane (rows, 2 × columns), with each node's mass and mass × fear side by side. The
spline B takes distances in nodes. A point touches six nodes an axis, from 2 below it to 3 above, but a block
must reach MARGIN beyond it, because rows are read in whole vectors. A corridor has one row of nodes, and no
spline along y.
"""

import numpy as np

from ...compiled.jit import helper, kernel
from ...compiled.simd import EVEN_LANES, WIDTH, Vector, full, fused, load, store, total
from ...core.arrays import IntLine, Line, Plane, PlaneView
from ...core.mesh import Box, Lattice

# A block reaches so many nodes beyond each of its points.
MARGIN = 6
# A point touches so many nodes along each axis.
SUPPORT = 6
# The first of them lies so many nodes before the one just below the point.
_BELOW = 2
# Nothing touches a node from further than this many nodes away.
HALF_SUPPORT = SUPPORT // 2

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
    for power in range(1, SUPPORT):
        value = fused(value, t, load(table, power * table.shape[1] + offset))
    return value


@helper
def weights_along(place: float, has_extent: bool, weights: Line) -> int:
    """Return the first node that a `place` on an axis of nodes touches, and fill in its WIDTH `weights`.

    An axis without extent, as across a corridor, has only the node 0.
    """
    if not has_extent:
        store(weights, 0, full(0.0))
        weights[0] = 1.0
        return 0
    store(weights, 0, _weights(_POLYNOMIALS, 0, place - np.floor(place)))
    return int(np.floor(place)) - _BELOW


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
        for row in range(SUPPORT if lattice.height else 1):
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
            for row in range(SUPPORT if lattice.height else 1):
                near_sum = fused(up[row], load(nodes, first + row * stride), near_sum)
                far_sum = fused(up[row], load(nodes, first + row * stride + WIDTH), far_sum)
            both = near * near_sum + far * far_sum
            sums[target, 0] += total(even * both)
            sums[target, 1] += total((1.0 - even) * both)
