"""The round of decisions in which people look, listen and choose, at each density estimate."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import CLASS, ID, MASS, NEVER, START, Bools, Floats, Ints
from ...geometry.mesh.site import Site
from ...parallel.migration import ghosts_of
from ...population.crowd import Crowd
from ...scenario.population import Population
from ..floor_flow import FloorFlow
from ..flow.mixture import Mixture
from ..surroundings import CLEAR_AIR, Haze
from .choice import QUEUE_SECONDS, Occasion, choose, follow, search, sort_out
from .knowledge import minds_of
from .looking import (
    GUIDE_EXIT,
    GUIDE_INFLUENCE,
    HEARING,
    Outlook,
    hear_of_exits,
    look_at_a_shut_way,
    look_at_exits,
    neighbours_among,
)
from .parties import Parties
from .sight import points_on_exits, wall_bins

# The share of those who pass a common exit sign that notice and follow it (Xie et al. 2012).
_HEEDING_A_SIGN = 0.38
# People are summed over the ranks as whole numbers of this part of one.
_UNIT = 2.0**-20


class _Members(NamedTuple):
    """One mixture's people on this rank, by their `rows`, with what `look_at_exits` and `sort_out` found."""

    mixture: Mixture
    outlook: Outlook
    rows: Ints
    sees: Bools
    thinks: Bools
    follows: Bools
    is_bound: Bools


