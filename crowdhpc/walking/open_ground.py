"""The papers' open ground: one direction for all, no congestion, and the mesh's edge as the only exit."""

import math
from typing import Any

import numpy as np

from ..core.arrays import NO_PLANE, Floats, Ints
from ..core.clock import Tick
from ..core.mesh import Mesh
from ..parallel.grid.patch import Patch
from ..population.boundary_flux import ENTERED, FIRST_EXIT, BoundaryFlux
from ..population.crowd import Crowd
from ..population.form import Velocity, Walked
from ..population.observer import MoveObserver
from ..population.smoothing import FINE_REACH, add_smoothed_cells, smooth_on_tiles, smooth_points
from ..population.subpopulation import Subpopulation, class_speeds
from ..scenario.population import Population
from ..scenario.schema import Scenario
from ..transport.boundary import add_boundary_fluxes
from .base import Motion
from .free_walk import walk

_NONE = np.empty(0, np.int64)


def open_ground(mesh: Mesh) -> Any:
    """The rectangle of the mesh, as a polygon."""
    import shapely

    x0, x1, y0, y1 = mesh.bounds
    return shapely.box(x0, y0, x1, y1)


class StraightAhead(Velocity):
    """The velocity of one class's grids on open ground. People walk at their own speeds, whatever the
    class."""

    scales = NO_PLANE, NO_PLANE

    def __init__(self, scenario: Scenario, patch: Patch, population: Population, class_number: int) -> None:
        super().__init__(patch, population)
        self.speeds = class_speeds(scenario, population.classes[class_number])
        self.direction = scenario.direction
        self._class_number = class_number
        self._fastest = scenario.speeds.top + abs(self.speeds.drift)

    def walk(self, people: Floats, tick: Tick, crossed: BoundaryFlux, observer: MoveObserver) -> Walked:
        walk(people, tick.time, tick.dt, self.speeds, *self.direction)
        return self.nobody_gone(people, tick)

    def nobody_gone(self, people: Floats, tick: Tick) -> Walked:
        """The outcome of a step on open ground, where only migration finds who has left the mesh."""
        return Walked(_NONE, people[:0], tick.dt * self._fastest)

    def count_boundary_flux(self, fluxes: tuple[Floats, Floats], crossed: BoundaryFlux) -> None:
        patch = self.patch
        first = int(crossed.first_slot(self._class_number))
        add_boundary_fluxes(
            crossed.limbs, *fluxes, patch.owned_box, patch.outer_sides, first + ENTERED, first + FIRST_EXIT
        )


class OpenGround(Motion):
    """Ground without walls, on which everybody walks one way."""

    def __init__(self, scenario: Scenario, patch: Patch, population: Population) -> None:
        super().__init__(scenario, patch, population)
        numbers = range(len(population.classes))
        self._direction = scenario.direction
        self._velocities = [StraightAhead(scenario, patch, population, number) for number in numbers]
        self._people_velocity = self._velocities[0]

    def velocities(self, crowd: Crowd, tick: Tick) -> list[Velocity]:
        on_grids: list[Velocity] = [self._velocities[c.number] for c in crowd.subpopulations for _ in c.grids]
        return on_grids + [self._people_velocity] * crowd.has_people

    @property
    def ground(self) -> Any:
        return open_ground(self.patch.mesh)

    def routes_at(self, points: Floats, class_numbers: Floats) -> Floats:
        return np.tile(self._direction, (len(points), 1))

    def paces_in(self, rows: Ints, columns: Ints, class_number: int) -> Floats:
        return np.full(len(rows), math.hypot(*self._direction) ** 2)

    def _smoothed(self, people: Floats, subpopulations: list[Subpopulation], count: int) -> Floats:
        """Planes on the owned cells: the smoothed density and, if `count` is 2, density × fear.
        Collective."""
        radius = self.scenario.regime.smoothing
        planes = smooth_points(self.patch, people, radius, FINE_REACH, count)
        for subpopulation in subpopulations:
            # People who joined a grid were smeared by that, with the variance dx²/6, and need less smoothing.
            smeared = min(self.patch.mesh.dx**2 / 3, radius**2 / 2) if subpopulation.own_weight else 0.0
            for grid in subpopulation.grids:
                for plane, field in zip(planes, (grid.mass, grid.fear_mass), strict=False):
                    add_smoothed_cells(self.patch, field.owned, math.sqrt(radius**2 - smeared), plane)
        return planes

    def smoothed(self, crowd: Crowd) -> Floats:
        return self._smoothed(crowd.people, crowd.subpopulations, 2)

    def smoothed_groups(self, crowd: Crowd) -> Floats:
        groups = crowd.groups_of(crowd.people)
        planes = []
        for group in range(crowd.population.groups):
            subpopulations = [own for own in crowd.subpopulations if own.person_class.group == group]
            planes.append(self._smoothed(crowd.people[groups == group], subpopulations, 1))
        return np.concatenate(planes)

    def tile_density(self, crowd: Crowd, tile: int, radius: float) -> Floats:
        return smooth_on_tiles(self.patch, crowd.people, crowd.grids, radius, tile)
