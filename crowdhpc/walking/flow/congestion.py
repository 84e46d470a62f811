"""What slows a crowd in a venue: the density of its flow, and what is known of the people around.

People are points, and a density smoothed over several of them cannot see how narrow a door is. So a sharp
density, the *flow* of each stream, moves over the floor by demand and supply. Everybody walks at its
velocity. At each *survey* it is drawn toward the crowd as it really stands, on the scale of the smoothing
only.
"""

import functools
import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...compiled.simd import WIDTH
from ...core.arrays import CALM_SPEED, FEAR, MASS, NO_PLANE, PANIC_SPEED, START, Bools, Floats
from ...core.clock import Tick
from ...geometry.mesh.diffusion import Diffusion
from ...geometry.mesh.floor import Floor
from ...parallel.field import Field, numbered
from ...parallel.patch import Patch
from ...population.crowd import Crowd
from ...population.grid import Grid
from ...population.subpopulation import Cohort
from ...scenario.schema import Scenario
from ..routes.travel_times import Routes
from ..surroundings import Meeting, SpeedLaw, Surroundings
from .demand_supply import add_stream, take_oncoming
from .nudging import close_gap, join_flow

# Over less than this radius, in metres, a density would tell single people apart, and mean nothing to
# a speed-density law.
LEAST_SMOOTHING = 0.85
# Seconds between surveys; and the time in which they close a gap between flow and crowd by a factor e.
_BETWEEN_SURVEYS, _FOLLOWING = 0.5, 6.0
# That fills the flow to this share of the jam at most, or a very heavy person would stand in their own.
_FULLEST = 0.96
# Others count this many times over in the density that a person feels, until that is the true density.
# So nobody is slowed by their own presence, while a crowd feels all of its own.
_OTHERS = 3
# The density at a person's own feet is known to within this factor. Even in a corner, they have this share
# of the floor around them.
_DOUBT, _LEAST_ROOM = 1.1, 0.15
# People keep off the walls up to this density, and not at all from twice as much.
_ROOMY = 0.25
# Nearer to a wall than this, in metres, people cannot push as hard.
_LEEWAY = 0.6
# The density that people steer by takes this share of each change at once. With more they would sway.
_ALERTNESS = 0.5
# A survey's columns come in fours: one four for all who walk, and one for each stream.
_FEAR, _CALM, _GAIN = range(3)
_WALKING, _STANDING, _FLOW, _NEW = range(4)
# A stream with less than this density is not there.
_TRACE = 1e-9
_NOTHING = np.empty(0)


def is_due(last: float | None, time: float, interval: float) -> bool:
    """Whether a multiple of the interval has passed since the `last` time."""
    return last is None or math.floor(time / interval + 1e-9) > math.floor(last / interval + 1e-9)


def _total(planes: list[Floats]) -> Floats:
    return functools.reduce(np.add, planes)


