"""Congestion in a venue: the macroscopic densities, and the density estimate toward which they are nudged.

People are points, and a density smoothed over several of them cannot see how narrow a door is. So each route
class has a sharp *macroscopic density*, which moves over the floor by demand and supply. Everybody walks at
its velocity. At each *density estimate* the real crowd is smoothed, and the macroscopic density is nudged
toward it, on the scale of the smoothing only.
"""

import functools
import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import NO_PLANE, Bools, Floats
from ...core.clock import Tick, is_due
from ...geometry.mesh.diffusion import Diffusion
from ...geometry.mesh.floor import Floor
from ...parallel.grid.field import Field, numbered
from ...parallel.grid.patch import Patch
from ...population.crowd import Crowd
from ...scenario.schema import Scenario
from ...scenario.schema.sections import JAM_DENSITIES
from ..constants import constants_in_use
from ..routes.travel_times import Routes
from ..surroundings import Counterflow, SpeedLaw, Surroundings, Terrain
from .counterflow import add_route_class, compute_oncoming
from .estimate import ClassSums, smoothed_sums
from .load import limit_under, load_along
from .nudging import add_joiners, nudge, nudging_terms

# In people a square metre: a route class with a lower density counts as absent.
_TRACE = 1e-9
_EMPTY = np.empty(0)


def _total(planes: list[Floats]) -> Floats:
    return functools.reduce(np.add, planes)


class Sighting(NamedTuple):
    """What routes learn from a density estimate, in the own volumes: the smoothed `density`; the share of the
    floor around that is a `queue`; and if there are several route classes, a mask of where each is
    `present`."""

    density: Floats
    queue: Floats
    present: list[Bools]


