"""The papers' open ground: one direction for all, no congestion, and the mesh's edge as the only exit."""

import math

import numpy as np

from ..core.arrays import NO_PLANE, Floats, Ints
from ..core.clock import Tick
from ..crowd.crowd import Crowd
from ..crowd.form import ENTERED, FIRST_EXIT, Velocity
from ..crowd.group import Group
from ..crowd.smoothing import FINE_REACH, add_smoothed_cells, smooth_on_tiles, smooth_points
from ..kernels.exact import book_fluxes
from ..kernels.walk import Speeds, walk
from ..parallel.patch import Patch
from ..parallel.tally import Tally
from ..scenario.schema import Scenario
from .base import Motion

_NONE = np.empty(0, np.int64)


class StraightAhead(Velocity):
    scales = NO_PLANE, NO_PLANE

    def __init__(self, scenario: Scenario, patch: Patch, speeds: Speeds) -> None:
        self.patch, self.speeds, self.direction = patch, speeds, scenario.direction
        self._fastest = scenario.top_speed + abs(speeds.drift)

    def no_crossings(self) -> Tally:
        return Tally(self.patch.world, FIRST_EXIT + 1)

    def walk(self, people: Floats, tick: Tick, crossed: Tally) -> tuple[Ints, float]:
        walk(people, tick.time, tick.dt, self.speeds, *self.direction)
        return _NONE, tick.dt * self._fastest

    def drain(self, fluxes: tuple[Floats, Floats], crossed: Tally) -> None:
        patch = self.patch
        book_fluxes(crossed.limbs, *fluxes, patch.owned_box, patch.outer_sides, ENTERED, FIRST_EXIT)


class OpenGround(Motion):
    def __init__(self, scenario: Scenario, patch: Patch, groups: list[Group]) -> None:
        super().__init__(scenario, patch)
        self._velocities = {group: StraightAhead(scenario, patch, group.speeds) for group in groups}

    def velocity(self, group: Group, tick: Tick) -> Velocity:
        return self._velocities[group]

    def smoothed(self, crowd: Crowd) -> Floats:
        radius = self.scenario.regime.smoothing
        planes = smooth_points(self.patch, crowd.people, radius, FINE_REACH, 2)
        for group in crowd.groups:
            # People who joined a grid were smeared by that, with the variance dx²/6, and need less smoothing.
            smeared = min(self.patch.mesh.dx**2 / 3, radius**2 / 2) if group.own_weight else 0.0
            for grid in group.grids:
                for plane, field in zip(planes, (grid.mass, grid.fear_mass), strict=True):
                    add_smoothed_cells(self.patch, field.owned, math.sqrt(radius**2 - smeared), plane)
        return planes

    def tile_density(self, crowd: Crowd, tile: int) -> Floats:
        return smooth_on_tiles(self.patch, crowd.people, crowd.grids, self.scenario.regime.smoothing, tile)
