"""Open ground on which the direction differs between people, between places, or over time."""

import numpy as np

from ..core.arrays import CLASS, NO_PLANE, TURN, Floats, Ints
from ..core.clock import Tick
from ..parallel.grid.patch import Patch
from ..population.boundary_flux import BoundaryFlux
from ..population.crowd import Crowd
from ..population.form import Velocity, Walked
from ..population.observer import MoveObserver
from ..scenario.population import Population
from ..scenario.schema import Scenario
from .direction_field import DirectionField, walk_along
from .open_ground import OpenGround, StraightAhead

# A table of directions lasts as long as the fastest takes to cross so many cells.
_CELLS_A_PERIOD = 64


class _OwnWays(StraightAhead):
    """The velocity of people, each of whom follows the field of their class."""

    def __init__(self, ground: "ManyWays") -> None:
        super().__init__(ground.scenario, ground.patch, ground.population, 0)
        self._ground = ground

    def walk(self, people: Floats, tick: Tick, crossed: BoundaryFlux, observer: MoveObserver) -> Walked:
        for number, field in enumerate(self._ground.fields):
            table = field.table(tick.time + tick.dt / 2)
            walk_along(
                people, self._ground.field_of_class == number, tick.time, tick.dt, self.speeds.curve, table
            )
        return self.nobody_gone(people, tick)


class ManyWays(OpenGround):
    """Ground without walls, with one of the `fields` for each of Population.directions."""

    def __init__(self, scenario: Scenario, patch: Patch, population: Population) -> None:
        super().__init__(scenario, patch, population)
        period = _CELLS_A_PERIOD * patch.mesh.dx / (scenario.speeds.top or 1)
        self.fields = [DirectionField(direction, patch.mesh, period) for direction in population.directions]
        self.field_of_class = np.array([person_class.direction for person_class in population.classes])
        self._people_velocity = _OwnWays(self)
        self._along_axes = np.array([1.0, patch.mesh.dim - 1])
        # For each field, the time and the partition of its planes of x and y components, and those planes.
        self._planes: dict[int, tuple[object, tuple[Floats, Floats]]] = {}

    def velocities(self, crowd: Crowd, tick: Tick) -> list[Velocity]:
        self.time = tick.time
        middle = tick.time + tick.dt / 2
        for subpopulation in crowd.subpopulations if crowd.grids and tick.dt else ():
            velocity = self._velocities[subpopulation.number]
            number = subpopulation.person_class.direction
            if self.fields[number].is_uniform:
                x, y = self.fields[number].at(np.zeros((1, 2)), middle)[0] * self._along_axes
                velocity.direction = x, y
            else:
                velocity.direction = 1.0, self._along_axes[1]
                velocity.scales = self._components(number, middle)
        return super().velocities(crowd, tick)

    def _components(self, number: int, time: float) -> tuple[Floats, Floats]:
        """Padded planes of the x and y components of a field, at the cells' centres."""
        field = self.fields[number]
        patch = self.patch
        mesh = patch.mesh
        key = field.is_steady or time, patch.partition
        if number not in self._planes or self._planes[number][0] != key:
            j0, j1, i0, i1 = patch.padded
            rows, columns = np.mgrid[j0:j1, i0:i1].reshape(2, -1)
            if mesh.periodic:
                rows %= mesh.ny
                columns %= mesh.nx
            vectors = field.at(np.column_stack([mesh.x_of(columns), mesh.y_of(rows)]), time)
            x, y = np.ascontiguousarray(vectors.T).reshape(2, *patch.padded.shape)
            self._planes[number] = key, (x, y if mesh.dim == 2 else NO_PLANE)
        return self._planes[number][1]

    def _unit_vectors(self, points: Floats, class_numbers: Floats) -> Floats:
        vectors = np.empty((len(points), 2))
        fields = self.field_of_class[class_numbers.astype(np.int64)]
        for number in np.unique(fields):
            vectors[fields == number] = self.fields[number].at(points[fields == number], self.time)
        return vectors

    def routes_at(self, points: Floats, class_numbers: Floats) -> Floats:
        return self._unit_vectors(points, class_numbers) * self._along_axes

    def headings(self, people: Floats) -> Floats:
        vectors = self._unit_vectors(people[:, :2], people[:, CLASS])
        if people.shape[1] > TURN:
            vectors.view(complex)[:, 0] *= np.exp(1j * people[:, TURN])
        return vectors * self._along_axes

    def paces_in(self, rows: Ints, columns: Ints, class_number: int) -> Floats:
        centres = np.column_stack([self.patch.mesh.x_of(columns), self.patch.mesh.y_of(rows)])
        return (self.routes_at(centres, np.full(len(rows), class_number)) ** 2).sum(axis=1)
