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
from ...parallel.grid.field import Field, numbered
from ...parallel.grid.patch import Patch
from ...population.crowd import Crowd
from ...population.grid import Grid
from ...population.subpopulation import Subpopulation
from ...scenario.schema import Scenario
from ..routes.travel_times import Routes
from ..surroundings import Counterflow, SpeedLaw, Surroundings
from .demand_supply import add_route_class, compute_oncoming
from .nudging import add_joiners, nudge

# Over less than this radius, in metres, a density would tell single people apart, and mean nothing to
# a speed-density law.
LEAST_SMOOTHING = 0.85
# Seconds between surveys; and the time in which they close a gap between flow and crowd by a factor e.
_BETWEEN_ESTIMATES = 0.5
_NUDGING_TIME = 6.0
# That fills the flow to this share of the jam at most, or a very heavy person would stand in their own.
_NUDGING_LIMIT = 0.96
# Others count this many times over in the density that a person feels, until that is the true density.
# So nobody is slowed by their own presence, while a crowd feels all of its own.
_CROWDING_GAIN = 3
# The density at a person's own feet is known to within this factor. Even in a corner, they have this share
# of the floor around them.
_OWN_DENSITY_MARGIN = 1.1
_LEAST_VISIBLE = 0.15
# People keep off the walls up to this density, and not at all from twice as much.
_OFF_WALL_DENSITY = 0.25
# Nearer to a wall than this, in metres, people cannot push as hard.
_PUSH_CLEARANCE = 0.6
# The density that people steer by takes this share of each change at once. With more they would sway.
_STEERING_RESPONSE = 0.5
# A survey's columns come in fours: one four for all who walk, and one for each stream.
_FEAR, _CALM, _GAIN = range(3)
_WALKING, _STANDING, _MACRO, _NEW = range(4)
# A stream with less than this density is not there.
_TRACE = 1e-9
_EMPTY = np.empty(0)


def is_due(last: float | None, time: float, interval: float) -> bool:
    """Whether a multiple of the interval has passed since the `last` time."""
    return last is None or math.floor(time / interval + 1e-9) > math.floor(last / interval + 1e-9)


def _total(planes: list[Floats]) -> Floats:
    return functools.reduce(np.add, planes)


