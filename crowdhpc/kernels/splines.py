"""Quintic B-splines between points and the nodes of the far-field mesh.

Node (j, i) lies at origin + (i hx, j hy). A block of nodes is a plane with two values a node, mass
and mass × fear, side by side along its rows. A corridor has hy = 0 and one row.
"""

import numpy as np

from ..arrays import IntLine, Line, Plane
from .jit import helper, kernel

SUPPORT = 6
BELOW = 2  # nodes of the support that lie below the node to the left of a point


@helper
def _weights(place: float, weights: Line) -> int:
    """Fill in the six weights of a point at `place`, in node widths, and return the first node."""
    left = np.floor(place)
    t = place - left
    s = 1 - t
    weights[0] = s * s * s * s * s * (1 / 120)
    weights[1] = (1 + s * (5 + s * (10 + s * (10 + s * (5 - 5 * s))))) * (1 / 120)
    weights[2] = (66 + t * t * (-60 + t * t * (30 - 10 * t))) * (1 / 120)
    weights[3] = (66 + s * s * (-60 + s * s * (30 - 10 * s))) * (1 / 120)
    weights[4] = (1 + t * (5 + t * (10 + t * (10 + t * (5 - 5 * t))))) * (1 / 120)
    weights[5] = t * t * t * t * t * (1 / 120)
    return int(left) - BELOW


@kernel
def spread(points: Plane, lattice: Line, j0: int, i0: int, nodes: Plane) -> None:
    """Add sorted points (4 × n) to the block of nodes from (j0, i0); lattice is (x0, y0, hx, hy)."""
    wx, wy, values = np.empty(SUPPORT), np.ones(SUPPORT), np.empty(2 * SUPPORT)
    flat, stride = nodes.reshape(-1), nodes.shape[1]
    rows = SUPPORT if lattice[3] else 1
    for n in range(points.shape[1]):
        i = _weights((points[0, n] - lattice[0]) / lattice[2], wx) - i0
        j = _weights((points[1, n] - lattice[1]) / lattice[3], wy) - j0 if lattice[3] else 0
        for a in range(SUPPORT):
            values[2 * a], values[2 * a + 1] = wx[a] * points[2, n], wx[a] * points[3, n]
        for b in range(rows):
            first, weight = np.uint64((j + b) * stride + 2 * i), wy[b]
            for a in range(2 * SUPPORT):
                flat[first + np.uint64(a)] += weight * values[a]


@kernel
def add_interpolated(
    nodes: Plane, lattice: Line, j0: int, i0: int, points: Plane, point_rows: IntLine, sums: Plane
) -> None:
    """sums[point_rows[n]] += the spline through `nodes` at each sorted point that is not a ghost."""
    wx, wy = np.empty(SUPPORT), np.ones(SUPPORT)
    flat, stride = nodes.reshape(-1), nodes.shape[1]
    rows = SUPPORT if lattice[3] else 1
    for n in range(points.shape[1]):
        if point_rows[n] >= len(sums):
            continue
        i = _weights((points[0, n] - lattice[0]) / lattice[2], wx) - i0
        j = _weights((points[1, n] - lattice[1]) / lattice[3], wy) - j0 if lattice[3] else 0
        mass = fear = 0.0
        for b in range(rows):
            first = np.uint64((j + b) * stride + 2 * i)
            row_mass = row_fear = 0.0
            for a in range(SUPPORT):
                row_mass += wx[a] * flat[first + np.uint64(2 * a)]
                row_fear += wx[a] * flat[first + np.uint64(2 * a + 1)]
            mass += wy[b] * row_mass
            fear += wy[b] * row_fear
        sums[point_rows[n], 0] += mass
        sums[point_rows[n], 1] += fear
