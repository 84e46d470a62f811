"""Quintic B-splines between the cells and the nodes, one axis after the other.

A plane is (rows, 2 × columns) on its box, with two values side by side for each point or node.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_PLANE, Floats, aligned
from ...core.mesh import Box
from ...parallel.fft import Complexes
from .splines import HALF_SUPPORT, Rows, interpolate_rows, spread_rows


def _transposed(pairs: Floats) -> Floats:
    """Return the transpose of a plane, keeping each pair of values side by side."""
    return np.ascontiguousarray(pairs.view(complex).T).view(float)


class Resampling(NamedTuple):
    """A lattice of points, such as cell centres, in units of nodes.

    Point (j, i) lies at ((j + offset) × height, (i + offset) × width). A height of 0 stands for a corridor.
    """

    height: float
    width: float
    offset: float

    def _axes(self, points: Box, nodes: Box) -> tuple[Rows, Rows]:
        along_y = Rows(points.j0 + self.offset, nodes.j0, self.height)
        along_x = Rows(points.i0 + self.offset, nodes.i0, self.width)
        return along_y, along_x

    def _touched(self, on_nodes: Floats, nodes: Box, part: Box) -> tuple[Floats, Box]:
        """Return the values on the nodes that the points of `part` touch, and the box of those nodes."""
        scales = self.height, self.height, self.width, self.width
        ends = [math.floor((end + self.offset) * scale) for end, scale in zip(part, scales, strict=True)]
        box = Box(*ends).grown(HALF_SUPPORT + 1, HALF_SUPPORT + 1).overlap(nodes)
        rows, columns = box.within(nodes)
        return on_nodes[rows, 2 * columns.start : 2 * columns.stop], box

    def restricted(self, values: Floats, box: Box, nodes: Box) -> Complexes:
        """Return the values on the points of `box` spread onto a box of nodes, as complex numbers."""
        along_y, along_x = self._axes(box, nodes)
        lines = aligned(nodes.shape[0], values.shape[1])
        transposed = np.zeros(nodes.shape[::-1], complex)
        lines.fill(0)
        spread_rows(values, along_y, lines)
        spread_rows(_transposed(lines), along_x, transposed.view(float))
        return transposed.T

    def add_prolonged(
        self, on_nodes: Floats, nodes: Box, values: Floats, box: Box, part: Box, wanted: Floats
    ) -> None:
        """Add the spline with the coefficients `on_nodes` to the `part` of the values on the points of `box`.

        Unless the plane `wanted` is empty, points at which it is zero may be passed over.
        """
        if part.size:
            on_nodes, nodes = self._touched(on_nodes, nodes, part)
            along_y, along_x = self._axes(part, nodes)
            transposed = np.zeros((part.shape[1], 2 * nodes.shape[0]))
            rows, columns = part.within(box)
            interpolate_rows(_transposed(on_nodes), along_x, 0, transposed, NO_PLANE)
            interpolate_rows(_transposed(transposed), along_y, 2 * columns.start, values[rows], wanted[rows])
