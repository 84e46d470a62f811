"""Smoothing over a venue's floor by diffusion, so that nothing is seen through a wall."""

import math
from typing import Any

import numpy as np

from ...compiled.simd import WIDTH
from ...core.arrays import Floats, aligned
from ...core.mesh import Box
from .diffusion_passes import add_cells, add_points, diffuse, per_area, read_points, trade_cells
from .floor import Floor

# In one pass, a whole cell gives at most this share to each neighbour, and any volume this share in all.
_MOST_TO_EACH = 0.2
_MOST_IN_ALL = 0.9


class Diffusion:
    """Spreads up to WIDTH quantities at once. Away from walls, a point becomes exp(−d²/r²)/(π r²).

    Fill `blank()` with amounts in each volume, and `spread` it. The own volumes' `areas` are in m².
    """

    def __init__(self, floor: Floor) -> None:
        """Collective."""
        self.floor = floor
        links = floor.links
        start = floor.starts
        self._to = np.where(links.to >= 0, links.to, start).astype(np.int32)
        widths, lengths = (np.hypot(*vectors.T.astype(float)) for vectors in (links.faces, links.spans))
        conductance = widths / np.maximum(lengths, 0.5) * (links.to >= 0)
        given = _MOST_TO_EACH * np.bincount(start, conductance, floor.count) / links.areas[: floor.count]
        limit = floor.with_ghosts(_MOST_IN_ALL / np.maximum(given, _MOST_IN_ALL))
        self._rates = conductance * np.minimum(limit[start], limit[self._to]) / links.areas[start]
        self._shares: dict[float, Any] = {}
        self.areas = links.areas[: floor.count] * floor.patch.mesh.cell_size
        self._buffers = [aligned(floor.size * WIDTH) for _ in range(2)]

    def blank(self, columns: int = 2) -> Floats:
        """A table of zeros, with a row for each volume. It takes the place of the last result."""
        shape = self.floor.size, 2 if columns <= 2 else WIDTH
        self._tables = [buffer[: math.prod(shape)].reshape(shape) for buffer in self._buffers]
        self._tables[0].fill(0)
        return self._tables[0]

    def add_points(self, points: Floats, values: Floats, first: int = 0) -> None:
        """Add this rank's points, from the column `first` on. Then `gather` them, before adding all else."""
        add_points(points, values, first, self.floor.patch.placement, self.floor.walls, self._tables[0])

    def gather(self) -> Floats:
        """The table's own rows, with what other ranks' points have added. Collective."""
        self.floor.halo.hand_in(self._tables[0])
        return self._tables[0][: self.floor.count]

    def add_grid(self, plane: Floats, column: int, factor: float = 1.0) -> None:
        """Add a padded plane to a column."""
        add_cells(plane.reshape(-1), self.floor.offsets[: self.floor.count], factor, column, self._tables[0])

    def trade_cells(self, box: Box, cells: Floats, back: bool) -> None:
        """Add a box of owned cells (rows, columns, 2), or read the last result `back` into those in use."""
        floor = self.floor
        trade_cells(
            floor.rows[: floor.count], floor.columns[: floor.count], box, cells, self._tables[0], back
        )

    def spread(self, radius: float) -> Floats:
        """The amounts for each square metre, smoothed, for all volumes. Collective."""
        floor = self.floor
        variance = (radius / self.floor.patch.mesh.dx) ** 2 / 2
        passes = math.ceil(variance / (2 * _MOST_TO_EACH))
        if radius not in self._shares:
            self._shares[radius] = (self._rates * (variance / (2 * passes))).astype(np.float32)
        per_area(self._tables[0], self.areas)
        floor.halo.fill(self._tables[0])
        for _ in range(passes):
            diffuse(self._tables[0], floor.links.first, self._to, self._shares[radius], self._tables[1])
            self._tables.reverse()
            floor.halo.fill(self._tables[0])
        return self._tables[0]

    def read_points(self, points: Floats, values: Floats) -> None:
        """Add the last result's first columns, as they are at this rank's points."""
        read_points(points, self.floor.patch.placement, self.floor.walls, self._tables[0], values)
