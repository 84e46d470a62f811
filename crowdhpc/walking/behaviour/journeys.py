"""Journeys: people go by way of places, wait there, and go on; or give it all up when they are afraid.

The column `leg` counts the places that somebody has behind them. Once they are in the next, `leaves_at` has
the time until which they wait there, and `spot_x` and `spot_y` where.
"""

from typing import Any

import numpy as np
import shapely

from ...core.arrays import AT_A_PLACE, CLASS, FEAR, ID, MASS, NEVER, START, Bools, Floats, Ints
from ...core.clock import Tick
from ...geometry.mesh.site import Site
from ...geometry.plans.linework import GAP
from ...geometry.plans.openings import BODY_WIDTH
from ...parallel.reproducible_sum import ReproducibleSum
from ...population.crowd import Crowd
from ...scenario.population import GOLDEN, Population
from ...scenario.sampling.spots import spots_in
from ...scenario.schema.spreads import quantiles
from ..facilities.services import TrainService
from ..floor_flow import FloorFlow
from ..surroundings import CLEAR_AIR
from .sight import are_in_sight, wall_bins

# A place has so many spots to wait at for each square metre, but no more than the second number in all.
_SPOTS_A_SQUARE_METRE, _MOST_SPOTS = 8, 1 << 15
# Somebody takes the first of so many spots that they can see.
_TRIES = 16
# In metres: they stop this near to it.
_THERE = 0.3
# In metres: people wait for a train on their last place, if it is so near to the train.
_BESIDE_A_TRAIN = 10.0
# The leg of somebody who has given up their journey.
_FLED = 1000


def _spots_on(place: Any) -> Floats:
    """Points of which any run is spread evenly over a place."""
    room = place.buffer(-BODY_WIDTH / 2) or place
    shapely.prepare(room)
    count = min(int(_SPOTS_A_SQUARE_METRE * place.area) + 1, _MOST_SPOTS)
    return spots_in(room.bounds, lambda x, y: shapely.contains_xy(room, x, y), count, np.zeros(2))