class Congestion:
    """The macroscopic densities and the last density estimate, on the volumes of the present floor.

    Its attributes are:

        macro_densities     (route classes, volumes), in people a square metre
        density             the smoothed density of the real crowd, at the time `estimated_at`
        load                the load in N/m at that time
        around              the Surroundings at that time
        oncoming_density    that of Counterflow for each route class, or an empty list if there is only one
        own_density         the smoothed density that one person makes at their own feet
        newcomers           the x, y and route class of all who have entered since, on any rank
        radius              that of the smoothing, in metres
        spacing             the metres within which people give way to each other, if no load bears on them
    """

    def __init__(self, scenario: Scenario, patch: Patch, law: SpeedLaw, is_mixed: list[bool]) -> None:
        """`is_mixed` is that of the Population."""
        route_classes = len(is_mixed)
        self._is_mixed = is_mixed
        self.patch = patch
        self.law = law
        self._least_fear = scenario.fear.range[0]
        self.constants = constants_in_use()
        self.radius = max(scenario.regime.smoothing, self.constants.least_smoothing)
        self.spacing = self.constants.body * float(law.unloaded * law.jam) ** -0.5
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
        names = ["mean_fear", "density", "smooth_flow", "load"]
        names += ["mean_calm_speed", "mean_gain"] * self._speeds_vary
        self._common_fields = [patch.state(name) for name in names]
        self.estimated_at: float | None = None
        self.newcomers = np.empty((0, 3))

    def adopt(self, diffusion: Diffusion, terrain: Terrain) -> None:
        """Move to a new diffusion's floor, and read the densities from the patch's fields. Collective."""
        self._diffusion = diffusion
        floor = diffusion.floor
        self.terrain = terrain
        self.own_density = floor.with_ghosts(1 / (np.pi * self.radius**2 * floor.visible_share))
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
        common = around.fear, self.density, around.density, self.load, around.calm, around.gain
        planes = [*self.macro_densities, *self._standing, *self.oncoming_density, *common]
        fields = itertools.chain(*self._class_fields, self._common_fields)
        for values, field in zip(planes, fields, strict=False):
            floor.write(values[: floor.count], field)

    def add_newcomers(self, spots: Floats, route_class: int) -> None:
        """Record people who have entered, for the next density estimate. Every rank must be told of all."""
        self.newcomers = np.concatenate(
            [self.newcomers, np.column_stack([spots, np.full(len(spots), route_class)])]
        )

    def crowding_at(self, people: Floats) -> Floats:
        """The crowding where the smoothed density is that of so many people. It rises from 0 at `alone`, to 1
        at the cube of that."""
        alone = self.constants.alone
        return ((people - alone) / max(alone**3 - alone, _TRACE)).clip(0, self.law.slows)

    def _set_surroundings(
        self, fear: Floats, density: Floats, steering: Floats, load: Floats, *speeds: Floats
    ) -> None:
        """Set `density`, `load` and `around` from values for the own volumes. Collective."""
        floor = self._diffusion.floor
        self.density = floor.with_ghosts(density)
        self.load = load
        limit = limit_under(load, self.terrain.jam, self.law, self.constants)
        crowding = self.crowding_at(density / self.own_density[: floor.count])
        standing, fear, crowding, steering, limit = map(
            floor.with_ghosts, (_total(self._standing), fear, crowding, steering, limit)
        )
        calm, gain = map(floor.with_ghosts, speeds) if speeds else (_EMPTY, _EMPTY)
        self.around = Surroundings(standing, fear, crowding, steering, limit, calm, gain)

    def _load(self, walking: Floats, standing: Floats, fear: Floats, routes: list[Routes]) -> Floats:
        """The greatest load of any route class in each own volume, from smoothed densities. Collective."""
        constants = self.constants
        load = np.zeros(len(walking))
        if not self.law.slows:
            return load
        # A law whose people stand still sooner than Weidmann's does not make them touch any sooner.
        fullness = (walking + standing) / self.terrain.jam * min(self.law.jam / JAM_DENSITIES["weidmann"], 1)
        packed = np.flatnonzero(fullness > constants.first_touch)
        contact = np.interp(fullness[packed], (constants.first_touch, constants.touching), (0, 1)) ** 0.5
        push = np.interp(fear[packed], (0, 1), (constants.calm_push, constants.panic_push))
        for number, own in enumerate(routes):
            onward = walking[packed] - (self.oncoming_density[number][packed] if self.oncoming_density else 0)
            pushes = push * onward.clip(0)
            for times, rows, along in own.streams(packed):
                found = load_along(
                    own.floor, times, packed[rows], contact[rows], along * pushes[rows], constants
                )
                load[packed[rows]] = np.maximum(load[packed[rows]], found[packed[rows]])
        return load

    def _summed(self, macro_densities: Iterable[Floats], routes: list[Floats]) -> tuple[Floats, Floats]:
        """The total and the route sum of a Counterflow, in arrays that the next call overwrites."""
        for number, (macro_density, own) in enumerate(zip(macro_densities, routes, strict=True)):
            add_route_class(macro_density, own, not number, *self._sums)
        return self._sums

    def counterflows(self, routes: list[Floats]) -> list[Counterflow]:
        """What each route class meets in this step, given the Routes.ways of all. Collective."""
        for macro_density in self.macro_densities:
            self._diffusion.floor.halo.fill(macro_density)
        if not self.oncoming_density:
            return [Counterflow(self.macro_densities[0], NO_PLANE, _EMPTY)]
        total, route_sum = self._summed(self.macro_densities, routes)
        return [Counterflow(total, route_sum, oncoming) for oncoming in self.oncoming_density]

    def estimate_density(self, crowd: Crowd, tick: Tick, routes: list[Routes]) -> Sighting | None:
        """Estimate the density, and nudge the macroscopic densities toward it, if that is due. Collective."""
        constants, law = self.constants, self.law
        if not is_due(self.estimated_at, tick.time, constants.between_estimates):
            return None
        floor = self._diffusion.floor
        own = slice(floor.count)
        sums = smoothed_sums(
            self._diffusion,
            self.radius,
            crowd,
            tick.time + constants.between_estimates / 2,
            self.macro_densities[:, own],
            self._queueing(routes),
            self.newcomers[self.patch.owns(self.newcomers)],
        )
        walking = _total([of_class.walking for of_class in sums.of_classes])
        standing = _total([of_class.standing for of_class in sums.of_classes])
        fear, *speeds = (
            np.divide(trait, walking, out=np.full(floor.count, default), where=walking > _TRACE)
            for trait, default in zip(sums.traits, (self._least_fear, law.calm, law.gain), strict=False)
        )
        smooth = self._nudge(sums.of_classes, standing, tick.time, [ways.floor for ways in routes])
        self._standing = [of_class.standing for of_class in sums.of_classes]
        self._find_oncoming(smooth, routes)
        moving = _total(smooth)
        steering = present = moving + standing
        if self.estimated_at is not None:
            steering = present + constants.steadiness * (self.around.density[own] - present)
        load = self._load(moving, standing, fear, routes)
        self._set_surroundings(fear, walking + standing, steering * (steering > _TRACE), load, *speeds)
        self.estimated_at = tick.time
        self.newcomers = self.newcomers[:0]
        several = sums.of_classes[: len(self.oncoming_density)]
        masks = [of_class.walking + of_class.standing > _TRACE for of_class in several]
        return Sighting(present, sums.queue, masks)

    def _find_oncoming(self, smooth: list[Floats], routes: list[Routes]) -> None:
        """Set each `oncoming_density` from the smoothed macroscopic densities. Collective."""
        floor = self._diffusion.floor
        if self.oncoming_density:
            sums = self._summed(smooth, [own.ways for own in routes])
            for oncoming, own in zip(self.oncoming_density, routes, strict=True):
                compute_oncoming(*sums, own.ways, oncoming[: floor.count])
                floor.halo.fill(oncoming)

    def _queueing(self, routes: list[Routes]) -> Floats:
        """How far each own volume is part of a queue, from 0 to 1, which it is as it nears its limit.

        People who are mixed with oncoming ones change places with them, and so are in no queue.
        """
        jam, start = self.terrain.jam, self.constants.queueing
        own = slice(len(jam))
        density = _total([*self.macro_densities[:, own], self.around.standing[own]])
        queue = ((density / (jam * self.around.limit[own]) - start) * (1 / (1 - start))).clip(0, 1)
        if self.oncoming_density:
            full = np.flatnonzero(queue)
            walking = self.macro_densities[:, full]
            onward = np.einsum("cn,cnx->xn", walking, [own.ways[full, :2] for own in routes])
            mixed = walking.sum(axis=0) - np.hypot(*onward)
            queue[full] *= (1 - 2 * mixed / density[full]).clip(0)
        return queue

    def _nudge(
        self, class_sums: list[ClassSums], standing: Floats, time: float, floors: list[Floor]
    ) -> list[Floats]:
        """Nudge the macroscopic densities toward the crowd.

        Returns them smoothed, as they were before nudging. The first estimate sets them to the smoothed
        crowd.
        """
        count = floors[0].count
        macro_densities = self.macro_densities[:, :count]
        smooth = [own.walking for own in class_sums]
        if self.estimated_at is None:
            macro_densities[:] = smooth
        else:
            for number, own in enumerate(class_sums):
                stood, may_stop = self._standing[number], self._is_mixed[number]
                add_joiners(own.new, stood, own.standing, own.macro, may_stop, macro_densities[number])
            smooth = [own.macro for own in class_sums]
            jam = self.terrain.jam
            shares = np.empty(count)
            elapsed = time - self.estimated_at
            nudging_terms(_total(smooth) + standing, jam, self.law, self.constants, elapsed, shares)
            room = self.constants.touching * jam - _total(list(macro_densities)) - standing
            for own, macro_density in zip(class_sums, macro_densities, strict=True):
                nudge(own.walking, own.macro, shares, room, macro_density)
        for macro_density, floor in zip(macro_densities, floors, strict=True):
            macro_density *= floor.is_floor[:count]
        return smooth

    def state(self) -> dict[str, Any]:
        # Checkpoints call the time of the last density estimate "surveyed".
        return {"surveyed": self.estimated_at, "newcomers": self.newcomers.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self.estimated_at = state["surveyed"]
        self.newcomers = np.reshape(state["newcomers"], (-1, 3)).astype(float)
