"""Quintic B-splines between points and the nodes of the far-field mesh.

A block of nodes is a plane with two values a node, mass and mass × fear, side by side along its rows.
A point touches six nodes an axis, from 2 below it to 3 above, but a block must reach MARGIN beyond it,
because rows are read in whole vectors.
"""

import numpy as np

from ..core.arrays import IntLine, Line, Plane
from ..core.mesh import Lattice
from .jit import helper, kernel
from .lanes import WIDTH, Lanes, full, fused, load, store, total

MARGIN = 6
_SUPPORT, _BELOW = 6, 2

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
_IN_PAIRS = _POLYNOMIALS.repeat(2, axis=1)
_EVEN = np.resize([1.0, 0.0], WIDTH)


@helper
def _weights(table: Plane, offset: int, t: float) -> Lanes:
    value = load(table, offset)
    for power in range(1, _SUPPORT):
        value = fused(value, t, load(table, power * table.shape[1] + offset))
    return value


@helper
def _footprint(
    x: float, y: float, lattice: Lattice, j0: int, i0: int, stride: int, up: Line
) -> tuple[int, Lanes, Lanes]:
    """The offset of a point's first node, and its weights along x, each twice. Those along y go in `up`."""
    place, row = (x - lattice.x0) / lattice.width, 0
    left = np.floor(place)
    if lattice.height:
        height = (y - lattice.y0) / lattice.height
        row = int(np.floor(height)) - _BELOW - j0
        store(up, 0, _weights(_POLYNOMIALS, 0, height - np.floor(height)))
    first = row * stride + 2 * (int(left) - _BELOW - i0)
    return first, _weights(_IN_PAIRS, 0, place - left), _weights(_IN_PAIRS, WIDTH, place - left)


@kernel
def spread(points: Plane, lattice: Lattice, j0: int, i0: int, nodes: Plane) -> None:
    """Add sorted points (4 × n) to the block of nodes from (j0, i0)."""
    up, stride, even = np.ones(WIDTH), nodes.shape[1], load(_EVEN, 0)
    for n in range(points.shape[1]):
        first, near, far = _footprint(points[0, n], points[1, n], lattice, j0, i0, stride, up)
        values = even * points[2, n] + (1.0 - even) * points[3, n]
        near, far = near * values, far * values
        for row in range(_SUPPORT if lattice.height else 1):
            at = first + row * stride
            store(nodes, at, fused(up[row], near, load(nodes, at)))
            store(nodes, at + WIDTH, fused(up[row], far, load(nodes, at + WIDTH)))


@kernel
def add_interpolated(
    nodes: Plane, lattice: Lattice, j0: int, i0: int, points: Plane, point_rows: IntLine, sums: Plane
) -> None:
    """sums[point_rows[n]] += the spline through `nodes` at each sorted point that is not a ghost."""
    up, stride, even = np.ones(WIDTH), nodes.shape[1], load(_EVEN, 0)
    for n in range(points.shape[1]):
        if point_rows[n] < len(sums):
            first, near, far = _footprint(points[0, n], points[1, n], lattice, j0, i0, stride, up)
            near_sum = far_sum = full(0.0)
            for row in range(_SUPPORT if lattice.height else 1):
                near_sum = fused(up[row], load(nodes, first + row * stride), near_sum)
                far_sum = fused(up[row], load(nodes, first + row * stride + WIDTH), far_sum)
            both = near * near_sum + far * far_sum
            sums[point_rows[n], 0] += total(even * both)
            sums[point_rows[n], 1] += total((1.0 - even) * both)
