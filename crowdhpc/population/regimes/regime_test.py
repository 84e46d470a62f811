"""The regime test of the hybrid, and the tiles on which it is made."""

import numpy as np

from ...compiled.jit import kernel
from ...core.arrays import Bools, Floats, IntLine, IntPlane, Ints, Plane, PlaneView, X, Y
from ...core.mesh import Box, Placement
from ...core.points import cell_of
from ...core.sparse import STRETCH, add_smoothed, copy_changed, is_blank, mark_at_least
from ...parallel.grid.patch import Patch
from ..grid import Grid
from ..smoothing import tiles_of


@kernel
def _rows_in_marked(people: Plane, at: Placement, side: int, marks: PlaneView) -> IntLine:
    """Return the rows of the people in marked tiles. `at` places the first cell of the first tile."""
    rows = np.empty(len(people), np.int64)
    count = 0
    for n in range(len(people)):
        j, i = cell_of(at, people[n, X], people[n, Y])
        rows[count] = n
        count += marks[j // side, i // side] != 0
    return rows[:count]


@kernel
def _cells_in_unmarked(mass: Plane, within: Box, owned: Box, side: int, marks: PlaneView) -> IntPlane:
    """Return (2, n): the cells with mass `within` a box of a padded plane, whose tiles are not marked.

    They are in row-major order. The first tile starts at the corner of the box `owned`.
    """
    found = [(0, 0)][:0]
    for j in range(within.j0, within.j1):
        for start in range(within.i0, within.i1, STRETCH):
            end = min(start + STRETCH, within.i1)
            if is_blank(mass[j], start, end):
                continue
            of_row = marks[(j - owned.j0) // side]
            for tile in range((start - owned.i0) // side, (end - 1 - owned.i0) // side + 1):
                first = owned.i0 + tile * side
                for i in range(max(first, start), 0 if of_row[tile] else min(first + side, end)):
                    if mass[j, i]:
                        found.append((j, i))
    cells = np.empty((2, len(found)), np.int64)
    for n, (j, i) in enumerate(found):
        cells[0, n] = j
        cells[1, n] = i
    return cells


class Tiles:
    """The fixed global squares, `side` cells wide, that are each kinetic or not.

    Mass may stay on the grid in a `buffer` of so many tiles round the kinetic ones. A wide stencil then sees
    the crowd's own edge, and not one that the exchange has cut.
    """

    def __init__(self, patch: Patch, side: int, buffer: int = 0) -> None:
        self.patch = patch
        self.side = side
        self._buffer = buffer
        self._kinetic = patch.state("kinetic_tiles")  # marked in each tile's first cell
        self._buffered = self.kinetic  # as of the last test

    @property
    def kinetic(self) -> Floats:
        """A view with an entry for each of this rank's tiles, which is 1 if the tile is kinetic."""
        return self._kinetic.owned[:: self.side, :: self.side]

    def kinetic_cells(self) -> Floats:
        """A plane of the owned cells that is 1 in the kinetic tiles."""
        cells = self.patch.zeros(*self.patch.box.shape)
        for j, i in np.ndindex(self.side, self.side):
            part = cells[j :: self.side, i :: self.side]
            copy_changed(self.kinetic[: part.shape[0], : part.shape[1]], part)
        return cells

    def classify(self, density: Floats, critical_density: float) -> None:
        """Mark as kinetic the tiles whose smoothed `density` is at least the critical one. Collective."""
        mark_at_least(density, critical_density, self.kinetic)
        self._buffered = self.kinetic
        if self._buffer:
            up, across = (np.ones(2 * tiles + 1) for tiles in self.patch.mesh.margin(self._buffer))
            self._buffered = self.patch.zeros(*self.kinetic.shape)
            add_smoothed(
                self.patch.with_margin(self.kinetic, self._buffer, self.side), across, up, self._buffered
            )

    def are_kinetic(self, rows: Ints, columns: Ints) -> Bools:
        """Whether each of these global cells, which this rank owns, lies in a kinetic tile."""
        tiles = tiles_of(self.patch.box, self.side)
        return self.kinetic[rows // self.side - tiles.j0, columns // self.side - tiles.i0] != 0

    def people_in_kinetic(self, people: Floats) -> Ints:
        """The rows of those of this rank's people who stand in kinetic tiles."""
        return _rows_in_marked(people, self.patch.mesh.placement(self.patch.box), self.side, self.kinetic)

    def cells_beyond_buffer(self, grid: Grid) -> tuple[Ints, Ints]:
        """The global rows and columns of the grid's cells with mass beyond the buffer of the last test."""
        padded = self.patch.padded
        within = grid.bounds().inside(padded)
        rows, columns = _cells_in_unmarked(
            grid.mass.plane, within, self.patch.owned_box, self.side, self._buffered
        )
        return rows + padded.j0, columns + padded.i0
