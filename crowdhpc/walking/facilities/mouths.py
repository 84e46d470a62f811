"""A venue's facilities and their mouths, as every rank knows them before meshing."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...core.arrays import Bools, Floats, Ints
from ...geometry.mesh.connections import connections_of
from ...geometry.mesh.site import Site, as_points
from ...geometry.plans.linework import groups_of, left_of
from ...geometry.plans.outline import united
from ...scenario.population import Population
from ...scenario.sampling.spots import spots_in
from ...scenario.schema.facilities import Escalator
from ..surroundings import SpeedLaw
from .lifts import LiftService
from .services import EscalatorService, GateService, Service, StairService, TrainService

# In metres: a facility takes people from so near. Chosen as the last two steps, and at least 1.5 cells.
_REACH, _REACH_IN_CELLS = 1.0, 1.5
# In m²: a lift takes them from at least so much floor for each of its places.
_ROOM_AT_A_LIFT = 0.6
# In metres: it does not take them from further than this.
_FURTHEST = 12.0
# In metres: mouths of one kind that lie so near may be one lobby or one bank.
_ONE_LOBBY = 8.0
# In metres: people are put down this far apart, and this far beyond a mouth.
_STEP = 0.25
# In cells: beyond a gate they are at least so far, and thus in a volume on the far side.
_BEYOND_A_GATE = 1.3


class Mouth(NamedTuple):
    """One `side` of the `service` with this number.

    Its `line` (2, 2) has the floor on its left, and is `width` metres long; a train's is along its exit.
    People are taken from the `apron`, and put down at the `spots`. `interface`, `gate` and `exit` are the
    numbers of those that it is, or −1.
    """

    service: int
    side: int
    line: Floats
    width: float
    apron: Any
    spots: Floats
    interface: int = -1
    gate: int = -1
    exit: int = -1


def _apron(site: Site, line: Floats, reach: float) -> Any:
    """The floor on the left of a line that is within reach of it, and joined to it with no gate between."""
    along, left = (line[1] - line[0]) / math.dist(*line) * reach, left_of(line) * reach
    side = shapely.Polygon([line[0] - along, line[1] + along, line[1] + along + left, line[0] - along + left])
    drawn = shapely.LineString(line)
    parts = shapely.get_parts(united([(site.floor & side & drawn.buffer(reach)) - _gates(site)]))
    middle = shapely.LineString(line + np.outer((1, -1), line[1] - line[0]) / 20)
    return united(parts[shapely.dwithin(parts, middle, 0.01)])


def _gates(site: Site) -> Any:
    """The gates as thin walls."""
    return united(shapely.buffer(shapely.linestrings(as_points(site.gates).reshape(-1, 2, 2)), 1e-3))


def _within_sight(site: Site, lines: Floats, distance: float) -> Bools:
    """For each pair of mouths, whether they lie within a distance, with only floor between their fronts."""
    fronts = np.reshape([line.mean(axis=0) + _STEP * left_of(line) for line in lines], (-1, 2))
    drawn = shapely.linestrings(lines.reshape(-1, 2, 2))
    near = np.eye(len(lines), dtype=bool)
    one, other = shapely.STRtree(drawn).query(drawn, "dwithin", distance)
    between = shapely.linestrings(np.stack([fronts[one], fronts[other]], axis=1))
    near[one, other] |= shapely.covers(site.floor, between) & ~shapely.intersects(_gates(site), between)
    return near


def _spots_before(site: Site, line: Floats, beyond: float) -> Floats:
    """Points along a line, each as far before it as the floor allows, up to `beyond` metres.

    Those beyond a step keep off the walls, where a sliver of a cell may belong to a volume further back.
    """
    inset = min((beyond - _STEP) / 2 / math.dist(*line), 1 / 3)
    line = line + np.outer((inset, -inset), line[1] - line[0])
    count = max(int(math.dist(*line) / _STEP), 1)
    feet = line[0] + np.outer((np.arange(count) + 0.5) / count, line[1] - line[0])
    points = feet[:, None] + np.outer(np.linspace(0.01, beyond, 16), left_of(line))
    on_floor = np.cumprod(shapely.contains_xy(site.floor, *points.transpose(2, 0, 1)), axis=1).sum(axis=1)
    return points[np.arange(count), on_floor - 1][on_floor > 0]


class Layout:
    """The `services` of a venue and their `mouths`. Those of one service follow each other, from its
    `firsts`. `banks` has for each mouth the first of those that stand side by side with it."""

    def __init__(self, site: Site, population: Population, law: SpeedLaw) -> None:
        venue = site.scenario.venue
        assert venue is not None
        self._site = site
        self.reach = max(_REACH, _REACH_IN_CELLS * site.mesh.dx)
        self.services: list[Service] = []
        self.mouths: list[Mouth] = []
        self.firsts: list[int] = []
        for number, (gate, line) in enumerate(zip(venue.gates, as_points(site.gates), strict=True)):
            beyond = max(_STEP, _BEYOND_A_GATE * site.mesh.dx)
            self._add(
                GateService(gate), [self._before(own, beyond, gate=number) for own in (line, line[::-1])]
            )
        for number, flight in enumerate(venue.flights.values()):
            width = site.floor_layout.sizes[number][1]
            service = (
                EscalatorService(flight, width) if isinstance(flight, Escalator) else StairService(flight)
            )
            is_barred = service.has_steps and not all(population.takes_stairs)
            if isinstance(flight, Escalator) or flight.opens_at or flight.closes_at is not None or is_barred:
                ends = 4 * number, 4 * number + 3
                self._add(
                    service, [self._before(as_points(site.interfaces[n]), _STEP, interface=n) for n in ends]
                )
        doors = as_points(site.lift_doors)
        capacities = np.array([lift.capacity for lift in venue.lifts])[site.lift_of_door]
        lobbies = _within_sight(site, doors, _ONE_LOBBY)
        for number, lift in enumerate(venue.lifts):
            floors = [venue.number_of(stop.floor) for stop in lift.stops]
            mouths = [
                self._lobby(doors[n], doors[lobbies[n]], capacities[lobbies[n]].sum(), lift.capacity)
                for n in np.flatnonzero(site.lift_of_door == number)
            ]
            self._add(LiftService(lift, floors), mouths)
        for number, way_out in enumerate(venue.exits):
            if way_out.departures:
                width = float(site.widths[number])
                rate = law.passes(width)
                self._add(
                    TrainService(way_out.name, way_out.departures, rate), [self._platform(number, width)]
                )

        self.banks = self._banks()

    def _banks(self) -> Ints:
        """Mouths are one bank if they lie near each other, and join the same parts of the floor."""
        connections = connections_of(self._site)
        numbers = np.array([n for n, mouth in enumerate(self.mouths) if mouth.exit < 0], np.int64)
        mouths = [self.mouths[n] for n in numbers]
        parts = [connections.before(mouth.line @ (1, 1j)) for mouth in mouths]
        ways = [
            (
                self.services[mouth.service].kind,
                own,
                [p for p, m in zip(parts, mouths, strict=True) if m.service == mouth.service and p != own],
            )
            for mouth, own in zip(mouths, parts, strict=True)
        ]
        lines = shapely.linestrings(np.reshape([mouth.line for mouth in mouths], (-1, 2, 2)))
        pairs = shapely.STRtree(lines).query(lines, "dwithin", _ONE_LOBBY)
        banks = np.arange(len(self.mouths))
        for group in groups_of(
            len(mouths), pairs[:, [ways[a] == ways[b] and bool(ways[a][2]) for a, b in pairs.T]]
        ):
            banks[numbers[group]] = numbers[group].min()
        return banks

    def _add(self, service: Service, mouths: list[Mouth]) -> None:
        self.firsts.append(len(self.mouths))
        self.mouths += [own._replace(service=len(self.services), side=n) for n, own in enumerate(mouths)]
        self.services.append(service)

    def _before(self, line: Floats, beyond: float, **numbers: int) -> Mouth:
        site = self._site
        return Mouth(
            0,
            0,
            line,
            math.dist(*line),
            _apron(site, line, self.reach),
            _spots_before(site, line, beyond),
            **numbers,
        )

    def _lobby(self, door: Floats, doors: Floats, capacities: int, capacity: int) -> Mouth:
        """The mouth of a lift, in a lobby with these `doors`. The apron before each holds all their cars."""
        site = self._site
        reach = 2 * self.reach
        while _apron(site, door, reach).area < _ROOM_AT_A_LIFT * capacities and reach < _FURTHEST:
            reach *= 1.25
        own = _apron(site, door, min(reach, max(2 * self.reach, math.sqrt(_ROOM_AT_A_LIFT * capacity))))
        room = own.buffer(-_STEP / 2) or own
        spots = spots_in(room.bounds, lambda x, y: shapely.contains_xy(room, x, y), capacity, np.zeros(2))
        return Mouth(0, 0, door, math.dist(*door), united(_apron(site, own, reach) for own in doors), spots)

    def _platform(self, number: int, width: float) -> Mouth:
        """The mouth of a train."""
        ground = self._site.exits[number]
        parts = shapely.get_parts(united([(self._site.floor & ground.buffer(self.reach)) - ground]))
        apron = united(parts[shapely.dwithin(parts, ground, 0.01)])
        return Mouth(0, 0, np.zeros((2, 2)), width, apron, np.empty((0, 2)), exit=number)
