"""People who arrive while the run goes on."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import (
    CALM_SPEED,
    CLASS,
    FEAR,
    FIRST_RELEASED_ID,
    GAMMA,
    ID,
    MASS,
    PANIC_SPEED,
    PERSON_MASS,
    Floats,
    Ints,
)
from ..core.clock import Tick
from ..population.crowd import Crowd
from ..scenario.areas import read_area
from ..scenario.population import gammas_of
from ..scenario.sampling.parties import party_sizes
from ..scenario.sampling.sources import Room
from ..scenario.sampling.spots import spots_in
from ..scenario.schema import Scenario
from ..scenario.schema.classes import speeds_of
from ..scenario.schema.venue import Entrance
from ..walking.venue import InVenue
from .base import Event

# An entrance has so many spots, at which people may appear, for each square metre.
_SPOTS_A_SQUARE_METRE = 16
# The smallest entrance has so many spots.
_FEWEST_SPOTS = 256
# The largest entrance has so many spots.
_MOST_SPOTS = 1 << 15
# In a step, an entrance tries so many spots for each person who is due.
_TRIES = 4
# It tries at least so many, however few are due.
_FEWEST_TRIES = 256
# Somebody fits where the density stays under this share of the jam density.
_FULL = 0.75
# In people a second: the rate of a timetable that has none.
_AT_ONCE = 1e15
# In metres: a newcomer keeps this far from others who have just come in.
_LEAST_DISTANCE = 0.3
# In people a square metre: densities are summed over the ranks as whole numbers of this unit.
_UNIT = 2.0**-20


def entrance_spots(scenario: Scenario, rooms: Callable[[int], Room]) -> list[Floats]:
    """For each entrance, evenly spread points (n, 2) on the mesh, which people try in turn."""
    assert scenario.venue is not None
    spots = []
    for number, entrance in enumerate(scenario.venue.entrances):
        key = f"venue.entrances.{number}.area"
        room = rooms(len(scenario.crowd) + number)
        area, accept = room.fillable(key, read_area(scenario, key, entrance.area))
        count = min(max(int(_SPOTS_A_SQUARE_METRE * area.area), _FEWEST_SPOTS), _MOST_SPOTS)
        start = np.random.default_rng([number, 0, scenario.seed]).random(2)
        y_offset = scenario.floor_layout.y_offset(scenario.venue.number_of(entrance.floor))
        spots.append(spots_in(area.bounds, accept, count, start) + (0, y_offset))
    return spots


class _Timetable(NamedTuple):
    """Batches of people, with the `times` at which they arrive and their `counts`. Each is let off from its
    time in `starts` on, at the `rate`. An entrance with only a rate has one batch, whose people arrive as
    they are let off."""

    times: Floats
    counts: Floats
    starts: Floats
    rate: float
    is_steady: bool

    @classmethod
    def of(cls, door: Entrance) -> "_Timetable":
        rate = door.rate or _AT_ONCE
        times, counts = np.transpose(door.arrivals or [[door.start, math.inf]])
        starts = times.copy()
        for n in range(1, len(starts)):
            starts[n] = max(times[n], starts[n - 1] + counts[n - 1] / rate)
        return cls(times, counts, starts, rate, door.arrivals is None)

    def arrived(self, time: float) -> float:
        return float(self.counts[self.times < time].sum())

    def let_off(self, time: float) -> float:
        return float(np.minimum(self.rate * np.maximum(time - self.starts, 0), self.counts).sum())

    def parted(self, starts: Ints) -> Ints:
        """The numbers at which parties start, with one more at each batch, so that none spans two."""
        firsts = self.counts[:-1].cumsum().round().astype(np.int64)
        return np.union1d(starts, firsts[firsts > starts[0]])

    def times_of(self, numbers: Ints) -> Floats:
        """When each of those arrives who come after so many others."""
        if self.is_steady:
            return self.times[0] + (numbers + 0.5) / self.rate
        return self.times[np.searchsorted(self.counts.cumsum(), numbers, "right")]


class Entrances(Event):
    """Lets people in. They fall due at an entrance's rate or by its timetable, and wait outside until there
    is room for them.

    For each entrance, `admitted` counts its people so far, `totals` those by its end, and `tried` the spots
    that it has tried. `_parties` has the number of its next party, and how many came before that. `expected`
    is the mass that all entrances will bring each group.
    """

    name = "entrances"

    def __init__(self, scenario: Scenario, spots: list[Floats], venue: InVenue) -> None:
        assert scenario.venue is not None
        self.scenario = scenario
        self.doors = scenario.venue.entrances
        self.spots = spots
        self.admitted = [0] * len(spots)
        self.tried = [0] * len(spots)
        self._parties = [[0, 0] for _ in spots]
        self.totals = [door.people_by(math.inf) for door in self.doors]
        self.totals = [total if total == math.inf else round(total) for total in self.totals]
        self._timetables = [_Timetable.of(door) for door in self.doors]
        self._first = len(scenario.crowd)  # among Scenario.traits
        self._traits = scenario.traits[self._first :]
        self._route_classes = venue.population.route_class_of_table[self._first :]
        self._groups = np.array([scenario.names.group_of(traits) for traits in self._traits], np.int64)
        self.expected = np.bincount(self._groups, self.totals, venue.population.groups).astype(float)
        self._fears = [scenario.fear.range[0] if door.fear is None else door.fear for door in self.doors]
        self._venue = venue

    def begin(self, crowd: Crowd) -> None:
        for number, spots in enumerate(self.spots):
            self._venue.refuse_trapped_entrance(number, spots[crowd.patch.owns(spots)])
            crowd.allow_fear(self._fears[number])
            crowd.expect_table(self._first + number, 1.0)

    def due(self, number: int, time: float) -> int:
        """How many are waiting to come in by an entrance."""
        arrived = int(min(self._timetables[number].let_off(time) + 0.5, self.totals[number]))
        if self._traits[number].has_parties and arrived < self.totals[number]:
            starts = self._timetables[number].parted(self._party_starts(number, arrived))
            arrived = int(starts[starts <= arrived].max())
        return arrived - self.admitted[number]

    def outside(self, time: float) -> Floats:
        """For each group, how many have arrived by a time, and are not yet in."""
        waiting = [
            self.due(n, time) if door.arrivals is None else table.arrived(time) - self.admitted[n]
            for n, (door, table) in enumerate(zip(self.doors, self._timetables, strict=True))
        ]
        return np.bincount(self._groups, waiting, len(self.expected)).astype(float)

    def _party_starts(self, number: int, until: int) -> Ints:
        """How many came by an entrance before each party, from the present one to beyond `until`."""
        party, first = self._parties[number]
        sizes = party_sizes(self.scenario, self._first + number, party, until - first + 1)
        return np.cumsum([first, *sizes])

    def after_move(self, crowd: Crowd, tick: Tick) -> None:
        for n, spots in enumerate(self.spots):
            if (due := self.due(n, tick.end)) > 0:
                with crowd.patch.timer("congestion"):
                    tries = np.arange(min(max(_TRIES * due, _FEWEST_TRIES), len(spots)))
                    spots = spots[(self.tried[n] + tries) % len(spots)]
                    admit = functools.partial(self._admit, crowd, n, due, spots)
                    crowd.patch.world.sum_later(self._densities(spots), admit)

    def _densities(self, spots: Floats) -> Ints:
        """The last density estimate at each spot, and one person's own density there, as (2, spots) in _UNIT.

        Both are 0 for spots off this rank's patch, so that a sum over the ranks gives all.
        """
        floor = self._venue.floor
        congestion = self._venue.congestion
        mine = self._venue.patch.owns(spots)
        found = np.zeros((2, len(spots)))
        volumes = floor.volumes_of(spots[mine])
        found[:, mine] = congestion.density[volumes], congestion.own_density[volumes]
        return np.rint(found / _UNIT).astype(np.int64)

    def _with_room(self, due: int, spots: Floats, density: Floats, own_density: Floats) -> list[int]:
        """The numbers of the spots that up to `due` people take, each counting those who came before."""
        congestion = self._venue.congestion
        if not congestion.law.slows:
            return [n % len(spots) for n in range(due)]
        full = _FULL * congestion.law.jam
        chosen: list[int] = []

        def stand(spot: Floats) -> None:
            distance2 = ((spots - spot) ** 2).sum(axis=1)
            density[:] += np.where(
                distance2 < _LEAST_DISTANCE**2,
                np.inf,
                own_density * np.exp(-distance2 / congestion.radius**2),
            )

        low = spots.min(axis=0) - 2 * congestion.radius
        high = spots.max(axis=0) + 2 * congestion.radius
        newcomers = congestion.newcomers[:, :2]
        for spot in newcomers[((low < newcomers) & (newcomers < high)).all(axis=1)]:
            stand(spot)
        while len(chosen) < due and (fits := density + np.minimum(own_density, full / 2) < full).any():
            chosen.append(int(fits.argmax()))
            stand(spots[chosen[-1]])
        return chosen

    def _ids(self, n: int, counts: Ints) -> Ints:
        """The ids of those who come by entrance n after so many others."""
        return FIRST_RELEASED_ID // 2 + counts * len(self.doors) + n

    def _newcomers(self, n: int, spots: Floats) -> Floats:
        """The table of the next people of entrance n. Each takes two numbers of the entrance's random
        stream."""
        scenario = self.scenario
        traits = self._traits[n]
        people = np.zeros((len(spots), len(self._venue.population.columns)))
        people[:, :2] = spots
        people[:, [MASS, PERSON_MASS]] = 1
        people[:, FEAR] = self._fears[n]
        counts = self.admitted[n] + np.arange(len(spots))
        people[:, ID] = self._ids(n, counts)
        if scenario.follows_journeys:
            people[:, self._venue.population.column("arrived_at")] = self._timetables[n].times_of(counts)
        if traits.has_parties and len(spots):
            drawn = self._party_starts(n, counts[-1])
            starts = self._timetables[n].parted(drawn)
            own = np.searchsorted(starts, counts, "right") - 1
            names = (self._ids(n, starts[own]) + 1) * (np.diff(starts)[own] > 1)
            people[:, self._venue.population.column("party")] = names
            last = int(np.searchsorted(drawn, counts[-1], "right")) - 1
            self._parties[n] = [self._parties[n][0] + last, int(drawn[last])]
        generator = np.random.PCG64([n, 0, scenario.seed, 1]).advance(2 * self.admitted[n])
        speed_quantiles, gamma_quantiles = np.random.Generator(generator).random((len(spots), 2)).T
        speeds = speeds_of(traits, scenario.walking, speed_quantiles)
        gammas = gammas_of(scenario, traits, gamma_quantiles)
        people[:, [CALM_SPEED, PANIC_SPEED]] = speeds.T
        people[:, GAMMA] = gammas
        people[:, CLASS] = self._venue.population.classes_of(self._first + n, speeds, gammas)
        return people

    def _admit(self, crowd: Crowd, n: int, due: int, spots: Floats, densities: Ints) -> None:
        """Let in by entrance n as many as fit. Every rank makes the same choice, and keeps those on its
        patch."""
        chosen = self._with_room(due, spots, *(densities * _UNIT))
        people = self._newcomers(n, spots[chosen])
        self.admitted[n] += len(chosen)
        self.tried[n] += chosen[-1] + 1 if len(chosen) == due else len(spots)
        self._venue.congestion.add_newcomers(spots[chosen], self._route_classes[n])
        if crowd.patch.world.is_root:
            crowd.boundary_flux.enter(people[:, CLASS], people[:, MASS])
        crowd.agents.add(people[crowd.patch.owns(people)])

    def state(self) -> dict[str, Any]:
        parties = {"parties": self._parties} if any(traits.has_parties for traits in self._traits) else {}
        return {"admitted": self.admitted, "tried": self.tried} | parties

    def restore(self, state: dict[str, Any]) -> None:
        self.admitted = list(state["admitted"])
        self.tried = list(state["tried"])
        self._parties = list(state.get("parties", self._parties))