class Journeys:
    """Gives everybody with a journey their next goal. `visits` counts those who came to each place."""

    def __init__(self, site: Site, population: Population, flow: FloorFlow) -> None:
        scenario = site.scenario
        self._population = population
        self._flow = flow
        self._walls = wall_bins(site)
        self._spots = [_spots_on(place) for place in site.places]
        self.visits = ReproducibleSum(flow.congestion.patch.world, len(site.places))
        names = scenario.names.facilities.get("place", [])
        tables = scenario.traits
        self._tables = [tables[number] if number >= 0 else None for number in population.table_of_class]
        self._legs = [(table and table.via) or [] for table in self._tables]
        self._flee_fears = np.array(
            [np.inf if not own or own.flee_fear is None else own.flee_fear for own in self._tables]
        )
        # For each class and leg, its goal as the column has it. The last is that of the way out.
        self._goals = np.zeros((len(self._legs), max(map(len, self._legs)) + 1))
        for goals, table, legs in zip(self._goals, self._tables, self._legs, strict=True):
            goals[:] = 0 if not table or table.finds_own_way else population.any_exit + 1
            goals[: len(legs)] = [population.any_exit + 2 + names.index(leg.place) for leg in legs]
        self._counts = np.array([len(legs) for legs in self._legs])
        self._entrances = max(len(scenario.traits) - len(scenario.crowd), 1)
        self._trains = [
            self._trains_beside(site, names.index(legs[-1].place), number) if legs else []
            for number, legs in enumerate(self._legs)
        ]
        self._goal, self._toward, self._leg, self._leaves_at, self._spot = map(
            population.column, ("goal", "toward_x", "leg", "leaves_at", "spot_x")
        )

    def _trains_beside(self, site: Site, place: int, number: int) -> list[TrainService]:
        """The trains for which a class waits on a place. There are none if it has any other way out."""
        facilities = self._flow.facilities
        assert facilities is not None
        population = self._population
        services = {mouth.exit: facilities.services[mouth.service] for mouth in facilities.layout.mouths}
        exits = population.route_classes[population.route_class_of_class[number]]
        room = shapely.get_parts(site.floor & site.places[place].buffer(_BESIDE_A_TRAIN))
        room = room[shapely.intersects(room, site.places[place])]
        trains = [
            train
            for n in exits
            if isinstance(train := services.get(n), TrainService)
            and shapely.dwithin(room, site.exits[n], GAP).any()
        ]
        return trains if len(trains) == len(exits) else []

    def places_of(self, people: Floats) -> Ints:
        """The number of the place that each of some people is bound for or is in. Not collective."""
        return people[:, self._goal].astype(np.int64) - self._population.any_exit - 2

    def update(self, crowd: Crowd, tick: Tick) -> None:
        """Let people flee, arrive, wait and go on. Collective."""
        people = crowd.people
        self._flee(people, tick.time)
        if self._leg < 0:
            return
        for mixture in self._flow.mixtures:
            goals = self._goals[mixture.members & (self._counts > 0)]
            mixture.use(goals[goals > 0].astype(np.int64) - 1)
        classes = people[:, CLASS].astype(np.int64)
        can_leave = np.array([not own or any(t.is_boarding(tick.time) for t in own) for own in self._trains])
        # Whoever has missed their train goes back to their spot.
        rows = np.flatnonzero((people[:, self._leg] == self._counts[classes]) & ~can_leave[classes])
        people[rows, self._leg] -= 1
        people[rows, self._leaves_at] = tick.time
        rows = np.flatnonzero((people[:, self._leg] < self._counts[classes]) & (people[:, START] < NEVER))
        people[rows, self._goal] = self._goals[classes[rows], people[rows, self._leg].astype(np.int64)]
        on_the_way = rows[(people[rows, self._leaves_at] == 0) & (people[rows, START] <= tick.time)]
        self._arrive(people, on_the_way[self._are_there(people[on_the_way])], tick.time)
        rows = rows[people[rows, self._leaves_at] > 0]
        is_last = people[rows, self._leg] + 1 == self._counts[classes[rows]]
        goes_on = (people[rows, self._leaves_at] <= tick.time) & (~is_last | can_leave[classes[rows]])
        self._go_on(people, rows[goes_on], people[rows[goes_on], self._leg] + 1, tick.time)
        self._go_to_their_spots(people, rows[~goes_on])

    def _flee(self, people: Floats, time: float) -> None:
        classes = people[:, CLASS].astype(np.int64)
        rows = np.flatnonzero((people[:, FEAR] >= self._flee_fears[classes]) & (people[:, START] < NEVER))
        if self._leg >= 0:
            travels = people[rows, self._leg] < self._counts[classes[rows]]
            self._go_on(people, rows[travels], np.full(travels.sum(), _FLED), time)
        rows = rows[self._population.fleeing_of_class[classes[rows]] != classes[rows]]
        people[rows, CLASS] = self._population.fleeing_of_class[classes[rows]]
        if self._goal >= 0:
            people[rows, self._goal] = 0

    def _are_there(self, people: Floats) -> Bools:
        """Whether each of some people is in the place that they are bound for."""
        volumes = self._flow.meshed().floor.volumes_of(people)
        found = np.zeros(len(people), bool)
        for mixture in self._flow.mixtures:
            goals = mixture.goals_of(people)
            rows = np.flatnonzero((goals >= 0) & (volumes >= 0))
            found[rows] = mixture.destinations.times[goals[rows], volumes[rows]] == 0
        return found

    def _arrive(self, people: Floats, rows: Ints, time: float) -> None:
        """Set how long the people in these rows wait, and where. A party waits together."""
        party = self._population.column("party")
        for row, place in zip(rows, self.places_of(people[rows]), strict=True):
            person = people[row]
            number = int(person[CLASS])
            leg = self._legs[number][int(person[self._leg])]
            key = int(person[party] - 1 if party >= 0 and person[party] else person[ID])
            wait = (
                0.0
                if leg.wait is None
                else quantiles(leg.wait, np.array([(key % 10**6 + 1) * GOLDEN % 1]), cut=False)[0]
            )
            person[self._leaves_at] = NEVER if leg.stay else max(time + wait, leg.until or 0.0, 1e-9)
            # The entrances take turns with their ids, and each gets a run of the spots.
            turn, entrance = divmod(key, self._entrances)
            first = turn + entrance * len(self._spots[place]) // self._entrances
            spots = self._spots[place][(first + np.arange(_TRIES)) % len(self._spots[place])]
            spots = spots + (key != person[ID]) * _THERE * np.array(
                [np.cos(person[ID] % 1e3), np.sin(person[ID] % 1e3)]
            )
            sees = are_in_sight(
                self._walls, CLEAR_AIR, np.hstack([np.tile(person[:2], (_TRIES, 1)), spots]), 1.0
            )
            person[self._spot : self._spot + 2] = spots[sees.argmax()] if sees.any() else person[:2]
        self.visits.add_each(self.places_of(people[rows]), people[rows, MASS])

    def _go_on(self, people: Floats, rows: Ints, legs: Floats, time: float) -> None:
        """Start the people in these rows on these legs."""
        classes = people[rows, CLASS].astype(np.int64)
        people[rows, self._leg] = legs
        people[rows, self._goal] = self._goals[
            classes, np.minimum(legs, self._goals.shape[1] - 1).astype(np.int64)
        ]
        people[rows, self._leaves_at] = 0
        people[rows, self._toward : self._toward + 2] = 0
        people[rows[people[rows, START] >= AT_A_PLACE], START] = time

    def _go_to_their_spots(self, people: Floats, rows: Ints) -> None:
        rows = rows[people[rows, START] < AT_A_PLACE]
        ways = people[rows, self._spot : self._spot + 2] - people[rows, :2]
        distances = np.hypot(*ways.T)
        people[rows, self._toward : self._toward + 2] = (
            ways * ((distances > _THERE) / np.maximum(distances, _THERE))[:, None]
        )
        people[rows[distances <= _THERE], START] = AT_A_PLACE
