"""Quintic splines between two lattices, one axis after the other. Planes hold two values a point."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_PLANE, Floats, aligned
from ...core.mesh import Box
from ...parallel.fft import Complexes
from .splines import TOUCHED, Rows, interpolate_rows, spread_rows


def _turned(pairs: Floats) -> Floats:
    return np.ascontiguousarray(pairs.view(complex).T).view(float)


class Resampling(NamedTuple):
    """Points lie `height` and `width` nodes apart, the first `offset` of that from the first node."""

    height: float
    width: float
    offset: float

    def _axes(self, points: Box, nodes: Box) -> tuple[Rows, Rows]:
        return Rows(points.j0 + self.offset, nodes.j0, self.height), Rows(
            points.i0 + self.offset, nodes.i0, self.width
        )

    def _touched(self, on_nodes: Floats, nodes: Box, part: Box) -> tuple[Floats, Box]:
        """The nodes that the points of `part` touch."""
        scales = self.height, self.height, self.width, self.width
        ends = [math.floor((end + self.offset) * scale) for end, scale in zip(part, scales, strict=True)]
        box = Box(*ends).grown(TOUCHED + 1, TOUCHED + 1).overlap(nodes)
        rows, columns = box.within(nodes)
        return on_nodes[rows, 2 * columns.start : 2 * columns.stop], box

    def restricted(self, values: Floats, box: Box, nodes: Box) -> Complexes:
        """The values on the points of `box`, spread onto a box of nodes."""
        along_y, along_x = self._axes(box, nodes)
        lines = aligned(nodes.shape[0], values.shape[1])
        turned = np.zeros(nodes.shape[::-1], complex)
        lines.fill(0)
        spread_rows(values, along_y, lines)
        spread_rows(_turned(lines), along_x, turned.view(float))
        return turned.T

    def add_prolonged(
        self, on_nodes: Floats, nodes: Box, values: Floats, box: Box, part: Box, wanted: Floats
    ) -> None:
        """Add the spline through the nodes to the `part` of the values on the points of `box`. If the plane
        `wanted` is not empty, only where that is not zero matters."""
        if part.size:
            on_nodes, nodes = self._touched(on_nodes, nodes, part)
            along_y, along_x = self._axes(part, nodes)
            turned = np.zeros((part.shape[1], 2 * nodes.shape[0]))
            (rows, columns) = part.within(box)
            interpolate_rows(_turned(on_nodes), along_x, 0, turned, NO_PLANE)
            interpolate_rows(_turned(turned), along_y, 2 * columns.start, values[rows], wanted[rows])
