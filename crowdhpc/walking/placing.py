"""Putting people on a venue's floor, and saying why not when they cannot stand there or get out."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from ..core.arrays import Bools, Floats
from ..geometry.mesh.connections import connections_of
from ..geometry.mesh.site import Site
from ..geometry.plans.drawing import few
from ..geometry.plans.linework import GAP
from ..geometry.plans.openings import BODY_WIDTH
from ..geometry.plans.outline import polygons_in, united
from ..scenario.population import Population
from ..scenario.sampling.sources import Blame
from ..scenario.schema.traits import Traits

# Floor that is cut off is a sliver only if it is at most this share of the area to be filled.
_SLIVER_SHARE = 0.05
# In m²: a sliver also has at most this much room for a body.
_SLIVER_AREA = 1.0
# A body reaches into a right-angled corner from this many of its widths away.
_INTO_CORNERS = 0.71
# Whoever stands closer to a wall than this, in metres, is put so far from it.
_OFF_THE_WALL = 0.001


def _prepared(polygons: list[Any]) -> Any:
    """The union of polygons, prepared for many tests of points."""
    area = united(polygons)
    shapely.prepare(area)
    return area


class Placing:
    """Where people may start on one `floor`, if they may use these `exits`, in that floor's coordinates.

    `served` is the floor from which one that is ever open can be reached, and `ways_out` is the ground of
    those exits. InVenue.refuse_trapped checks that the mesh shows the way too.
    """

    def __init__(self, site: Site, floor: int, exits: tuple[int, ...], journey: Traits | None = None) -> None:
        """A `journey` is given where not every way is open to everybody, or people have places to go to."""
        self.site = site
        self._journey = journey
        self._y_offset = site.floor_layout.y_offset(floor)
        names = few(repr(site.scenario.names.exits[n]) for n in exits)
        self._exit_names = names if len(exits) < len(site.exits) else ""
        exits = tuple(number for number in exits if number in site.ever_open())
        self._exits = [site.exits[number] for number in exits]
        self._exit_numbers = list(exits)
        served = (
            connections_of(site).served(journey, self._exit_numbers) if journey else site.served_by(exits)
        )
        self.plan, self.served, self.ways_out = (
            site.on_floor(area, floor) for area in (site.plan, served, united(self._exits))
        )
        shapely.prepare([self.plan, self.ways_out])
        self._inside = _prepared([self.served.buffer(-_OFF_THE_WALL, join_style="mitre")])
        self._roomy = _prepared([self._opened(self.served, BODY_WIDTH) & self._inside])

    @staticmethod
    def _opened(floor: Any, width: float) -> Any:
        """The floor without the nooks that a body of this width cannot enter: its morphological opening."""
        return floor.buffer(-0.49 * width, quad_segs=2).buffer(_INTO_CORNERS * width, quad_segs=2)

    def _reaches_an_exit(self, spot: Any, width: float) -> bool:
        """Whether a body of this width can get to an exit from a point on the mesh."""
        reach = _INTO_CORNERS * width + GAP if width else 1e-9
        parts = polygons_in(self.site.plan.buffer(-width / 2) if width else self.site.plan)
        return any(parts[n].distance(spot) <= reach for n in self.site.joined_to(parts, self._exits, reach))

    def _why_trapped(self, x: float, y: float) -> str:
        """A message on why there is no way out from a point, with the width of too narrow a way."""
        spot = shapely.Point(x, y + self._y_offset)
        width = 0.0
        where = self.site.where((x, y + self._y_offset), 10)
        if self._journey and (
            why := connections_of(self.site).why_not(self._journey, self._exit_numbers, spot)
        ):
            return why
        if not self._reaches_an_exit(spot, 0.0):
            if self._exit_names:
                problem = f"its exits, {self._exit_names}, cannot be reached from {where}"
                return f"{problem}; add a door or a stair, or give it other exits"
            mend = "an open exit" if self.site.floor_layout.is_plain else "an open exit or a stair to one"
            return f"there is no way out from {where}; give that part {mend}, or move the crowd"
        for halving in range(1, 8):
            trial = width + BODY_WIDTH / 2**halving
            width = trial if self._reaches_an_exit(spot, trial) else width
        return (
            f"the way out from {where} is only {width:.2f} m wide, and people need {BODY_WIDTH} m; "
            "widen it, or move the crowd"
        )

    def fillable(self, key: str, area: Any) -> tuple[Any, Callable[[Floats, Floats], Bools]]:
        """The part of an area that is floor, and a test for points at which someone may start."""
        error = self.site.scenario.error
        area = _prepared(polygons_in(area & self.plan))
        if area.is_empty:
            raise error(key, "its area lies off the plan, or inside a wall; move it onto the floor")
        # A closed pocket is left empty if it is a sliver of the area; any larger, and it is a fault.
        cut_off = area - self.served
        roomy = self._opened(cut_off, BODY_WIDTH) & cut_off
        if roomy.area > _SLIVER_AREA or cut_off.area > _SLIVER_SHARE * area.area:
            largest = max(polygons_in(roomy) or polygons_in(cut_off), key=shapely.area)
            raise error(key, self._why_trapped(*largest.point_on_surface().coords[0]))
        room = _prepared(polygons_in((area & self._roomy) - self.ways_out))
        if room.is_empty:
            raise error(key, "its area has no room for a body outside the exits; widen or move it")
        return area, lambda x, y: shapely.contains_xy(room, x, y)

    def admit(self, x: Floats, y: Floats, blame: Blame) -> tuple[Floats, Floats]:
        """Check positions, and put them on the mesh. Whoever touches a wall steps off it."""
        x = x.copy()
        y = y.copy()
        for row in np.flatnonzero(~shapely.intersects_xy(self._inside, x, y)):
            spot = shapely.Point(x[row], y[row])
            if not shapely.dwithin(self.plan, spot, 1e-9):
                raise blame(
                    row,
                    f"the person at ({x[row]:.10g}, {y[row]:.10g}) is inside a wall, or off the plan; "
                    "move them onto the floor",
                )
            if not shapely.dwithin(self._inside, spot, 4 * _OFF_THE_WALL):
                raise blame(row, self._why_trapped(x[row], y[row]))
            x[row], y[row] = shapely.shortest_line(self._inside, spot).coords[0]
        return x, y + self._y_offset


def rooms_in(site: Site, population: Population) -> Callable[[int], Placing]:
    """A function from the number of a table in Scenario.traits to its Placing, which is made on first use."""
    venue = site.scenario.venue
    tables = site.scenario.traits
    made = functools.cache(functools.partial(Placing, site))
    assert venue is not None

    def room(table: int) -> Placing:
        ground = (
            venue.number_of(tables[table].floor),
            population.route_classes[population.route_class_of_table[table]],
        )
        has_journeys = venue.has_facilities or tables[table].stairs is False
        return Placing(site, *ground, tables[table]) if has_journeys else made(*ground)

    return functools.cache(room)
