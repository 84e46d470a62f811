"""Open ground on which the direction differs between people, between places, or over time."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ..compiled.jit import kernel
from ..core.arrays import CLASS, NO_PLANE, START, TURN, Floats, IntLine, Ints, Plane, X, Y
from ..core.clock import Tick
from ..core.speed_curve import SpeedCurve
from ..parallel.grid.patch import Patch
from ..population.boundary_flux import BoundaryFlux
from ..population.crowd import Crowd
from ..population.form import Velocity, Walked
from ..population.observer import MoveObserver
from ..population.speeds import free_speed, walking_time
from ..scenario.population import Population
from ..scenario.schema import Scenario
from .direction_field import DirectionField
from .open_ground import OpenGround, StraightAhead

# A table of directions lasts as long as the fastest takes to cross so many cells.
_CELLS_A_PERIOD = 64


@kernel
def _strode(people: Plane, rows: IntLine, time: float, dt: float, curve: SpeedCurve, ways: Plane) -> Plane:
    """Return where these `rows` of a table of people are after walking their `ways` for dt from a time."""
    ends = np.empty((len(rows), 2))
    for slot, n in enumerate(rows):
        stride = walking_time(people[n, START], time, dt) * free_speed(people, n, curve)
        ends[slot, 0] = people[n, X] + stride * ways[slot, 0]
        ends[slot, 1] = people[n, Y] + stride * ways[slot, 1]
    return ends


class _OwnWays(StraightAhead):
    """The velocity of people, each of whom follows the field of their class by the midpoint rule."""

    def __init__(self, ground: "ManyWays") -> None:
        super().__init__(ground.scenario, ground.patch, ground.population, 0)
        self._ground = ground

    def walk(self, people: Floats, tick: Tick, crossed: BoundaryFlux, observer: MoveObserver) -> Walked:
        ground = self._ground
        middle = tick.time + tick.dt / 2
        curve = self.speeds.curve
        # A profile may fail at the people of one rank alone.
        with self.patch.world.together() if ground.scenario.terms.has_turns else contextlib.nullcontext():
            for field, rows in ground.by_field(people[:, CLASS]):
                turns = people[rows, TURN] if people.shape[1] > TURN else None
                ways = ground.on_mesh(field.at(people[rows, :2], middle), turns)
                if not field.term.is_uniform:
                    halfway = _strode(people, rows, tick.time, tick.dt / 2, curve, ways)
                    ways = ground.on_mesh(field.at(halfway, middle), turns)
                people[rows, :2] = _strode(people, rows, tick.time, tick.dt, curve, ways)
        return self.nobody_gone(people, tick)


class ManyWays(OpenGround):
    """Ground without walls, with one of the `fields` for each of Population.directions."""

    def __init__(self, scenario: Scenario, patch: Patch, population: Population) -> None:
        super().__init__(scenario, patch, population)
        period = _CELLS_A_PERIOD * patch.mesh.dx / (scenario.speeds.top or 1)
        self.fields = [DirectionField(direction, patch.mesh, period) for direction in population.directions]
        self.field_of_class = np.array([person_class.direction for person_class in population.classes])
        self._people_velocity = _OwnWays(self)
        self.notes += [
            f"{field.term.key} varies too finely for a table, so each step evaluates it, which is slower"
            for field in self.fields
            if not field.is_tabulated
        ]
        # For each field, the time and the partition of its planes of x and y components, and those planes.
        self._planes: dict[DirectionField, tuple[object, tuple[Floats, Floats]]] = {}

    def by_field(self, class_numbers: Floats) -> Iterator[tuple[DirectionField, Ints]]:
        """Yield each field, with the rows of those who follow it among people of these classes."""
        numbers = self.field_of_class[class_numbers.astype(np.int64)]
        for number, field in enumerate(self.fields):
            if len(rows := np.flatnonzero(numbers == number)):
                yield field, rows

    def on_mesh(self, vectors: Floats, turns: Floats | None = None) -> Floats:
        """Turn unit vectors (n, 2) by these angles, and in a corridor drop their y components, in place."""
        if turns is not None:
            x, y = vectors.T.copy()
            vectors[:, 0] = x * np.cos(turns) - y * np.sin(turns)
            vectors[:, 1] = x * np.sin(turns) + y * np.cos(turns)
        if self.patch.mesh.dim == 1:
            vectors[:, 1] = 0
        return vectors

    def velocities(self, crowd: Crowd, tick: Tick) -> list[Velocity]:
        self.time = tick.time
        middle = tick.time + tick.dt / 2
        for subpopulation in crowd.subpopulations if crowd.grids and tick.dt else ():
            velocity = self._velocities[subpopulation.number]
            field = self.fields[subpopulation.person_class.direction]
            if field.term.is_uniform:
                x, y = self.on_mesh(field.at(np.zeros((1, 2)), middle))[0]
                velocity.direction = x, y
            else:
                velocity.direction = 1.0, self.patch.mesh.dim - 1.0
                velocity.scales = self._components(field, middle)
        return super().velocities(crowd, tick)

    def _components(self, field: DirectionField, time: float) -> tuple[Floats, Floats]:
        """Padded planes of a field's x and y components. Collective."""
        key = field.is_steady, 0.0 if field.is_steady else time, self.patch.partition
        if field not in self._planes or self._planes[field][0] != key:
            with self.patch.world.together():
                x, *y = (self._outward(field, time, axis) for axis in range(self.patch.mesh.dim))
            self._planes[field] = key, (x, y[0] if y else NO_PLANE)
        return self._planes[field][1]

    def _outward(self, field: DirectionField, time: float, axis: int) -> Floats:
        """A padded plane of one component of a field, at the face by which each cell's people leave it."""
        patch = self.patch
        mesh = patch.mesh
        j0, j1, i0, i1 = patch.padded
        rows, columns = np.mgrid[j0 : j1 + axis, i0 : i1 + 1 - axis]
        x = mesh.x_of(columns % mesh.nx if mesh.periodic else columns) - mesh.dx / 2 * (1 - axis)
        y = mesh.y_of(rows % mesh.ny if mesh.periodic else rows) - mesh.dx / 2 * axis
        faces = field.at(np.column_stack([x.ravel(), y.ravel()]), time)[:, axis].reshape(rows.shape)
        lower, upper = (faces[:-1], faces[1:]) if axis else (faces[:, :-1], faces[:, 1:])
        return np.where(lower + upper > 0, np.maximum(upper, 0), np.minimum(lower, 0))

    def _ways(self, points: Floats, class_numbers: Floats, turns: Floats | None = None) -> Floats:
        vectors = np.empty((len(points), 2))
        for field, rows in self.by_field(class_numbers):
            vectors[rows] = field.at(points[rows], self.time)
        return self.on_mesh(vectors, turns)

    def routes_at(self, points: Floats, class_numbers: Floats) -> Floats:
        return self._ways(points, class_numbers)

    def headings(self, people: Floats) -> Floats:
        return self._ways(
            people[:, :2], people[:, CLASS], people[:, TURN] if people.shape[1] > TURN else None
        )

    def paces_in(self, rows: Ints, columns: Ints, class_number: int) -> Floats:
        centres = np.column_stack([self.patch.mesh.x_of(columns), self.patch.mesh.y_of(rows)])
        return (self.routes_at(centres, np.full(len(rows), class_number)) ** 2).sum(axis=1)