class Congestion:
    """For the volumes of the present floor: the `macro_densities` of the streams; what the last survey found `around`
    them, and `against` each stream; and the `density` of the crowd then. The `newcomers` have arrived since,
    with their x, y and stream."""

    def __init__(self, scenario: Scenario, patch: Patch, law: SpeedLaw, route_classes: int) -> None:
        self.patch = patch
        self.law = law
        self._least_fear = scenario.fear.range[0]
        self._clearance = scenario.venue.clearance if scenario.venue else 0.0
        self.radius = max(scenario.regime.smoothing, LEAST_SMOOTHING)
        self._speeds_vary = scenario.speeds.vary

        def fields(name: str, count: int) -> list[Field]:
            return [patch.state(numbered(name, number)) for number in range(count)]

        self._class_fields = [
            fields("flow", route_classes),
            fields("standing", route_classes),
            fields("against", route_classes * (route_classes > 1)),
        ]
        names = ["mean_fear", "density", "smooth_flow", *["mean_calm_speed", "mean_gain"] * self._speeds_vary]
        self._common_fields = [patch.state(name) for name in names]
        self.estimated_at: float | None = None
        self.newcomers = np.empty((0, 3))

    def adopt(self, diffusion: Diffusion) -> None:
        """Move to a new floor. Collective."""
        self._diffusion = diffusion
        floor = diffusion.floor
        self._by_a_wall = floor.clearance < self._clearance + self.patch.mesh.dx / 2
        self._push_share = np.minimum(floor.clearance / _PUSH_CLEARANCE, 1)
        self.own_density = floor.with_ghosts(
            _OWN_DENSITY_MARGIN / (np.pi * self.radius**2 * np.maximum(floor.visible_share, _LEAST_VISIBLE))
        )
        macro_densities, standing, oncoming = (
            [floor.read(field.plane) for field in fields] for fields in self._class_fields
        )
        self.macro_densities = np.array(
            [floor.with_ghosts(macro_density) for macro_density in macro_densities]
        )
        self._standing = standing
        self.oncoming_density = [floor.with_ghosts(own) for own in oncoming]
        self._sums = np.zeros(floor.size), np.zeros((floor.size, 2))
        self._set_surroundings(*(floor.read(field.plane) for field in self._common_fields))

    def write_fields(self) -> None:
        """Into the patch's fields, which follow it and go into checkpoints."""
        floor = self._diffusion.floor
        around = self.around
        common = around.fear, self.density, around.density, around.calm, around.gain
        planes = [*self.macro_densities, *self._standing, *self.oncoming_density, *common]
        for values, field in zip(
            planes, itertools.chain(*self._class_fields, self._common_fields), strict=False
        ):
            floor.write(values[: floor.count], field)

    def add_newcomers(self, spots: Floats, route_class: int) -> None:
        self.newcomers = np.concatenate(
            [self.newcomers, np.column_stack([spots, np.full(len(spots), route_class)])]
        )

    def _set_surroundings(self, fear: Floats, density: Floats, steering: Floats, *speeds: Floats) -> None:
        slows = self.law.slows
        crowding = (_CROWDING_GAIN * (1 - self.own_density[: len(density)] / np.maximum(density, 1e-9))).clip(
            0, slows
        )
        floor = self._diffusion.floor
        no_room = (steering / _OFF_WALL_DENSITY - 1).clip(0, slows) * self._by_a_wall
        self.density = floor.with_ghosts(density)
        standing, fear, crowding, steering = map(
            floor.with_ghosts, (_total(self._standing), fear, crowding, steering)
        )
        calm, gain = map(floor.with_ghosts, speeds) if speeds else (_EMPTY, _EMPTY)
        self.around = Surroundings(
            standing,
            fear,
            crowding,
            steering,
            calm,
            gain,
            floor.wall_normals * no_room[:, None],
            self._push_share,
        )

    def _summed(self, macro_densities: Iterable[Floats], routes: list[Floats]) -> tuple[Floats, Floats]:
        for sums in self._sums:
            sums.fill(0)
        for macro_density, own in zip(macro_densities, routes, strict=True):
            add_route_class(macro_density, own, *self._sums)
        return self._sums

    def counterflows(self, routes: list[Floats]) -> list[Counterflow]:
        """What each stream meets in this step, given the routes of all. Collective."""
        for macro_density in self.macro_densities:
            self._diffusion.floor.halo.fill(macro_density)
        if not self.oncoming_density:
            return [Counterflow(self.macro_densities[0], NO_PLANE, _EMPTY)]
        total, route_sum = self._summed(self.macro_densities, routes)
        return [Counterflow(total, route_sum, oncoming) for oncoming in self.oncoming_density]

    def estimate_density(self, crowd: Crowd, tick: Tick, routes: list[Routes]) -> list[Bools] | None:
        """If one is due, it returns the own volumes near anybody of each stream. Collective."""
        if not is_due(self.estimated_at, tick.time, _BETWEEN_ESTIMATES):
            return None
        floor = self._diffusion.floor
        law = self.law
        trait_sums, *class_sums = self._smoothed_sums(crowd, tick)
        walking, standing = (_total([own[column] for own in class_sums]) for column in (_WALKING, _STANDING))
        fear, *speeds = (
            np.divide(sums, walking, out=np.full(floor.count, default), where=walking > 1e-9)
            for sums, default in zip(trait_sums, (self._least_fear, law.calm, law.gain), strict=False)
        )
        smooth = self._nudge(class_sums, standing, fear, tick.time, [own.floor for own in routes])
        steering = _total(smooth) + standing
        if self.estimated_at is not None:
            steering += (1 - _STEERING_RESPONSE) * (self.around.density[: floor.count] - steering)
        self._standing = [own[_STANDING] for own in class_sums]
        self._set_surroundings(fear, walking + standing, steering * (steering > 1e-9), *speeds)
        sums = self._summed(smooth, [own.ways for own in routes]) if self.oncoming_density else None
        for oncoming, own in zip(self.oncoming_density, routes, strict=False):
            assert sums is not None
            compute_oncoming(*sums, own.ways, oncoming[: floor.count])
            floor.halo.fill(oncoming)
        self.estimated_at = tick.time
        self.newcomers = self.newcomers[:0]
        return [own[_WALKING] + own[_STANDING] > _TRACE for own in class_sums[: len(self.oncoming_density)]]

    def _nudge(
        self, class_sums: list[Floats], standing: Floats, fear: Floats, time: float, floors: list[Floor]
    ) -> list[Floats]:
        """Draw the flows toward the crowd. Returns them as they were before, smoothed."""
        count = floors[0].count
        macro_densities = self.macro_densities[:, :count]
        smooth = [own[_WALKING] for own in class_sums]
        if self.estimated_at is None:
            macro_densities[:] = smooth
        else:
            for number, own in enumerate(class_sums):
                add_joiners(
                    own[_NEW], self._standing[number], own[_STANDING], own[_MACRO], macro_densities[number]
                )
            smooth = [own[_MACRO] for own in class_sums]
            share = -math.expm1((self.estimated_at - time) / _NUDGING_TIME)
            room = (
                _NUDGING_LIMIT * self.law.jam * self.law.packing(fear)
                - _total(list(macro_densities))
                - standing
            )
            for own, macro_density in zip(class_sums, macro_densities, strict=True):
                nudge(own[_WALKING], own[_MACRO], share, room, macro_density)
        for macro_density, floor in zip(macro_densities, floors, strict=True):
            macro_density *= floor.is_floor[:count]
        return smooth

    def _smoothed_sums(self, crowd: Crowd, tick: Tick) -> list[Floats]:
        """The survey's fours, each with its columns as rows."""
        diffusion = self._diffusion
        count = self._diffusion.floor.count
        people = crowd.people
        walking = people[:, MASS] * (people[:, START] < tick.time + _BETWEEN_ESTIMATES / 2)
        traits = [people[:, FEAR]]
        traits += (
            [people[:, CALM_SPEED], people[:, PANIC_SPEED] - people[:, CALM_SPEED]]
            if self._speeds_vary
            else []
        )
        masses = np.array([walking, people[:, MASS] - walking]).T
        new = self.newcomers[self.patch.owns(self.newcomers)]
        route_classes = crowd.route_classes_of(people) if self.oncoming_density else 0
        tables = []
        for first in range(-1, len(self.macro_densities), 2):
            diffusion.blank(WIDTH)
            columns = {
                route_class: 4 * (route_class - first)
                for route_class in range(max(first, 0), min(first + 2, len(self.macro_densities)))
            }
            if first < 0:
                diffusion.add_points(people, (walking * np.array(traits)).T)
            for route_class, column in columns.items():
                own = route_classes == route_class if self.oncoming_density else slice(None)
                arrived = new[new[:, 2] == route_class]
                diffusion.add_points(people[own], masses[own], column)
                diffusion.add_points(arrived, np.ones((len(arrived), 1)), column + _NEW)
            table = diffusion.gather()
            for route_class, column in columns.items():
                table[:, column + _MACRO] = self.macro_densities[route_class, :count] * diffusion.areas
            for subpopulation in crowd.subpopulations:
                for grid in subpopulation.grids:
                    self._add_grid(
                        subpopulation, grid, first < 0, columns.get(subpopulation.person_class.route_class)
                    )
            found = diffusion.spread(self.radius)[:count].T
            tables += [found[: len(traits)].copy()] * (first < 0)
            tables += [found[column : column + 4].copy() for column in columns.values()]
        return tables

    def _add_grid(
        self, subpopulation: Subpopulation, grid: Grid, with_traits: bool, column: int | None
    ) -> None:
        diffusion = self._diffusion
        if column is not None:
            diffusion.add_grid(grid.mass.plane, column + _WALKING)
        if with_traits:
            diffusion.add_grid(grid.fear_mass.plane, _FEAR)
        if with_traits and self._speeds_vary:
            diffusion.add_grid(grid.mass.plane, _CALM, subpopulation.speeds.calm)
            diffusion.add_grid(grid.mass.plane, _GAIN, subpopulation.speeds.gain)

    def state(self) -> dict[str, Any]:
        return {"surveyed": self.estimated_at, "newcomers": self.newcomers.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self.estimated_at = state["surveyed"]
        self.newcomers = np.reshape(state["newcomers"], (-1, 3)).astype(float)
