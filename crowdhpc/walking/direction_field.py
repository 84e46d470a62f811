"""A walking direction that may vary in space and time, read from a table."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.jit import helper, kernel
from ..core.arrays import Block, Floats, Plane, PlaneView, X, Y
from ..core.mesh import Mesh
from ..scenario.schema.terms.direction import DirectionTerm, unit_vector

# A jump in direction must be placed to within this part of a cell.
_NODES_A_CELL = 4


class DirectionTable(NamedTuple):
    """Unit `vectors`, (t, y, 2 × x), on an even lattice from (t0, y0, x0), with so many nodes a unit."""

    vectors: Block
    t0: float
    y0: float
    x0: float
    per_t: float
    per_y: float
    per_x: float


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


class DirectionField:
    """One of Population.directions on a mesh.

    One that changes in time is tabulated anew for each `period`, so that a long run needs no larger table,
    and a later end changes no earlier step. One that is too intricate for a table is evaluated as it is
    needed, and `is_tabulated` is false if that is so from the start.
    """

    def __init__(self, direction: DirectionTerm, mesh: Mesh, period: float) -> None:
        self.term = direction
        self._finest = mesh.dx / _NODES_A_CELL
        self._period = period
        self.is_steady = not direction.varies[0]
        self._table = 0, self._tabulated(0.0)
        self.is_tabulated = self._table[1] is not None

    def _tabulated(self, start: float) -> DirectionTable | None:
        term = self.term
        if not any(term.varies):
            return DirectionTable(np.array([[unit_vector(term.degrees, 2)]]), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        times = start, start + self._period
        if (vectors := term.table(times, self._finest)) is None:
            return None
        lows, highs = np.transpose([times, *term.bounds])
        per_unit = (np.array(vectors.shape) - 1) / np.where(highs > lows, highs - lows, 1)
        return DirectionTable(np.ascontiguousarray(vectors).view(float), *lows, *per_unit)

    def at(self, points: Floats, time: float) -> Floats:
        """Return the unit vectors (n, 2) at points (n, 2), with their y components even in a corridor."""
        number = 0 if self.is_steady or not self.is_tabulated else math.floor(time / self._period)
        if self._table[0] != number:
            self._table = number, self._tabulated(number * self._period)
        if table := self._table[1]:
            return _directions_at(table, points, time)
        y, x = (points[:, axis].clip(*ends) for axis, ends in zip((Y, X), self.term.bounds, strict=True))
        angles = self.term.angles(x, y, time) if len(points) else x
        return np.column_stack([np.cos(angles), np.sin(angles)])
