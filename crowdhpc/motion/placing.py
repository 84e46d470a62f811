"""Putting people on a venue's floor, and saying why not when they cannot stand there or get out."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from ..core.arrays import Bools, Floats
from ..plans.outline import GAP, polygons_in
from ..scenario.sources import Blame
from .floor_mesh import FloorMesh, fitting_dx

# Nooks behind gaps narrower than this are left empty when an area is filled.
_BODY_WIDTH = 0.4
# Someone in a cell that a wall cuts looks this many cells away for a whole one.
_FURTHEST_MOVE = 3
# Floor that is cut off is a sliver if it is less than this share of an area, and this many square metres.
_SLIVER_SHARE, _SLIVER_AREA = 0.05, 1.0
# A body reaches into a right-angled corner from this many of its widths away.
_INTO_CORNERS = 0.71


class Placing:
    def __init__(self, meshed: FloorMesh) -> None:
        self.meshed, self.mesh = meshed, meshed.mesh
        self.ways_out = shapely.union_all([meshed.exit_areas[number] for number in meshed.open_exits])

    def _served(self, width: float) -> Any:
        """The floor from which a body of this width can reach an open exit."""
        core = polygons_in(self.meshed.floor.buffer(-width / 2))
        reached = [part for part in core if part.distance(self.ways_out) <= _INTO_CORNERS * width + GAP]
        return (
            shapely.union_all([shapely.Polygon(), *reached]).buffer(_INTO_CORNERS * width) & self.meshed.floor
        )

    def _why_trapped(self, x: float, y: float) -> str:
        spot, width, dx = shapely.Point(x, y), 0.0, self.mesh.dx
        for halving in range(1, 9):
            trial = width + 3 * dx / 2**halving
            width = trial if self._served(trial).distance(spot) < 1e-6 else width
        where = f"({x:.10g}, {y:.10g})"
        if width < GAP:
            return (
                f"there is no way out from {where}; add an exit to that part of the plan, or move the crowd"
            )
        return (
            f"the way out from {where} is only {width:.2g} m wide, too narrow for cells of {dx:g} m; "
            f"set domain.dx = {min(fitting_dx(width), dx / 1.5):.2g}"
        )

    def fillable(self, key: str, area: Any) -> tuple[Any, Callable[[Floats, Floats], Bools]]:
        """The part of an area that is floor, and a test for points at which someone may start."""
        meshed, mesh, error = self.meshed, self.mesh, self.meshed.scenario.error
        area = shapely.union_all([shapely.Polygon(), *polygons_in(area & meshed.floor)])
        if area.is_empty:
            raise error(key, "its area lies off the plan, or inside a wall; move it onto the floor")
        shapely.prepare(area)
        j, i = meshed.cells_near(area, 0.0)
        x, y = mesh.x_of(i), mesh.y_of(j)
        inside = shapely.intersects_xy(area, x, y)
        cut_off = inside & ~meshed.connected[j, i]
        if cut_off.any():
            # A sealed pocket is left empty if it is a sliver of the area; any larger, and it is a fault.
            real = shapely.intersects_xy(self._served(_BODY_WIDTH), x[cut_off], y[cut_off])
            if real.sum() * mesh.cell_size > _SLIVER_AREA or cut_off.sum() > _SLIVER_SHARE * inside.sum():
                chosen = np.flatnonzero(cut_off)[real if real.any() else slice(None)]
                raise error(key, self._why_trapped(x[chosen[len(chosen) // 2]], y[chosen[len(chosen) // 2]]))
        if not inside.any() and not meshed.connected[meshed.cells_near(area, mesh.dx)].any():
            raise error(key, self._why_trapped(*area.point_on_surface().coords[0]))

        def accept(x: Floats, y: Floats) -> Bools:
            cell = mesh.row_of(y), mesh.column_of(x)
            return meshed.connected[cell] & (meshed.exits[cell] == 0) & shapely.contains_xy(area, x, y)

        return area, accept

    def admit(self, x: Floats, y: Floats, blame: Blame) -> tuple[Floats, Floats]:
        """Check positions. Whoever stands in a cell that a wall cuts steps to the nearest whole cell."""
        meshed, mesh = self.meshed, self.mesh
        x, y = x.copy(), y.copy()
        for row in np.flatnonzero(~meshed.connected[mesh.row_of(y), mesh.column_of(x)]):
            spot = shapely.Point(x[row], y[row])
            if not meshed.floor.intersects(spot):
                raise blame(
                    row,
                    f"the person at ({x[row]:.10g}, {y[row]:.10g}) is inside a wall, or off the plan; "
                    "move them onto the floor",
                )
            j, i = meshed.cells_near(spot, _FURTHEST_MOVE * mesh.dx)
            centres = np.column_stack([mesh.x_of(i), mesh.y_of(j)])[meshed.connected[j, i]]
            ends = np.clip([x[row], y[row]], centres - 0.45 * mesh.dx, centres + 0.45 * mesh.dx)
            steps = shapely.shortest_line(spot, shapely.points(ends))
            lengths = np.where(shapely.covers(meshed.floor, steps), shapely.length(steps), np.inf)
            if (
                meshed.cells[mesh.row_of(y[row]), mesh.column_of(x[row])]
                or lengths.min(initial=np.inf) > 2 * mesh.dx
            ):
                raise blame(row, self._why_trapped(x[row], y[row]))
            x[row], y[row] = ends[lengths.argmin()]
        return x, y
