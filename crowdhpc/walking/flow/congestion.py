"""Congestion in a venue: the macroscopic densities, and the density estimate toward which they are nudged.

People are points, and a density smoothed over several of them cannot see how narrow a door is. So each route
class has a sharp *macroscopic density*, which moves over the floor by demand and supply. Everybody walks at
its velocity. At each *density estimate* the real crowd is smoothed, and the macroscopic density is nudged
toward it, on the scale of the smoothing only.
"""

import functools
import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...compiled.simd import WIDTH
from ...core.arrays import CALM_SPEED, FEAR, MASS, NO_PLANE, PANIC_SPEED, START, Bools, Floats
from ...core.clock import Tick, is_due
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

# In metres: over a smaller radius, a density would tell single people apart, and mean nothing to a
# speed-density law.
LEAST_SMOOTHING = 0.85
# In seconds: the time between density estimates.
_BETWEEN_ESTIMATES = 0.5
# In seconds: nudging closes a gap between the macroscopic density and the crowd by a factor e in this time.
_NUDGING_TIME = 6.0
# Nudging fills a volume to this share of the jam density at most, or a very heavy person would be stuck in
# their own density.
_NUDGING_LIMIT = 0.96
# Crowding is this times the share of the density that others make, up to 1. So nobody is slowed by their own
# presence, while a crowd feels all of its own.
_CROWDING_GAIN = 3
# The density that one person makes at their own feet is known to within this factor.
_OWN_DENSITY_MARGIN = 1.1
# Even in a corner, a person has this share of the floor around them.
_LEAST_VISIBLE = 0.15
# In people a square metre: people keep off the walls up to this density, and not at all from twice as much.
_OFF_WALL_DENSITY = 0.25
# In metres: nearer to a wall than this, people cannot push as hard.
_PUSH_CLEARANCE = 0.6
# The density that people steer by takes this share of each change at once. With more they would sway.
_STEERING_RESPONSE = 0.5
# The density estimate has four columns for all who walk. Three are used: mass times each of these traits.
_FEAR, _CALM, _GAIN = range(3)
# It has four more for each route class: its walkers, those who wait, its macroscopic density and newcomers.
_WALKING, _STANDING, _MACRO, _NEW = range(4)
# In people a square metre: a route class with a lower density counts as absent.
_TRACE = 1e-9
_EMPTY = np.empty(0)


def _total(planes: list[Floats]) -> Floats:
    return functools.reduce(np.add, planes)


