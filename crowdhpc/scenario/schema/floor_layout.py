"""How a building lies on one mesh: its floors one above another in y, and then its stairs, side by side.

Walls part them all. Only *interfaces* join them, where a stair ends.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.mesh import Box, Mesh, cells_across


@dataclass(frozen=True)
class FloorLayout:
    """Where each floor and stair of a building lies on the one `mesh`.

    Each floor has the cells of `floor_mesh`, `pitch` rows above the last. Each stair rises along x, with the
    length and width of its `sizes`, from the second row and column of its box.

    A *place* is a floor, by its number; or a stair, numbered on from the last floor.
    """

    mesh: Mesh
    floor_mesh: Mesh
    pitch: int
    floors: tuple[Box, ...]
    stairs: tuple[Box, ...]
    sizes: tuple[tuple[float, float], ...]

    @property
    def is_plain(self) -> bool:
        """Whether there is one floor and no stair, so that the floor's coordinates are those of the mesh."""
        return len(self.floors) + len(self.stairs) == 1

    def y_offset(self, floor: int) -> float:
        """The offset in y from a floor's own coordinates to those of the mesh."""
        return floor * self.pitch * self.mesh.dx

    def corner(self, stair: int) -> tuple[float, float]:
        """The x and y on the mesh of the right-hand end of a stair's foot, for someone who looks up it."""
        box = self.stairs[stair]
        mesh = self.mesh
        return mesh.x0 + (box.i0 + 1) * mesh.dx, mesh.y0 + (box.j0 + 1) * mesh.dx

    def place_of_cells(self, rows: Ints, columns: Ints) -> Ints:
        """The number of the floor or stair that each global cell belongs to."""
        places = np.minimum(rows // self.pitch, len(self.floors) - 1)
        if self.stairs:
            beyond = np.flatnonzero(rows >= self.stairs[0].j0)
            # Stairs lie side by side on shelves, each of which begins at one row.
            shelves = np.array([box.j0 for box in self.stairs])
            shelf = shelves[np.searchsorted(shelves, rows[beyond], "right") - 1]
            starts = [box.j0 * self.mesh.nx + box.i0 for box in self.stairs]
            places[beyond] += np.searchsorted(starts, shelf * self.mesh.nx + columns[beyond], "right")
        return places

    def place_of(self, points: Floats) -> Ints:
        """The number of the floor or stair that each point of the mesh belongs to."""
        return self.place_of_cells(self.mesh.row_of(points[:, 1]), self.mesh.column_of(points[:, 0]))


@functools.lru_cache(8)
def laid_out(
    floor_mesh: Mesh, floors: int, sizes: tuple[tuple[float, float], ...], apart: float
) -> FloorLayout:
    """Lay out this many `floors`, and stairs of these `sizes`, at least `apart` metres from each other."""
    gap = math.ceil(apart / floor_mesh.dx)
    pitch = floor_mesh.ny + gap
    stairs = []
    cells = [[cells_across(side, floor_mesh.dx) + 2 for side in size] for size in sizes]
    nx = max([floor_mesh.nx, *(columns for columns, _ in cells)])
    ny = floors * pitch - gap
    row = 0
    column = nx
    for columns, rows in cells:
        if column + columns > nx:
            row = ny + gap
            column = 0
        stairs.append(Box(row, row + rows, column, column + columns))
        ny = max(ny, row + rows)
        column = column + columns + gap
    boxes = tuple(floor_mesh.box.shifted(floor * pitch, 0) for floor in range(floors))
    return FloorLayout(replace(floor_mesh, nx=nx, ny=ny), floor_mesh, pitch, boxes, tuple(stairs), sizes)
