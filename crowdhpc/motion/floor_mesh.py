"""A venue on the mesh: floor cells, exits and doors. It is global, so only rank 0 makes one."""

import math
from typing import Any

import numpy as np
import scipy.ndimage
import shapely

from ..core.arrays import Bools, Ints
from ..core.mesh import Box, Mesh
from ..plans.doors import exit_width, find_doors, widths_of
from ..scenario.areas import read_area
from ..scenario.schema import Scenario

# Narrower gaps than this are not meant for walking, so nobody is warned when the mesh shuts them.
NARROWEST_DOOR = 0.5
# A passage this many cells wide, just over two diagonals, always holds an unbroken line of whole ones.
_CELLS_ACROSS = 2.9
# A thin exit takes in cells from further and further away, until they span most of its width.
_EXIT_REACHES = 0.6, 1.1, 1.6, 2.2


def fitting_dx(width: float) -> float:
    """A cell width for which a passage holds an unbroken line of whole cells, at any angle and offset."""
    unit = 10.0 ** (math.floor(math.log10(width / _CELLS_ACROSS)) - 1)
    return math.floor(width / _CELLS_ACROSS / unit) * unit


def floor_cells(floor: Any, mesh: Mesh) -> Bools:
    """The cells that lie wholly on the floor. So no wall, however thin, is ever crossed or entered."""
    x, y = mesh.centres(mesh.box)
    cells = shapely.contains_xy(floor, x[None], y[:, None])
    points = shapely.get_coordinates(shapely.segmentize(floor.boundary, mesh.dx / 2))
    touched = np.zeros_like(cells)
    touched[mesh.row_of(points[:, 1]), mesh.column_of(points[:, 0])] = True
    j, i = np.nonzero(cells & scipy.ndimage.binary_dilation(touched, np.ones((3, 3), bool)))
    half = mesh.dx * (0.5 - 1e-7)
    cells[j, i] = shapely.covers(floor, shapely.box(x[i] - half, y[j] - half, x[i] + half, y[j] + half))
    return cells