class Congestion:
    """The macroscopic densities and the last density estimate, on the volumes of the present floor.

    Its attributes are:

        macro_densities     (route classes, volumes), in people a square metre
        density             the smoothed density of the real crowd, at the time `estimated_at`
        around              the Surroundings at that time
        oncoming_density    that of Counterflow for each route class, or an empty list if there is only one
        own_density         the smoothed density that one person makes at their own feet
        newcomers           the x, y and route class of all who have entered since, on any rank
        radius              that of the smoothing, in metres
    """

    def __init__(self, scenario: Scenario, patch: Patch, law: SpeedLaw, route_classes: int) -> None:
        self.patch = patch
        self.law = law
        self._least_fear = scenario.fear.range[0]
        self._clearance = scenario.venue.clearance if scenario.venue else 0.0
        self.radius = max(scenario.regime.smoothing, LEAST_SMOOTHING)
        self._speeds_vary = scenario.speeds.vary

        def fields(name: str, count: int) -> list[Field]:
            return [patch.state(numbered(name, number)) for number in range(count)]

        # Checkpoints call the macroscopic density "flow", the oncoming one "against", and the one by which
        # people steer "smooth_flow".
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
        """Move to a new diffusion's floor, and read the densities from the patch's fields. Collective."""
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
        """Write the densities into the patch's fields, which follow the patch and go into checkpoints."""
        floor = self._diffusion.floor
        around = self.around
        common = around.fear, self.density, around.density, around.calm, around.gain
        planes = [*self.macro_densities, *self._standing, *self.oncoming_density, *common]
        fields = itertools.chain(*self._class_fields, self._common_fields)
        for values, field in zip(planes, fields, strict=False):
            floor.write(values[: floor.count], field)

    def add_newcomers(self, spots: Floats, route_class: int) -> None:
        """Record people who have entered, for the next density estimate. Every rank must be told of all."""
        self.newcomers = np.concatenate(
            [self.newcomers, np.column_stack([spots, np.full(len(spots), route_class)])]
        )

    def _set_surroundings(self, fear: Floats, density: Floats, steering: Floats, *speeds: Floats) -> None:
        """Set `density` and `around` from values for the own volumes. Collective."""
        slows = self.law.slows
        of_others = 1 - self.own_density[: len(density)] / np.maximum(density, 1e-9)
        crowding = (_CROWDING_GAIN * of_others).clip(0, slows)
        floor = self._diffusion.floor
        no_room = (steering / _OFF_WALL_DENSITY - 1).clip(0, slows) * self._by_a_wall
        self.density = floor.with_ghosts(density)
        standing, fear, crowding, steering = map(
            floor.with_ghosts, (_total(self._standing), fear, crowding, steering)
        )
        calm = floor.with_ghosts(speeds[0]) if speeds else _EMPTY
        gain = floor.with_ghosts(speeds[1]) if speeds else _EMPTY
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
        """The total and the route sum of a Counterflow, in arrays that the next call overwrites."""
        for sums in self._sums:
            sums.fill(0)
        for macro_density, own in zip(macro_densities, routes, strict=True):
            add_route_class(macro_density, own, *self._sums)
        return self._sums

    def counterflows(self, routes: list[Floats]) -> list[Counterflow]:
        """What each route class meets in this step, given the Routes.ways of all. Collective."""
        for macro_density in self.macro_densities:
            self._diffusion.floor.halo.fill(macro_density)
        if not self.oncoming_density:
            return [Counterflow(self.macro_densities[0], NO_PLANE, _EMPTY)]
        total, route_sum = self._summed(self.macro_densities, routes)
        return [Counterflow(total, route_sum, oncoming) for oncoming in self.oncoming_density]

    def estimate_density(self, crowd: Crowd, tick: Tick, routes: list[Routes]) -> list[Bools] | None:
        """Estimate the density, and nudge the macroscopic densities toward it, if due. Collective.

        Returns None if it is not due. Otherwise it returns for each route class a mask of the own volumes
        near any of its people; that list is empty if there is only one route class.
        """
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
        if self.oncoming_density:
            sums = self._summed(smooth, [own.ways for own in routes])
            for oncoming, own in zip(self.oncoming_density, routes, strict=True):
                compute_oncoming(*sums, own.ways, oncoming[: floor.count])
                floor.halo.fill(oncoming)
        self.estimated_at = tick.time
        self.newcomers = self.newcomers[:0]
        return [own[_WALKING] + own[_STANDING] > _TRACE for own in class_sums[: len(self.oncoming_density)]]

    def _nudge(
        self, class_sums: list[Floats], standing: Floats, fear: Floats, time: float, floors: list[Floor]
    ) -> list[Floats]:
        """Nudge the macroscopic densities toward the crowd.

        Returns them smoothed, as they were before nudging. The first estimate sets them to the smoothed
        crowd.
        """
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
            limit = _NUDGING_LIMIT * self.law.jam * self.law.packing(fear)
            room = limit - _total(list(macro_densities)) - standing
            for own, macro_density in zip(class_sums, macro_densities, strict=True):
                nudge(own[_WALKING], own[_MACRO], share, room, macro_density)
        for macro_density, floor in zip(macro_densities, floors, strict=True):
            macro_density *= floor.is_floor[:count]
        return smooth

    def _smoothed_sums(self, crowd: Crowd, tick: Tick) -> list[Floats]:
        """Smooth the crowd, and return tables (columns, own volumes). Collective.

        The first table has the walkers' mass times each trait. One for each route class follows. A diffusion
        carries two tables at once, and the traits take the place of a route class −1.
        """
        diffusion = self._diffusion
        count = diffusion.floor.count
        people = crowd.people
        walking = people[:, MASS] * (people[:, START] < tick.time + _BETWEEN_ESTIMATES / 2)
        traits = [people[:, FEAR]]
        if self._speeds_vary:
            traits += [people[:, CALM_SPEED], people[:, PANIC_SPEED] - people[:, CALM_SPEED]]
        masses = np.array([walking, people[:, MASS] - walking]).T
        new = self.newcomers[self.patch.owns(self.newcomers)]
        route_classes = crowd.route_classes_of(people) if self.oncoming_density else 0
        tables = []
        for first in range(-1, len(self.macro_densities), 2):
            diffusion.new_table(WIDTH)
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
            if first < 0:
                tables.append(found[: len(traits)].copy())
            tables += [found[column : column + 4].copy() for column in columns.values()]
        return tables

    def _add_grid(
        self, subpopulation: Subpopulation, grid: Grid, with_traits: bool, column: int | None
    ) -> None:
        """Add a grid to the diffusion's table: to the traits if asked, and to its route class's `column` if
        any."""
        diffusion = self._diffusion
        if column is not None:
            diffusion.add_grid(grid.mass.plane, column + _WALKING)
        if with_traits:
            diffusion.add_grid(grid.fear_mass.plane, _FEAR)
        if with_traits and self._speeds_vary:
            diffusion.add_grid(grid.mass.plane, _CALM, subpopulation.speeds.calm)
            diffusion.add_grid(grid.mass.plane, _GAIN, subpopulation.speeds.gain)

    def state(self) -> dict[str, Any]:
        # Checkpoints call the time of the last density estimate "surveyed".
        return {"surveyed": self.estimated_at, "newcomers": self.newcomers.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self.estimated_at = state["surveyed"]
        self.newcomers = np.reshape(state["newcomers"], (-1, 3)).astype(float)