class Wayfinding:
    """Gives a goal to everybody who finds their own way. Every method is collective.

    A *guide* is anybody whose exit others can tell: one who walks toward an exit that they know, or a
    *steward*, who has an influence over 1 and points the way even while standing.
    """

    def __init__(self, site: Site, population: Population, flow: FloorFlow) -> None:
        scenario = site.scenario
        assert scenario.venue is not None
        self._flow = flow
        self._population = population
        traits = scenario.traits
        tables = population.table_of_class
        self._chooses = np.array([table >= 0 and traits[table].finds_own_way for table in tables])
        self._mixtures = [mixture for mixture in flow.mixtures if (mixture.members & self._chooses).any()]
        self._minds = minds_of(population)
        self._walls = wall_bins(site)
        self._points = points_on_exits(site)
        self._has_sign = np.array([bool(way_out.sign) for way_out in scenario.venue.exits])
        self._has_stewards = population.influence_of_class.max() > 1
        law = flow.congestion.law
        self._seconds = scenario.domain.dx / law.capacity_speed
        self._capacities = np.array([law.passes(width) for width in site.widths])
        self.parties = Parties(site, population, flow, self._walls) if "party" in population.columns else None

    def begin(self, crowd: Crowd) -> None:
        if self.parties:
            self.parties.form(crowd)

    def decide(self, crowd: Crowd, time: float) -> None:
        """Let everybody who has no place left to go to look round, listen and choose."""
        flow = self._flow
        number = round(time / flow.congestion.constants.between_estimates)
        people = crowd.people
        low, high = self._population.scenario.fear.range
        volumes = flow.meshed().floor.volumes_of(people)
        for mixture in self._mixtures:
            mixture.distances.solve(mixture.exits)
        queues = self._queues(crowd, volumes, time)
        stencils = flow.meshed().diffusion.locate(people)
        occasion = Occasion(
            number, time, self._seconds, low, high - low, queues, flow.congestion.density, stencils
        )
        haze = flow.smoke.haze(time) if flow.smoke else CLEAR_AIR
        heed = self._heed(crowd, time)
        everybody = [self._look(people, volumes, mixture, haze, heed, occasion) for mixture in self._mixtures]
        # Those who are new and follow nobody choose first, so that the others have somebody to follow.
        for own in everybody:
            first = np.flatnonzero(~own.follows & (people[own.rows, self._minds.goal] == 0))
            own.is_bound[first] = ~self._choose(people, volumes, own, first, occasion)
        guides = self._guides(crowd, volumes, everybody, time)
        for own in everybody:
            undecided = self._follow(people, volumes, own, guides)
            lost = own.rows[undecided[self._choose(people, volumes, own, undecided, occasion)]]
            distances = own.mixture.distances
            if crowd.patch.world.max(len(lost)):
                distances.solve(self._population.exits + np.arange(len(own.mixture.spots)))
                search(people, lost, volumes, self._minds, own.outlook, distances.times, occasion)
        if self.parties:
            self.parties.keep_together(crowd, volumes, haze, time)

    def _queues(self, crowd: Crowd, volumes: Ints, time: float) -> Floats:
        """The `queues` of an Occasion, from all people who are on their way."""
        people = crowd.people
        exits = self._exits_of(crowd, people)
        seconds = np.full(len(people), np.inf)
        for mixture in self._mixtures:
            rows = np.flatnonzero(np.isin(exits, mixture.exits) & (volumes >= 0) & (people[:, START] <= time))
            own = mixture.distances.times[exits[rows], volumes[rows]] * self._seconds
            seconds[rows] = np.minimum(seconds[rows], own)
        rows = np.flatnonzero(seconds < QUEUE_SECONDS)
        shape = len(self._capacities), QUEUE_SECONDS + 1
        bins = exits[rows] * shape[1] + seconds[rows].astype(np.int64) + 1
        counts = np.bincount(bins, np.rint(people[rows, MASS] / _UNIT), math.prod(shape)).astype(np.int64)
        return crowd.patch.world.sum(counts).reshape(shape).cumsum(axis=1) * _UNIT / self._capacities[:, None]

    def _heed(self, crowd: Crowd, time: float) -> Floats:
        """The share of those who see each exit that trust its sign, or a steward beside it."""
        influence = np.ones(len(self._points))
        if self._has_stewards:
            people = crowd.people
            own = self._minds.influence[people[:, CLASS].astype(np.int64)]
            rows = np.flatnonzero((own > 1) & (people[:, START] > time) & (people[:, START] < NEVER))
            exits = self._exits_of(crowd, people[rows])
            distances = np.linalg.norm(self._points[exits] - people[rows, None, :2], axis=2).min(axis=1)
            is_by_it = (exits >= 0) & (distances <= HEARING)
            np.maximum.at(influence, exits[is_by_it], own[rows[is_by_it]])
            influence = crowd.patch.world.max(influence)
        return np.maximum(_HEEDING_A_SIGN * self._has_sign, 1 - 1 / influence)

    def _look(
        self, people: Floats, volumes: Ints, mixture: Mixture, haze: Haze, heed: Floats, occasion: Occasion
    ) -> _Members:
        """Let a mixture's people look round."""
        times = mixture.distances.times
        is_open = np.isin(np.arange(len(heed)), self._flow.open_exits)
        usable = np.array(mixture.exits)
        outlook = Outlook(
            self._walls, haze, usable, self._points, is_open, self._has_sign, heed, mixture.spots
        )
        is_member = (mixture.members & self._chooses)[people[:, CLASS].astype(np.int64)]
        is_member &= people[:, self._minds.goal] <= self._population.any_exit
        rows = np.flatnonzero(is_member & (volumes >= 0) & (people[:, START] < NEVER))
        sees = np.zeros((len(rows), len(heed)), bool)
        look_at_exits(people, rows, volumes, self._minds, outlook, times, sees)
        if (facilities := self._flow.facilities) and (shut := facilities.shut_mouths()):
            ahead = mixture.next_mouths(people[rows], volumes[rows])
            for number, mouth in shut.items():
                look_at_a_shut_way(people, rows[ahead == number], self._minds, outlook, mouth.spots)
        thinks, follows, is_bound = np.empty((3, len(rows)), bool)
        sort_out(people, rows, volumes, self._minds, outlook, times, occasion, thinks, follows, is_bound)
        return _Members(mixture, outlook, rows, sees, thinks, follows, is_bound)

    def _choose(self, people: Floats, volumes: Ints, own: _Members, some: Ints, occasion: Occasion) -> Bools:
        """Let `some` of the members choose for themselves, and return which of those know no exit."""
        is_lost = np.empty(len(some), bool)
        times = own.mixture.distances.times
        rows = own.rows[some]
        choose(people, rows, volumes, self._minds, own.outlook, times, occasion, own.sees[some], is_lost)
        return is_lost

    def _exits_of(self, crowd: Crowd, people: Floats) -> Ints:
        """The exit for which each of some people is bound, or −1. Not collective.

        For those who do not find their own way, it is the quickest of theirs that is open.
        """
        population = self._population
        exits = people[:, self._minds.goal].astype(np.int64) - 1
        takes_any = ~self._chooses[people[:, CLASS].astype(np.int64)] & (exits <= population.any_exit)
        exits[exits >= population.exits] = -1
        route_classes = crowd.route_classes_of(people)
        for number in np.unique(population.route_class_of_class[~self._chooses]):
            rows = np.flatnonzero((route_classes == number) & takes_any)
            volumes = self._flow.meshed().floor.volumes_of(people[rows])
            least = np.where(volumes >= 0, np.inf, -np.inf)
            for mixture in self._mixtures:
                for way_out in sorted({*mixture.exits} & {*population.route_classes[number]}):
                    if way_out in self._flow.open_exits:
                        mixture.distances.solve([way_out])
                        times = mixture.distances.times[way_out, volumes.clip(0)]
                        exits[rows[times < least]] = way_out
                        least = np.minimum(least, times)
        return exits

    def _as_guides(self, people: Floats, exits: Ints) -> Floats:
        """A table of guides for these people, who are bound for these exits."""
        influence = self._minds.influence[people[:, CLASS].astype(np.int64)]
        parties = people[:, self._minds.party] if self.parties else np.zeros(len(people))
        return np.column_stack([people[:, :2], people[:, ID], exits, influence, parties])

    def _guides(self, crowd: Crowd, volumes: Ints, everybody: list[_Members], time: float) -> Floats:
        """The table of the guides on this rank's patch, and of those within HEARING of it."""
        people = crowd.people
        guides = self._as_guides(people, self._exits_of(crowd, people))
        for own in everybody:
            guides[own.rows[~own.is_bound], GUIDE_EXIT] = -1
        starts = people[:, START]
        is_active = (starts <= time) | ((guides[:, GUIDE_INFLUENCE] > 1) & (starts < NEVER))
        guides = guides[is_active & (guides[:, GUIDE_EXIT] >= 0) & (volumes >= 0)]
        return np.concatenate([guides, ghosts_of(crowd.patch.world, crowd.patch.partition, guides, HEARING)])

    def _follow(self, people: Floats, volumes: Ints, own: _Members, guides: Floats) -> Ints:
        """Let the members who think again heed their neighbours. Returns those who have yet to choose."""
        thinking = np.flatnonzero(own.thinks)
        rows = own.rows[thinking]
        askers = self._as_guides(people[rows], np.zeros(len(rows), np.int64))
        may_use = np.isin(np.arange(self._population.exits), own.outlook.usable)
        favoured, urged = np.full((2, len(rows)), -1)
        # A steward is heard over the heads of those who are nearer.
        for some in [guides[guides[:, GUIDE_INFLUENCE] > 1]] * int(self._has_stewards) + [guides]:
            neighbours = neighbours_among(some, askers, self._walls, own.outlook.haze)
            hear_of_exits(people, rows, self._minds, may_use, some, neighbours, favoured, urged)
        exits = np.where((urged < 0) & own.follows[thinking], favoured, urged)
        follow(
            people, rows, volumes, self._minds, own.outlook, own.mixture.distances.times, exits, urged >= 0
        )
        return thinking[exits < 0]
