"""Which parts of a venue lead to which, by its gates, stairs and lifts, and so which journeys can be made."""

from typing import Any

import numpy as np
import shapely

from ...scenario.schema.facilities import Escalator
from ...scenario.schema.traits import Traits
from ..plans.drawing import few
from ..plans.outline import polygons_in, united
from .site import Site, as_points

# In metres: half the thickness of the cut that a gate makes in the floor.
_HALF_CUT = 0.002
# In metres: a gate's cut reaches this far beyond its ends, to meet a neighbour's.
_OVERLAP = 0.03


class Connections:
    """The `parts` of the floor that its gates cut it into, and the ways from one to another.

    A way counts if it is ever allowed, whether or not it is shut at times.
    """

    def __init__(self, site: Site) -> None:
        venue = site.scenario.venue
        assert venue is not None
        self._site = site
        along = np.diff(site.gates) / abs(np.diff(site.gates))
        cuts = shapely.linestrings(as_points(site.gates + along * (-_OVERLAP, _OVERLAP)))
        self.parts = polygons_in(site.floor - united(shapely.buffer(cuts, _HALF_CUT, cap_style="flat")))
        self._tree = shapely.STRtree(self.parts)
        # Each way has the lines before which it starts and ends, and whether it has steps.
        ways = []
        for gate, line in zip(venue.gates, site.gates, strict=True):
            ways += [(line, line[::-1], False), (line[::-1], line, False)][
                : 2 - (gate.one_way and gate.free_at is None)
            ]
        for flight, (lower, *_, upper) in zip(
            venue.flights.values(), site.interfaces.reshape(-1, 4, 2), strict=True
        ):
            both = {"up": (lower, upper, not flight.step_free), "down": (upper, lower, not flight.step_free)}
            runs_on = isinstance(flight, Escalator) and flight.stops_at is None
            ways += [both[flight.direction]] if isinstance(flight, Escalator) and runs_on else both.values()
        doors = list(zip(site.lift_of_door, site.lift_doors, strict=True))
        ways += [(start, end, False) for lift, start in doors for other, end in doors if lift == other]
        self._ways = [(self._before(start), self._before(end), steps) for start, end, steps in ways]

    def _before(self, line: Any) -> set[int]:
        """The parts that lie on the left of a line, whose ends are x + iy."""
        along = line[1] - line[0]
        beside = line + along * (np.array([0.05, -0.05]) + 4j * _HALF_CUT / abs(along))
        return set(self._tree.query(shapely.LineString(as_points(beside)), "intersects").tolist())

    def _with(self, areas: list[Any]) -> set[int]:
        """The parts that overlap any of these areas."""
        near = self._tree.query(united(areas), "intersects").tolist()
        return {n for n in near if (self.parts[n] & united(areas)).area > 0}

    def _reached(self, parts: set[int], traits: Traits, backward: bool) -> set[int]:
        """The parts that these people can reach from some; or going `backward`, from which they can reach
        those."""
        ways = [
            way[:2][:: -1 if backward else 1]
            for way in self._ways
            if traits.stairs is not False or not way[2]
        ]
        while more := set().union(*(ends for starts, ends in ways if starts & parts)) - parts:
            parts = parts | more
        return parts

    def _goals(self, traits: Traits, exits: list[int]) -> list[tuple[str, set[int]]]:
        """The name and the parts of each goal of a journey, in order."""
        site = self._site
        names = site.scenario.names
        places = [names.facilities["place"].index(leg.place) for leg in traits.via or ()]
        goals = [
            (f"the place {names.facilities['place'][n]!r}", self._with([site.places[n]])) for n in places
        ]
        if traits.via and traits.via[-1].stay:
            return goals
        name = f"their exits, {few(repr(names.exits[n]) for n in exits)}," if traits.exits else "an exit"
        return [*goals, (name, self._with([site.exits[n] for n in exits]))]

    def served(self, traits: Traits, exits: list[int]) -> Any:
        """The floor from which these people can make their whole journey, which ends at one of these
        exits."""
        parts = set(range(len(self.parts)))
        for _, goal in reversed(self._goals(traits, exits)):
            parts = self._reached(goal & parts, traits, backward=True)
        return united(
            [
                united(self.parts[n] for n in parts).buffer(2 * _HALF_CUT, join_style="mitre")
                & self._site.floor
            ]
        )

    def why_not(self, traits: Traits, exits: list[int], spot: Any) -> str:
        """A message on where the journey from a point of the mesh fails, or "" if it does not."""
        start = self._site.where(spot.coords[0])
        parts = {int(self._tree.nearest(spot))}
        for name, goal in self._goals(traits, exits):
            if not (parts := self._reached(parts, traits, backward=False) & goal):
                mend = (
                    "add a lift or a ramp, since they use no stairs"
                    if traits.stairs is False
                    else "add a way"
                )
                problem = f"their journey cannot be made: {name} cannot be reached from {start}"
                return f"{problem}; {mend}, or check the direction of one-way gates and escalators"
            start = name
        return ""
