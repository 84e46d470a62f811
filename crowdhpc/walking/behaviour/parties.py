"""Parties, which share what they know, walk at the pace of their slowest, and keep together.

The column `party` has 1 + the least id among the members, or 0 for somebody alone. Members may be on any
ranks, so each party has a home rank, to which they send their rows.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from ...core.arrays import CALM_SPEED, CLASS, ID, NEVER, PANIC_SPEED, START, START_FEAR, Bools, Floats, Ints
from ...geometry.mesh.site import Site
from ...parallel.routing import gather_rows, route
from ...parallel.world import World
from ...population.crowd import Crowd
from ...scenario.population import Population
from ...scenario.sampling.parties import party_sizes
from ..floor_flow import FloorFlow
from ..routes.eikonal import SHUT_TOLL
from ..surroundings import CLEAR_AIR, FURTHEST_SIGHT, Haze
from .looking import UNLIT
from .sight import WallBins, are_in_sight

# In metres: n people are together within the first length plus √n times the second. Chosen as twice the room
# that friends take when they walk abreast (Moussaïd et al. 2010).
_TOGETHER = 1.5, 0.5
# In people a square metre: nobody turns back or waits from this density on, which is Fruin's level E.
_TOO_DENSE = 1.08
# In metres: nor do they in a narrower passage, which they would block. It is the width of four files.
_NARROW = 3.0
# In metres: somebody who has one more place of their journey behind them counts as so much further on.
_A_LEG = 1000.0
# Companions are sought among so many times as many of the nearest people as are needed.
_CANDIDATES = 3


def _at_home(world: World, table: Floats, answer: Callable[[Floats, Ints], Floats]) -> Floats:
    """For each row of a table, what `answer` makes of the rows of its party on all ranks. Collective.

    A row starts with the party and two keys. `answer` gets the rows sorted by those, and the first row of
    each party; it returns one row for each party.
    """
    sent = np.column_stack([table, np.full(len(table), world.rank), np.arange(len(table))])
    rows = route(world, sent, table[:, 0].astype(np.int64) % world.size)
    rows = rows[np.lexsort(rows[:, 2::-1].T)]
    is_first = np.diff(rows[:, 0], prepend=-1) != 0
    answers = answer(rows[:, :-2], np.flatnonzero(is_first))[np.cumsum(is_first) - 1]
    back = route(world, np.column_stack([rows[:, -1], answers]), rows[:, -2].astype(np.int64))
    return back[np.argsort(back[:, 0]), 1:]


def _with_the_nearest(spots: Floats, sizes: Ints, walls: WallBins) -> Ints:
    """The number of each person's party. Row by row across the floor, whoever has none takes the nearest
    others who have none, and first those in sight."""
    from scipy.spatial import KDTree

    tree = KDTree(spots)
    parties = np.full(len(spots), -1)
    numbers = itertools.count()
    left = len(spots)
    for first in np.lexsort(spots.T):
        if parties[first] >= 0:
            continue
        number = next(numbers)
        size = min(sizes[number], left)
        free = np.empty(0, np.int64)
        count = size
        while len(free) < size:
            count = min(_CANDIDATES * count, len(spots))
            near = tree.query(spots[first], range(1, count + 1))[1]
            free = near[parties[near] < 0]
        lines = np.hstack([np.tile(spots[first], (len(free), 1)), spots[free]])
        order = np.lexsort((~are_in_sight(walls, CLEAR_AIR, lines, UNLIT), free != first))
        parties[free[order[:size]]] = number
        left -= size
    return parties


class Parties:
    """Forms the parties, and keeps each one together. Every method is collective."""

    def __init__(self, site: Site, population: Population, flow: FloorFlow, walls: WallBins) -> None:
        self._wide_floor = site.floor.buffer(-_NARROW / 2, quad_segs=2).buffer(
            _NARROW / 2, join_style="mitre"
        )
        shapely.prepare(self._wide_floor)
        self._population = population
        self._flow = flow
        self._walls = walls
        self._party, self._held, self._toward, self._goal = map(
            population.column, ("party", "held", "toward_x", "goal")
        )

    def _pools(self) -> list[list[int]]:
        """The crowds that share parties: those with the same name, floor, exits and sizes."""
        population = self._population
        pools: dict[tuple[object, ...], list[int]] = {}
        for number, traits in enumerate(population.scenario.traits[: len(population.scenario.crowd)]):
            if traits.has_parties:
                route_class = population.route_class_of_table[number]
                key = traits.name or number, traits.floor, route_class, repr(traits.party_size)
                pools.setdefault(key, []).append(number)
        return list(pools.values())

    def form(self, crowd: Crowd) -> None:
        """Divide the people who are there at the start. Those from files go in the order of their ids."""
        scenario = self._population.scenario
        world = crowd.patch.world
        people = crowd.people
        tables = self._population.table_of_class[people[:, CLASS].astype(np.int64)]
        for pool in self._pools():
            rows = np.flatnonzero(np.isin(tables, pool))
            everybody = gather_rows(world, np.column_stack([people[rows, ID], people[rows, :2]]), "parties")
            everybody = everybody[np.argsort(everybody[:, 0])]
            if not len(everybody):
                continue
            sizes = party_sizes(scenario, pool[0], 0, len(everybody))
            if all(scenario.crowd[number].file for number in pool):
                parties = np.searchsorted(np.cumsum(sizes), np.arange(len(everybody)), "right")
            else:
                parties = _with_the_nearest(everybody[:, 1:], sizes, self._walls)
            _, firsts, counts = np.unique(parties, return_index=True, return_counts=True)
            names = np.where(counts > 1, everybody[firsts, 0] + 1, 0)[parties]
            people[rows, self._party] = names[np.searchsorted(everybody[:, 0], people[rows, ID])]
        self._agree(crowd, np.flatnonzero(people[:, self._party]))

    def keep_together(self, crowd: Crowd, volumes: Ints, haze: Haze, time: float) -> None:
        """Let each party agree on its way, and let those who are ahead go back for the last, or wait."""
        people = crowd.people
        rows = np.flatnonzero((people[:, self._party] > 0) & (people[:, START] < NEVER) & (volumes >= 0))
        if self._flow.facilities and self._flow.facilities.shut_mouths():
            self._split(crowd, rows, volumes)
        own_goals = people[rows, self._goal]
        self._agree(crowd, rows)
        # Whoever has a place to go to goes there, and no leader who has one takes the others back to it.
        has_places = np.maximum(own_goals, people[rows, self._goal]) > self._population.any_exit
        people[rows[has_places], self._goal] = own_goals[has_places]
        is_cut_off = np.isinf(self._remaining(people, rows, volumes))
        people[rows[is_cut_off], self._goal] = own_goals[is_cut_off]
        if (leaves_at := self._population.column("leaves_at")) >= 0:
            rows = rows[people[rows, leaves_at] == 0]  # at a place, each has a spot
        self._gather(crowd, rows, volumes, haze, time)

    def _split(self, crowd: Crowd, rows: Ints, volumes: Ints) -> None:
        """Make a party of their own of those whom a shut gate or stair has parted from their leader."""
        people = crowd.people
        members = people[rows]

        def are_blocked() -> Bools:
            remaining = self._remaining(members, np.arange(len(rows)), volumes[rows])
            return remaining > SHUT_TOLL / 2 * self._population.scenario.domain.dx

        def of_the_leaders(some: Floats, *values: Any) -> Floats:
            table = np.column_stack([some[:, [self._party, ID, ID]], *values])
            return _at_home(crowd.patch.world, table, lambda table, firsts: table[firsts, 3:])

        members[:, self._goal], is_blocked = of_the_leaders(members, members[:, self._goal], are_blocked()).T
        parted = rows[are_blocked() != is_blocked]
        people[parted, self._party] = of_the_leaders(people[parted], people[parted, ID] + 1)[:, 0]

    def _agree(self, crowd: Crowd, rows: Ints) -> None:
        """Give the people in these rows their party's least speeds, all its knowledge, and its leader's goal.

        The leader is the member with the least id.
        """
        people = crowd.people
        knowledge = range(self._population.column("familiar_0"), self._party)
        shared = [self._goal, CALM_SPEED, PANIC_SPEED, *knowledge]

        def answer(table: Floats, firsts: Ints) -> Floats:
            if not len(table):
                return table[:, 3:]
            speeds = np.minimum.reduceat(table[:, 4:6], firsts)
            known = np.bitwise_or.reduceat(table[:, 6:].astype(np.int64), firsts)
            return np.column_stack([table[firsts, 3], speeds, known])

        table = people[rows[:, None], [self._party, ID, ID, *shared]]
        people[rows[:, None], shared] = _at_home(crowd.patch.world, table, answer)

    def _on_any_rank(self, goals: Ints) -> Ints:
        """The destinations that are among any rank's `goals`."""
        counts = np.bincount(goals, minlength=self._population.destinations)
        return np.flatnonzero(self._flow.congestion.patch.world.max(counts))

    def _remaining(self, people: Floats, rows: Ints, volumes: Ints) -> Floats:
        """The travel time of each to their goal, in metres of level floor; or 0 if they have none."""
        remaining = np.zeros(len(rows))
        for mixture in self._flow.mixtures:
            goals = mixture.goals_of(people[rows])
            mixture.distances.solve(self._on_any_rank(goals[goals >= 0]))
            remaining[goals >= 0] = mixture.distances.times[goals[goals >= 0], volumes[rows[goals >= 0]]]
        remaining *= self._population.scenario.domain.dx
        leg = self._population.column("leg")
        return remaining - _A_LEG * people[rows, leg] if leg >= 0 else remaining

    def _are_going_back(self, people: Floats, rows: Ints, volumes: Ints) -> Bools:
        """Whether each has turned aside, against their own route."""
        toward = people[rows, self._toward : self._toward + 2]
        routes = np.zeros_like(toward)
        for mixture in self._flow.mixtures:
            goals = mixture.goals_of(people[rows])
            own = np.flatnonzero((goals >= 0) & toward.any(axis=1))
            mixture.use(self._on_any_rank(goals[own]))
            routes[own] = mixture.destinations.ways[goals[own], volumes[rows[own]], :2]
        return (toward * routes).sum(axis=1) < 0

    def _gather(self, crowd: Crowd, rows: Ints, volumes: Ints, haze: Haze, time: float) -> None:
        """Turn people toward the last of their party, or hold them, until the next decision.

        The last is one who has not set off yet, or else the one with furthest to go. Nobody who is going back
        counts as the last, or a party that straddles the divide between two routes would swing for ever.
        Nobody sets off before all are ready.
        """
        people = crowd.people
        congestion = self._flow.congestion
        held = rows[people[rows, self._held] > 0]
        people[held, START] = time
        is_ready = people[rows, START] <= time
        remaining = np.nan_to_num(self._remaining(people, rows, volumes), posinf=0.0)

        def last_of_each(table: Floats, firsts: Ints) -> Floats:
            return np.column_stack([table[firsts, 3:], np.diff(firsts, append=len(table))])

        order = np.where(is_ready, -remaining, -NEVER)
        order[self._are_going_back(people, rows, volumes)] = NEVER
        table = np.column_stack(
            [people[rows, self._party], order, people[rows, ID], people[rows, :2], remaining, is_ready]
        )
        last = _at_home(crowd.patch.world, table, last_of_each)
        ways = last[:, :2] - people[rows, :2]
        distances = np.hypot(*ways.T)
        near = _TOGETHER[0] + _TOGETHER[1] * np.sqrt(last[:, 4])
        is_roomy = congestion.density[volumes[rows]] < _TOO_DENSE
        can_wait = is_roomy & shapely.intersects_xy(self._wide_floor, *people[rows, :2].T)
        turns = (
            is_ready
            & (distances > near)
            & (distances < FURTHEST_SIGHT)
            & (can_wait | (is_roomy & (last[:, 3] == 0)))
        )
        lines = np.hstack([people[rows, :2], last[:, :2]])
        turns[turns] = are_in_sight(self._walls, haze, lines[turns], UNLIT)
        is_ahead = np.minimum(last[:, 2] - remaining, distances) > near
        waits = is_ready & ~turns & ((last[:, 3] == 0) | (is_ahead & can_wait))
        people[rows, self._toward : self._toward + 2] = ways * (turns / np.maximum(distances, 1e-9))[:, None]
        people[rows, self._held] = waits
        people[rows[waits], START] = time + 2 * congestion.constants.between_estimates
        people[rows[waits], START_FEAR] = NEVER