class Congestion:
    """For the volumes of the present floor: the `flows` of the streams; what the last survey found `around`
    them, and `against` each stream; and the `density` of the crowd then. The `newcomers` have arrived since,
    with their x, y and stream."""

    def __init__(self, scenario: Scenario, patch: Patch, law: SpeedLaw, streams: int) -> None:
        self.patch, self.law, self._least_fear = patch, law, scenario.fear.range[0]
        self._clearance = scenario.venue.clearance if scenario.venue else 0.0
        self.radius, self._speeds_vary = max(scenario.regime.smoothing, LEAST_SMOOTHING), scenario.speeds_vary

        def fields(name: str, count: int) -> list[Field]:
            return [patch.state(numbered(name, number)) for number in range(count)]

        self._by_stream = [
            fields("flow", streams),
            fields("standing", streams),
            fields("against", streams * (streams > 1)),
        ]
        names = ["mean_fear", "density", "smooth_flow", *["mean_calm_speed", "mean_gain"] * self._speeds_vary]
        self._shared = [patch.state(name) for name in names]
        self.surveyed: float | None = None
        self.newcomers = np.empty((0, 3))

    def adopt(self, diffusion: Diffusion) -> None:
        """Move to a new floor. Collective."""
        self._diffusion, floor = diffusion, diffusion.floor
        self._by_a_wall = floor.clearance < self._clearance + self.patch.mesh.dx / 2
        self._leeway = np.minimum(floor.clearance / _LEEWAY, 1)
        self.alone = floor.shared(_DOUBT / (np.pi * self.radius**2 * np.maximum(floor.seen, _LEAST_ROOM)))
        flows, standing, against = (
            [floor.read(field.plane) for field in fields] for fields in self._by_stream
        )
        self.flows, self._standing = np.array([floor.shared(flow) for flow in flows]), standing
        self.against = [floor.shared(own) for own in against]
        self._sums = np.zeros(floor.size), np.zeros((floor.size, 2))
        self._note(*(floor.read(field.plane) for field in self._shared))

    def put_away(self) -> None:
        """Into the patch's fields, which follow it and go into checkpoints."""
        floor, around = self._diffusion.floor, self.around
        shared = around.fear, self.density, around.density, around.calm, around.gain
        planes = [*self.flows, *self._standing, *self.against, *shared]
        for values, field in zip(planes, itertools.chain(*self._by_stream, self._shared), strict=False):
            floor.write(values[: floor.count], field)

    def welcome(self, spots: Floats, stream: int) -> None:
        self.newcomers = np.concatenate(
            [self.newcomers, np.column_stack([spots, np.full(len(spots), stream)])]
        )

    def _note(self, fear: Floats, density: Floats, seen: Floats, *speeds: Floats) -> None:
        slows = self.law.slows
        company = (_OTHERS * (1 - self.alone[: len(density)] / np.maximum(density, 1e-9))).clip(0, slows)
        floor = self._diffusion.floor
        filling = (seen / _ROOMY - 1).clip(0, slows) * self._by_a_wall
        self.density = floor.shared(density)
        standing, fear, company, seen = map(floor.shared, (_total(self._standing), fear, company, seen))
        calm, gain = map(floor.shared, speeds) if speeds else (_NOTHING, _NOTHING)
        self.around = Surroundings(
            standing, fear, company, seen, calm, gain, floor.away * filling[:, None], self._leeway
        )

    def _summed(self, flows: Iterable[Floats], routes: list[Floats]) -> tuple[Floats, Floats]:
        for sums in self._sums:
            sums.fill(0)
        for flow, own in zip(flows, routes, strict=True):
            add_stream(flow, own, *self._sums)
        return self._sums

    def meetings(self, routes: list[Floats]) -> list[Meeting]:
        """What each stream meets in this step, given the routes of all. Collective."""
        for flow in self.flows:
            self._diffusion.floor.halo.fill(flow)
        if not self.against:
            return [Meeting(self.flows[0], NO_PLANE, _NOTHING)]
        total, drift = self._summed(self.flows, routes)
        return [Meeting(total, drift, against) for against in self.against]

    def survey(self, crowd: Crowd, tick: Tick, routes: list[Routes]) -> list[Bools] | None:
        """If one is due, it returns the own volumes near anybody of each stream. Collective."""
        if not is_due(self.surveyed, tick.time, _BETWEEN_SURVEYS):
            return None
        floor, law = self._diffusion.floor, self.law
        means, *streams = self._count(crowd, tick)
        walking, standing = (_total([own[column] for own in streams]) for column in (_WALKING, _STANDING))
        fear, *speeds = (
            np.divide(sums, walking, out=np.full(floor.count, usual), where=walking > 1e-9)
            for sums, usual in zip(means, (self._least_fear, law.calm, law.gain), strict=False)
        )
        smooth = self._follow(streams, standing, fear, tick.time, [own.floor for own in routes])
        seen = _total(smooth) + standing
        if self.surveyed is not None:
            seen += (1 - _ALERTNESS) * (self.around.density[: floor.count] - seen)
        self._standing = [own[_STANDING] for own in streams]
        self._note(fear, walking + standing, seen * (seen > 1e-9), *speeds)
        sums = self._summed(smooth, [own.ways for own in routes]) if self.against else None
        for against, own in zip(self.against, routes, strict=False):
            assert sums is not None
            take_oncoming(*sums, own.ways, against[: floor.count])
            floor.halo.fill(against)
        self.surveyed, self.newcomers = tick.time, self.newcomers[:0]
        return [own[_WALKING] + own[_STANDING] > _TRACE for own in streams[: len(self.against)]]

    def _follow(
        self, streams: list[Floats], standing: Floats, fear: Floats, time: float, floors: list[Floor]
    ) -> list[Floats]:
        """Draw the flows toward the crowd. Returns them as they were before, smoothed."""
        count = floors[0].count
        flows, smooth = self.flows[:, :count], [own[_WALKING] for own in streams]
        if self.surveyed is None:
            flows[:] = smooth
        else:
            for number, own in enumerate(streams):
                join_flow(own[_NEW], self._standing[number], own[_STANDING], own[_FLOW], flows[number])
            smooth, share = [own[_FLOW] for own in streams], -math.expm1((self.surveyed - time) / _FOLLOWING)
            room = _FULLEST * self.law.jam * self.law.packing(fear) - _total(list(flows)) - standing
            for own, flow in zip(streams, flows, strict=True):
                close_gap(own[_WALKING], own[_FLOW], share, room, flow)
        for flow, floor in zip(flows, floors, strict=True):
            flow *= floor.is_floor[:count]
        return smooth

    def _count(self, crowd: Crowd, tick: Tick) -> list[Floats]:
        """The survey's fours, each with its columns as rows."""
        diffusion, count, people = self._diffusion, self._diffusion.floor.count, crowd.people
        walking = people[:, MASS] * (people[:, START] < tick.time + _BETWEEN_SURVEYS / 2)
        traits = [people[:, FEAR]]
        traits += (
            [people[:, CALM_SPEED], people[:, PANIC_SPEED] - people[:, CALM_SPEED]]
            if self._speeds_vary
            else []
        )
        masses, new = (
            np.array([walking, people[:, MASS] - walking]).T,
            self.newcomers[self.patch.owns(self.newcomers)],
        )
        streams, fours = crowd.streams_of(people) if self.against else 0, []
        for first in range(-1, len(self.flows), 2):
            diffusion.blank(WIDTH)
            columns = {
                stream: 4 * (stream - first)
                for stream in range(max(first, 0), min(first + 2, len(self.flows)))
            }
            if first < 0:
                diffusion.add_points(people, (walking * np.array(traits)).T)
            for stream, column in columns.items():
                own, arrived = streams == stream if self.against else slice(None), new[new[:, 2] == stream]
                diffusion.add_points(people[own], masses[own], column)
                diffusion.add_points(arrived, np.ones((len(arrived), 1)), column + _NEW)
            table = diffusion.gather()
            for stream, column in columns.items():
                table[:, column + _FLOW] = self.flows[stream, :count] * diffusion.areas
            for cohort in crowd.cohorts:
                for grid in cohort.grids:
                    self._count_grid(cohort, grid, first < 0, columns.get(cohort.kind.stream))
            found = diffusion.spread(self.radius)[:count].T
            fours += [found[: len(traits)].copy()] * (first < 0)
            fours += [found[column : column + 4].copy() for column in columns.values()]
        return fours

    def _count_grid(self, cohort: Cohort, grid: Grid, with_traits: bool, column: int | None) -> None:
        diffusion = self._diffusion
        if column is not None:
            diffusion.add_grid(grid.mass.plane, column + _WALKING)
        if with_traits:
            diffusion.add_grid(grid.fear_mass.plane, _FEAR)
        if with_traits and self._speeds_vary:
            diffusion.add_grid(grid.mass.plane, _CALM, cohort.speeds.calm)
            diffusion.add_grid(grid.mass.plane, _GAIN, cohort.speeds.gain)

    def state(self) -> dict[str, Any]:
        return {"surveyed": self.surveyed, "newcomers": self.newcomers.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self.surveyed, self.newcomers = (
            state["surveyed"],
            np.reshape(state["newcomers"], (-1, 3)).astype(float),
        )
