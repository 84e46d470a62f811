"""A walking direction that may vary in space and time, read from a table."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.jit import helper, kernel
from ..core.arrays import CLASS, START, TURN, Block, BoolLine, Floats, Plane, PlaneView, X, Y
from ..core.mesh import Mesh
from ..core.speed_curve import SpeedCurve
from ..population.speeds import free_speed, walking_time
from ..scenario.schema.terms.direction import DirectionTerm, unit_vector


class DirectionTable(NamedTuple):
    """Unit `vectors`, (t, y, 2 × x), on an even lattice from (t0, y0, x0), with so many nodes to each unit.

    The y component counts `along_y` times, which is 0 in a corridor.
    """

    vectors: Block
    t0: float
    y0: float
    x0: float
    per_t: float
    per_y: float
    per_x: float
    along_y: float


@helper
def _about(place: float, count: int) -> tuple[int, int, float]:
    """Return the two of `count` nodes about a place, and its share of the way between them."""
    place = min(max(place, 0.0), count - 1.0)
    return int(place), min(int(place) + 1, count - 1), place - int(place)


@helper
def _in_space(table: DirectionTable, k: int, x: float, y: float) -> complex:
    """Interpolate the table's plane k."""
    vectors = table.vectors
    lower, upper, up = _about((y - table.y0) * table.per_y, vectors.shape[1])
    left, right, across = _about((x - table.x0) * table.per_x, vectors.shape[2] // 2)
    found = 0j
    for j, share in ((lower, 1 - up), (upper, up)):
        for i, weight in ((2 * left, share * (1 - across)), (2 * right, share * across)):
            found += complex(weight * vectors[k, j, i], weight * vectors[k, j, i + 1])
    return found


@helper
def _direction(table: DirectionTable, x: float, y: float, time: float) -> complex:
    """Return the unit vector at a place and a time. Just between opposite directions, it is 0."""
    before, after, share = _about((time - table.t0) * table.per_t, len(table.vectors))
    found = _in_space(table, before, x, y)
    if share:
        found += share * (_in_space(table, after, x, y) - found)
    return found * (1 / math.sqrt(found.real**2 + found.imag**2 + 1e-300))


@kernel
def _directions_at(table: DirectionTable, points: PlaneView, time: float) -> Plane:
    found = np.empty((len(points), 2))
    for n in range(len(points)):
        direction = _direction(table, points[n, X], points[n, Y], time)
        found[n, 0] = direction.real
        found[n, 1] = direction.imag
    return found


@kernel
def walk_along(
    people: Plane, moved_classes: BoolLine, time: float, dt: float, curve: SpeedCurve, table: DirectionTable
) -> None:
    """Move the people of the classes that `moved_classes` marks along the table, by the midpoint rule."""
    for n in range(len(people)):
        if not moved_classes[int(people[n, CLASS])]:
            continue
        walking = walking_time(people[n, START], time, dt)
        stride = walking * free_speed(people, n, curve)
        middle = time + dt - walking / 2
        way = _direction(table, people[n, X], people[n, Y], middle)
        if table.per_x or table.per_y:
            halfway = way * (stride / 2)
            x = people[n, X] + halfway.real
            way = _direction(table, x, people[n, Y] + halfway.imag * table.along_y, middle)
        if people.shape[1] > TURN and people[n, TURN]:
            way *= complex(math.cos(people[n, TURN]), math.sin(people[n, TURN]))
        people[n, X] += stride * way.real
        people[n, Y] += stride * way.imag * table.along_y


class DirectionField:
    """One of Population.directions on a mesh.

    One that changes in time is tabulated anew for each `period`, so that a long run needs no larger table,
    and a later end changes no earlier step.
    """

    def __init__(self, direction: DirectionTerm | float, mesh: Mesh, period: float) -> None:
        self._direction = direction
        self._mesh = mesh
        varies = (False, False, False) if isinstance(direction, float) else direction.varies
        self.is_steady = not varies[0]
        self.is_uniform = not any(varies[1:])
        self._period = period
        self._table: tuple[int, DirectionTable] | None = None

    def table(self, time: float) -> DirectionTable:
        """Return a table that holds at this time."""
        number = 0 if self.is_steady else math.floor(time / self._period)
        if not self._table or self._table[0] != number:
            self._table = number, self._tabulated(number * self._period)
        return self._table[1]

    def _tabulated(self, start: float) -> DirectionTable:
        direction = self._direction
        along_y = self._mesh.dim - 1.0
        if isinstance(direction, float) or not any(direction.varies):
            degrees = direction if isinstance(direction, float) else direction.degrees
            return DirectionTable(
                np.array([[unit_vector(degrees, 2)]]), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, along_y
            )
        times = start, start + self._period
        vectors = direction.table(times)
        ranges = times, *direction.bounds
        t, y, x = (
            (count - 1) / (np.ptp(ends) or 1) for count, ends in zip(vectors.shape, ranges, strict=True)
        )
        t0, y0, x0 = (low for low, _ in ranges)
        return DirectionTable(np.ascontiguousarray(vectors).view(float), t0, y0, x0, t, y, x, along_y)

    def at(self, points: Floats, time: float) -> Floats:
        """Return the unit vectors (n, 2) at points (n, 2), with their y components even in a corridor."""
        return _directions_at(self.table(time), points, time)
