"""The geometry of the computational mesh: cells in space and levels in fear."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats, Ints

# The ghost width, in cells. The flux into a cell depends on the slope in its neighbour.
GHOSTS = 2


def cells_across(length: float, width: float) -> int:
    """How many cells cover `length`, forgiving the rounding in such quotients as 0.3 / 0.1."""
    return max(1, math.ceil(length / width - 1e-9))


def _cell_at(place: Floats, cells: int) -> Ints:
    return np.minimum(np.maximum(place, 0), cells - 1).astype(np.int64)


class Box(NamedTuple):
    """Rows j0 ≤ j < j1 and columns i0 ≤ i < i1 of a global array."""

    j0: int
    j1: int
    i0: int
    i1: int

    @property
    def shape(self) -> tuple[int, int]:
        j0, j1, i0, i1 = self
        return j1 - j0 if j1 > j0 else 0, i1 - i0 if i1 > i0 else 0

    @property
    def size(self) -> int:
        j0, j1, i0, i1 = self
        return (j1 - j0) * (i1 - i0) if j1 > j0 and i1 > i0 else 0

    def overlap(self, other: Box) -> Box:
        """Return the intersection of two boxes, whose size is 0 if they do not meet."""
        j0 = max(self.j0, other.j0)
        i0 = max(self.i0, other.i0)
        return Box(j0, max(j0, min(self.j1, other.j1)), i0, max(i0, min(self.i1, other.i1)))

    def hull(self, other: Box) -> Box:
        """Return the smallest box that contains both boxes."""
        return Box(
            min(self.j0, other.j0), max(self.j1, other.j1), min(self.i0, other.i0), max(self.i1, other.i1)
        )

    def contains(self, rows: Ints | Floats, columns: Ints | Floats) -> Bools:
        """Whether each of the given cells lies in the box."""
        return (self.j0 <= rows) & (rows < self.j1) & (self.i0 <= columns) & (columns < self.i1)

    def rounded(self, unit: int) -> Box:
        """Return the box with its sides moved outward to multiples of `unit`."""
        j0, j1, i0, i1 = self
        return Box(j0 - j0 % unit, j1 + -j1 % unit, i0 - i0 % unit, i1 + -i1 % unit)

    def within(self, outer: Box) -> tuple[slice, slice]:
        """Return the slices at which this box lies in an array that covers the box `outer`."""
        return slice(self.j0 - outer.j0, self.j1 - outer.j0), slice(self.i0 - outer.i0, self.i1 - outer.i0)

    def inside(self, outer: Box) -> Box:
        """Return this box in the indices of an array that covers the box `outer`."""
        j0, j1, i0, i1 = self
        row, _, column, _ = outer
        return Box(j0 - row, j1 - row, i0 - column, i1 - column)

    def shifted(self, rows: int, columns: int) -> Box:
        return Box(self.j0 + rows, self.j1 + rows, self.i0 + columns, self.i1 + columns)

    def grown(self, rows: int, columns: int) -> Box:
        """Return the box with so many more rows and columns on each side."""
        return Box(self.j0 - rows, self.j1 + rows, self.i0 - columns, self.i1 + columns)


class Lattice(NamedTuple):
    """Bins or nodes `width` by `height` apart, from (x0, y0). A height of 0 makes one row."""

    x0: float
    y0: float
    width: float
    height: float


class Placement(NamedTuple):
    """Where an array lies in the mesh: the mesh's geometry, and the array's first column i0 and row j0."""

    x0: float
    y0: float
    dx: float
    nx: int
    ny: int
    periodic: bool
    i0: int
    j0: int


@dataclass(frozen=True)
class Mesh:
    """Square cells of width dx from the corner (x0, y0). A corridor is one row centred on y = 0."""

    x0: float
    y0: float
    dx: float
    nx: int
    ny: int
    dim: int
    boundary: str = "open"

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    @cached_property
    def box(self) -> Box:
        return Box(0, self.ny, 0, self.nx)

    @property
    def cell_size(self) -> float:
        """The area of a cell, or its length in a corridor."""
        return self.dx**self.dim

    @property
    def lengths(self) -> tuple[float, float]:
        return self.nx * self.dx, self.ny * self.dx

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """The mesh's least and greatest x, then its least and greatest y."""
        return self.x0, self.x0 + self.lengths[0], self.y0, self.y0 + self.lengths[1]

    def margin(self, cells: int) -> tuple[int, int]:
        """Return a margin of so many cells as (rows, columns). A corridor has no rows to its sides."""
        return (cells if self.dim == 2 else 0), cells

    def x_of(self, columns: Ints) -> Floats:
        """Return x at the centres of the given columns."""
        return self.x0 + (columns + 0.5) * self.dx

    def y_of(self, rows: Ints) -> Floats:
        """Return y at the centres of the given rows."""
        return self.y0 + (rows + 0.5) * self.dx

    def centres(self, box: Box) -> tuple[Floats, Floats]:
        """Return x at the centres of a box's columns, and y at those of its rows."""
        return self.x_of(np.arange(box.i0, box.i1)), self.y_of(np.arange(box.j0, box.j1))

    def column_of(self, x: Floats) -> Ints:
        """Return the column that contains each x, or the nearest one if x is outside the mesh."""
        return _cell_at((x - self.x0) / self.dx, self.nx)

    def row_of(self, y: Floats) -> Ints:
        """Return the row that contains each y, or the nearest one if y is outside the mesh."""
        return _cell_at((y - self.y0) / self.dx, self.ny)

    def box_over(self, x0: float, x1: float, y0: float, y1: float) -> Box:
        """Return the box of the cells that a rectangle touches, or of the nearest if it is off the mesh."""
        j0, j1 = self.row_of(np.array([y0, y1])).tolist()
        i0, i1 = self.column_of(np.array([x0, x1])).tolist()
        return Box(j0, j1 + 1, i0, i1 + 1)

    def lattice(self, width: float, height: float) -> Lattice:
        """Return a lattice that starts at the mesh's corner, and so is the same on every rank."""
        return Lattice(self.x0, self.y0, float(width), float(height))

    @cached_property
    def whole(self) -> Placement:
        """The Placement of an array that covers the whole mesh."""
        return self.placement(self.box)

    def placement(self, box: Box) -> Placement:
        """Return what a kernel needs to find a position in an array that covers `box`."""
        return Placement(self.x0, self.y0, self.dx, self.nx, self.ny, self.periodic, box.i0, box.j0)


@dataclass(frozen=True)
class FearAxis:
    """Evenly spaced fear levels, with both ends of the range among them."""

    low: float
    high: float
    count: int

    @property
    def spacing(self) -> float:
        return (self.high - self.low) / (self.count - 1)

    @property
    def levels(self) -> Floats:
        return np.linspace(self.low, self.high, self.count)

    def straddle(self, fear: Floats) -> tuple[Ints, Floats]:
        """The level below each fear, and the share of its mass that belongs on the level above."""
        place = np.clip((fear - self.low) / self.spacing, 0, self.count - 1)
        below = np.minimum(place.astype(np.int64), self.count - 2)
        return below, place - below
