"""Which parts of a venue lead to which, by its gates, stairs and lifts, and so which journeys can be made."""

import functools
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...scenario.schema.facilities import Escalator, Gate, Stair
from ...scenario.schema.traits import Traits
from ..plans.drawing import few
from ..plans.outline import polygons_in, united
from .site import Site, as_points

# In metres: half the thickness of the cut that a gate makes in the floor.
_HALF_CUT = 0.002
# In metres: a gate's cut reaches this far beyond its ends, to meet a neighbour's.
_OVERLAP = 0.03


class _Way(NamedTuple):
    """It leads from the parts `starts` to the parts `ends`, until it `closes_at` a time for good."""

    starts: set[int]
    ends: set[int]
    has_steps: bool
    closes_at: float


def _closing(table: Gate | Stair) -> float:
    """The time at which a gate or a stair closes for good, which may be infinite."""
    free_at = table.free_at if isinstance(table, Gate) else None
    is_final = table.closes_at is not None and (free_at is None or free_at < table.closes_at)
    return (table.closes_at or 0.0) if is_final else np.inf


class Connections:
    """The `parts` of the floor that its gates cut it into, and the ways from one to another.

    A way counts if it is ever allowed, whether or not it is shut at times. `closings` has the names of the
    gates and stairs that close for good, by their times in order.
    """

    def __init__(self, site: Site) -> None:
        venue = site.scenario.venue
        assert venue is not None
        self._site = site
        along = np.diff(site.gates) / abs(np.diff(site.gates))
        cuts = shapely.linestrings(as_points(site.gates + along * (-_OVERLAP, _OVERLAP)))
        self.parts = polygons_in(site.floor - united(shapely.buffer(cuts, _HALF_CUT, cap_style="flat")))
        self._tree = shapely.STRtree(self.parts)
        self._ways: list[_Way] = []
        for gate, line in zip(venue.gates, site.gates, strict=True):
            self._join(line, line[::-1], False, _closing(gate))
            if not gate.one_way or gate.free_at is not None:
                self._join(line[::-1], line, False, _closing(gate))
        flights = venue.flights.values()
        for flight, (lower, *_, upper) in zip(flights, site.interfaces.reshape(-1, 4, 2), strict=True):
            for direction, ends in {"up": (lower, upper), "down": (upper, lower)}.items():
                if (
                    not isinstance(flight, Escalator)
                    or flight.stops_at is not None
                    or flight.direction == direction
                ):
                    self._join(*ends, not flight.step_free, _closing(flight))
        for number in range(len(venue.lifts)):
            stops = set().union(*map(self.before, site.lift_doors[site.lift_of_door == number]))
            self._ways.append(_Way(stops, stops, False, np.inf))
        self.closings: dict[float, list[str]] = {}
        tables: list[Gate | Stair] = [*venue.gates, *flights]
        for table in sorted(tables, key=_closing):
            if _closing(table) < np.inf:
                self.closings.setdefault(_closing(table), []).append(table.name)

    def has_a_way_round(self, gate: int) -> bool:
        """Whether people can walk from one side of a gate to the other without passing any."""
        line = self._site.gates[gate]
        return bool(self.before(line) & self.before(line[::-1]))

    def _join(self, start: Any, end: Any, has_steps: bool, closes_at: float) -> None:
        """Add the way from before one line to before another."""
        self._ways.append(_Way(self.before(start), self.before(end), has_steps, closes_at))

    def before(self, line: Any) -> set[int]:
        """The parts that lie on the left of a line, whose ends are x + iy."""
        along = line[1] - line[0]
        beside = line + along * (np.array([0.05, -0.05]) + 4j * _HALF_CUT / abs(along))
        return set(self._tree.query(shapely.LineString(as_points(beside)), "intersects").tolist())

    def _with(self, areas: list[Any]) -> set[int]:
        """The parts that overlap any of these areas."""
        near = self._tree.query(united(areas), "intersects").tolist()
        return {n for n in near if (self.parts[n] & united(areas)).area > 0}

    def _reached(self, parts: set[int], traits: Traits, backward: bool, time: float = -1.0) -> set[int]:
        """The parts that these people can reach from some after a time; or `backward`, the reverse."""
        ways = [
            (way.ends, way.starts) if backward else (way.starts, way.ends)
            for way in self._ways
            if time < way.closes_at and not (way.has_steps and traits.stairs is False)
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

    def served(self, traits: Traits, exits: list[int], time: float = -1.0) -> Any:
        """The floor from which these people can make their whole journey to these exits, after a time."""
        parts = set(range(len(self.parts)))
        for _, goal in reversed(self._goals(traits, exits)):
            parts = self._reached(goal & parts, traits, True, time)
        uncut = united(self.parts[n] for n in parts).buffer(2 * _HALF_CUT, join_style="mitre")
        return united([uncut & self._site.floor])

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


@functools.lru_cache(1)
def connections_of(site: Site) -> Connections:
    """The last site's are kept, since placing, facilities and warnings all ask for them."""
    return Connections(site)