class FloorMesh:
    """The venue at one time, with the exits that are then open.

    `exits` is 0, or 1 + the number of the exit that a cell belongs to. `gates[axis]` marks each cell's
    left (axis 0) and lower (1) face with ±(1 + the number of a gate), the sign being the side from which
    it is crossed. Gates are the exits, then the doors, and have the given `widths`.
    """

    def __init__(self, scenario: Scenario, time: float) -> None:
        venue, mesh = scenario.venue, scenario.mesh
        assert venue is not None
        self.scenario, self.mesh, self.clearance = scenario, mesh, venue.clearance
        self.floor = shapely.from_wkt(venue.plan)
        shapely.prepare(self.floor)
        self.cells = floor_cells(self.floor, mesh)
        self.exit_areas = [
            read_area(scenario, f"venue.exits.{n}.area", e.area) for n, e in enumerate(venue.exits)
        ]
        self.doors = find_doors(self.floor)
        self.widths = np.array(
            [exit_width(self.floor, area) for area in self.exit_areas] + [*widths_of(self.doors)]
        )
        self.open_exits = [n for n, e in enumerate(venue.exits) if e.closes_at is None or time < e.closes_at]
        self.exits = np.zeros(self.cells.shape, np.int32)
        for number in reversed(self.open_exits):
            self.exits[self._cells_of_exit(number)] = number + 1

        pieces = scipy.ndimage.label(self.cells)[0]
        self.connected = np.isin(pieces, np.unique(pieces[self.exits > 0]))
        self.gates = np.zeros((2, *self.cells.shape), np.int32)
        self.shut_doors = [gate for gate in np.argsort(self.widths, kind="stable") if not self._mark(gate)]

    def cells_near(self, geometry: Any, margin: float) -> tuple[Ints, Ints]:
        """The floor cells within `margin` of a geometry's bounding box."""
        x0, y0, x1, y1 = geometry.bounds
        mesh, reach = self.mesh, np.array([-margin, margin])
        box = Box(*(mesh.row_of(reach + (y0, y1)) + (0, 1)), *(mesh.column_of(reach + (x0, x1)) + (0, 1)))
        j, i = np.nonzero(self.cells[box.within(mesh.box)])
        return j + box.j0, i + box.i0

    def _cells_of_exit(self, number: int) -> tuple[Ints, Ints]:
        area, mesh = self.exit_areas[number], self.mesh
        j, i = self.cells_near(area, 2 * mesh.dx)
        centres = shapely.points(mesh.x_of(i), mesh.y_of(j))
        chosen = shapely.intersects(area, centres)
        if (area & self.floor).buffer(-1.1 * mesh.dx).is_empty:
            # Too thin to be sure of holding cells: add those close by that can see it.
            target = area.buffer(0.06) & self.floor if (area & self.floor).area < 1e-6 else area & self.floor
            sight = shapely.shortest_line(centres, target)
            seen = shapely.covers(self.floor.buffer(1e-6), sight)
            for reach in _EXIT_REACHES:
                if chosen.sum() * mesh.dx < self.widths[number] - 2 * mesh.dx or not chosen.any():
                    chosen |= seen & (shapely.length(sight) <= reach * mesh.dx)
        if not chosen.any():
            raise self.scenario.error(
                f"venue.exits.{number}.area",
                f"at {self.widths[number]:.2g} m wide, this exit is too narrow for cells of {mesh.dx:g} m; "
                f"set domain.dx = {min(fitting_dx(max(self.widths[number], 0.01)), mesh.dx / 2):.2g}",
            )
        return j[chosen], i[chosen]

    def _mark(self, gate: int) -> bool:
        """Mark the faces that a gate cuts, unless a narrower one has. Returns False for a door with none."""
        mesh, door = self.mesh, gate - len(self.exit_areas)
        j, i = self.cells_near(
            shapely.LineString(self.doors[door]) if door >= 0 else self.exit_areas[gate], 4 * mesh.dx
        )
        passable = door < 0
        for axis, (below, left) in enumerate([(j, i - 1), (j - 1, i)]):
            if door < 0:
                side = (self.exits[j, i] == gate + 1) * (self.exits[below, left] == 0) * 1
                side -= (self.exits[below, left] == gate + 1) * (self.exits[j, i] == 0)
            else:
                start, along = self.doors[door, 0], self.doors[door, 1] - self.doors[door, 0]
                here, there = (
                    np.column_stack([mesh.x_of(b), mesh.y_of(a)]) - start for a, b in ((j, i), (below, left))
                )
                normal, share = np.array([along[1], -along[0]]), (here + there) @ along / (2 * along @ along)
                side = ((here @ normal > 0) * 1 - (there @ normal > 0)) * (share >= 0) * (share <= 1)
            side *= self.cells[below, left]
            passable |= bool(side.any())
            self.gates[axis, j, i] += side * (gate + 1) * (self.gates[axis, j, i] == 0)
        return passable

    @property
    def clear(self) -> Bools:
        """Floor cells that are not in an exit, and have no gate on any face."""
        across, up = self.gates != 0
        return self.cells & (self.exits == 0) & ~(across | np.roll(across, -1, 1) | up | np.roll(up, -1, 0))

    def notes(self) -> list[str]:
        shut = [gate for gate in self.shut_doors if self.widths[gate] >= NARROWEST_DOOR]
        if not shut:
            return []
        x, y = self.doors[shut[-1] - len(self.exit_areas)].mean(axis=0)
        return [
            f"{len(shut)} passage(s) are too narrow for cells of {self.mesh.dx:g} m and count as "
            "walls; the widest is "
            f"{self.widths[shut[-1]]:.2f} m, at ({x:.1f}, {y:.1f}). "
            f"domain.dx = {fitting_dx(self.widths[shut[0]]):.2g} would open them all"
        ]
