"""The near part of the sums between people and cells, both ways at once.

Planes are (rows, 2 × columns), with each cell's mass and mass × fear side by side. A *piece* is WIDTH cells
of a row, as in stencil.py. A person's `values` are a vector of mass and mass × fear in turn, and `seen` is
the person's running sums, laid out alike. Beyond the nearest cells, the sums are in single precision.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ...compiled.generic import compiled_methods, generic_kernel
from ...compiled.jit import helper
from ...compiled.simd import (
    EVEN_LANES,
    WIDTH,
    Vector,
    doubled,
    full,
    fused,
    lane_numbers,
    load,
    magnitude,
    store,
    total,
    where,
)
from ...compiled.simd_single import Vector32, halves32, load32, narrowed, store32, widened, zeros32
from ...core.arrays import BoolPlane, IntPlane, Line, Plane, SingleBlock, SinglePlane
from ...core.bins import Binned
from ...core.mesh import Placement
from ..kernels.weights import Table, taper
from .stencil import PIECE, Planes

# The nearest cells start so many to the left of the one that someone stands in, and so many below.
_INNER = WIDTH // 2 - 1

# A squared distance, in cells, at which nobody has any weight.
_OUT_OF_REACH = 1e30

# The first of four samples, and their weights in a cubic interpolation.
_Cubic = tuple[int, tuple[float, float, float, float]]


class Cells(NamedTuple):
    """The cells' `planes`, which lie `at` a place in the mesh, and scratch to pair people with them.

    `counts`, (rows + 1, pieces + 1), gets the summed-area table of the filled pieces, and `rows`, (pieces,
    rows), a list of those in each column of pieces. `sums32` is shaped like a plane, and `touched`,
    (pieces, rows ÷ WIDTH + 1), marks each WIDTH rows of it that have been added to. All start as zeros.
    """

    at: Placement
    planes: Planes
    counts: IntPlane
    rows: IntPlane
    sums32: SinglePlane
    touched: BoolPlane


class Reach(NamedTuple):
    """The near part counts up to an `extent` of so many `cells`.

    A cell counts if its centre is within that, or within `blur` cells of it.
    """

    cells: int
    extent: float
    blur: float


@helper
def _quadrant(x: float, y: float) -> float:
    """Return the signed area of the unit disc within the rectangle from its centre to (x, y)."""
    a = min(abs(x), 1.0)
    b = min(abs(y), 1.0)
    c = math.sqrt(1 - b * b)
    area = a * b if a <= c else (b * c + a * math.sqrt(1 - a * a) + math.asin(a) - math.asin(c)) / 2
    return area if x * y > 0 else -area


@helper
def _share_in_disc(x: float, y: float, half: float, corridor: bool) -> float:
    """Return the share of the cell (x ± half, y ± half) in the unit disc; in a `corridor`, in (−1, 1)."""
    x = abs(x)
    y = abs(y)
    if corridor:
        return max(min(x + half, 1.0) - max(x - half, -1.0), 0.0) / (2 * half)
    if (x + half) ** 2 + (y + half) ** 2 <= 1:
        return 1.0
    if max(x - half, 0.0) ** 2 + max(y - half, 0.0) ** 2 >= 1:
        return 0.0
    upper = _quadrant(x + half, y + half) - _quadrant(x - half, y + half)
    return max(upper - _quadrant(x + half, y - half) + _quadrant(x - half, y - half), 0.0) / (2 * half) ** 2


@helper
def _exchange(weights: Vector, at: int, person: Vector, sources: Plane, sums: Plane, seen: Vector) -> Vector:
    """Add a person, times `weights`, to the sums of WIDTH cells; and return `seen` with those cells added."""
    left = doubled(weights, False)
    right = doubled(weights, True)
    store(sums, at, fused(left, person, load(sums, at)))
    store(sums, at + WIDTH, fused(right, person, load(sums, at + WIDTH)))
    return seen + fused(left, load(sources, at), right * load(sources, at + WIDTH))


@helper
def _cubic(share: float, samples: int) -> _Cubic:
    """Return the first of the four samples about a place, and their cubic Lagrange weights.

    The place is a `share` of a range that evenly spaced samples cover, with one more sample beyond each end.
    """
    first = min(int(share * (samples - 3)), samples - 4)
    t = share * (samples - 3) - first
    inner = t * (t - 1) / 6
    outer = (t + 1) * (t - 2) / 2
    return first, (inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1))


@helper
def _along_x(table: SingleBlock, at: int, along_x: _Cubic) -> Vector32:
    """Interpolate two rows of cell means, from the offset `at` in the table, to a person's place along x."""
    first, weights = along_x
    depth = table.shape[2]
    means = zeros32()
    for n in range(4):
        means = fused(weights[n], load32(table, at + (first + n) * depth), means)
    return means


@helper
def _means(table: SingleBlock, row: int, along_x: _Cubic, along_y: _Cubic) -> tuple[Vector, Vector]:
    """Interpolate κ's means over this `row` of the nearest cells, and over the next, to a person's place."""
    first, weights = along_y
    means = zeros32()
    if len(table) == 1:
        return widened(_along_x(table, 0, along_x))
    for n in range(4):
        at = (first + n) * table.shape[1] * table.shape[2] + row * WIDTH
        means = fused(weights[n], _along_x(table, at, along_x), means)
    return widened(means)


@helper
def _list_pieces(cells: Cells) -> None:
    """Fill in `rows`, and counts[j, p]: how many pieces below row j and left of piece p have mass."""
    filled = cells.planes.filled
    counts = cells.counts
    for j in range(len(filled)):
        in_row = 0
        for piece in range(filled.shape[1]):
            if filled[j, piece]:
                cells.rows[piece, counts[j, piece + 1] - counts[j, piece]] = j
                in_row += 1
            counts[j + 1, piece + 1] = counts[j, piece + 1] + in_row


@helper
def _any_in(counts: IntPlane, bottom: int, top: int, left: int, right: int) -> bool:
    """Whether a filled piece holds a cell of these rows and columns, the ends included."""
    j0 = max(bottom, 0)
    j1 = min(top + 1, len(counts) - 1)
    p0 = max(left // WIDTH, 0)
    p1 = min(right // WIDTH + 1, counts.shape[1] - 1)
    return j0 < j1 and p0 < p1 and counts[j1, p1] - counts[j0, p1] != counts[j1, p0] - counts[j0, p0]


@helper
def _top_hat_weights(across: Vector, up: float, scale: float, line: Line, corridor: bool) -> Vector:
    """Return the top-hat's means over cells (across, up) cells away, each of which is `scale` radii wide."""
    store(line, 0, across)
    for lane in range(WIDTH):
        line[lane] = _share_in_disc(line[lane] * scale, up * scale, scale / 2, corridor)
    return load(line, 0)


class _Person(NamedTuple):
    """Someone who stands (right, up) cells from the centre of cell (j, i) of the planes."""

    j: int
    i: int
    right: float
    up: float


@helper
def _with_nearest(who: _Person, values: Vector, cells: Cells, part: "CellPart", table: SingleBlock) -> Vector:
    """Pair a person with the WIDTH × WIDTH nearest cells, and return the person's sums over them.

    Each cell's weight is the kernel's mean over it, less the far part at its centre.
    """
    sources, _, _, sums = cells.planes
    rows = 1 if cells.at.ny == 1 else WIDTH
    dx = cells.at.dx
    along_x = _cubic(who.right, table.shape[1])
    along_y = _cubic(who.up, table.shape[1])
    across = (lane_numbers() - (_INNER + who.right)) * dx
    seen = full(0.0)
    for row in range(0, rows, 2):
        b = row - (rows - 1) // 2
        left = who.i - _INNER
        if not _any_in(cells.counts, who.j + b, who.j + b + 1, left, left + WIDTH - 1):
            continue
        means = _means(table, row, along_x, along_y)
        for n in range(min(rows, 2)):
            weights = part.less_far(means[1] if n else means[0], across, (b + n - who.up) * dx)
            at = (who.j + b + n) * sources.shape[1] + 2 * left
            seen = _exchange(weights, at, values, sources, sums, seen)
    return seen


@helper
def _exchange32(weights: Vector32, at: int, person: Vector32, cells: Cells, seen: Vector32) -> Vector32:
    """Add a person, times `weights`, to the sums of one piece; and return `seen` with that piece added."""
    store32(cells.sums32, at, fused(weights, person, load32(cells.sums32, at)))
    return fused(weights, load32(cells.planes.values32, at), seen)


@helper
def _listed(cells: Cells, piece: int, row: int) -> int:
    """Return how many filled pieces lie below this row in a column of pieces."""
    return cells.counts[row, piece + 1] - cells.counts[row, piece]


@helper
def _lorentzian_strip(
    who: _Person, values: Vector32, piece: int, rows: range, u_across: Vector, per_limit: float, cells: Cells
) -> Vector32:
    """Pair a person with the filled pieces of one column in these `rows`, and return the person's sums.

    The weight is the near part at the cells' centres, in units of 1/Δx². `u_across` is u, in cells squared,
    for cells that are level with the person. Two rows are taken at a time.
    """
    stride = cells.sums32.shape[1]
    listed = cells.rows[piece]
    last = _listed(cells, piece, rows.stop)
    level = narrowed(u_across, u_across)
    seen = zeros32()
    for n in range(_listed(cells, piece, rows.start), last, 2):
        lower = listed[np.uint64(n)]
        upper = listed[np.uint64(min(n + 1, last - 1))]
        upper_gap2 = (upper - who.j - who.up) ** 2 if n + 1 < last else _OUT_OF_REACH
        u = level + halves32((lower - who.j - who.up) ** 2, upper_gap2)
        weights = taper(u, per_limit) / u
        seen = _exchange32(doubled(weights, False), lower * stride + piece * PIECE, values, cells, seen)
        seen = _exchange32(doubled(weights, True), upper * stride + piece * PIECE, values, cells, seen)
    return seen


class _Strip(NamedTuple):
    """The rows bottom ≤ j < top of a column of pieces, and whether it `has_nearest` cells, to be left out."""

    piece: int
    bottom: int
    top: int
    has_nearest: bool


@compiled_methods
class Pairing(Protocol):
    """What the near part of each kind of kernel does between a person and cells."""

    def less_far(self, means: Vector, across: Vector, up: float) -> Vector:
        """Return cells' weights, from the kernel's `means` over them in units of κ(0), and their offsets."""

    def with_strip(self, who: _Person, values: Vector, strip: _Strip, cells: Cells, seen: Vector) -> Vector:
        """Pair a person with the filled pieces of a strip, and return `seen` updated."""


class LorentzianCells(NamedTuple):
    """The Lorentzian's near part, whose strips are summed in single precision."""

    radius: float
    cutoff: float

    def less_far(self, means: Vector, across: Vector, up: float) -> Vector:
        softening = self.radius**2
        u = fused(across, across, softening) + up**2
        return (1 / softening) * means - (1.0 - taper(u, 1 / (self.cutoff**2 + softening))) / u

    def with_strip(self, who: _Person, values: Vector, strip: _Strip, cells: Cells, seen: Vector) -> Vector:
        piece, bottom, top, has_nearest = strip
        per_dx = 1 / cells.at.dx
        softening = (self.radius * per_dx) ** 2
        per_limit = 1 / ((self.cutoff * per_dx) ** 2 + softening)
        values32 = narrowed(values, values)
        a = piece * WIDTH - who.i
        across = lane_numbers() + (a - who.right)
        u_across = fused(across, across, softening)
        found = zeros32()
        for band in range(bottom // WIDTH, (top - 1) // WIDTH + 1):
            cells.touched[piece, band] = True
        # Beside the nearest cells, the strip has three stretches. The middle one leaves those cells out.
        for stretch in range(0 if has_nearest else 2, 3):
            end = top if stretch == 2 else min(max(who.j - _INNER + stretch * WIDTH, bottom), top)
            u = u_across
            if stretch == 1:
                u = where(magnitude(lane_numbers() + (a - 0.5)) < WIDTH / 2, _OUT_OF_REACH, u)
            found += _lorentzian_strip(who, values32, piece, range(bottom, end), u, per_limit, cells)
            bottom = end
        lower, upper = widened(found)
        return fused(lower + upper, per_dx * per_dx, seen)


class TopHatCells(NamedTuple):
    """The top-hat, with a `line` of WIDTH numbers as scratch."""

    radius: float
    line: Line

    def less_far(self, means: Vector, across: Vector, up: float) -> Vector:
        return means

    def with_strip(self, who: _Person, values: Vector, strip: _Strip, cells: Cells, seen: Vector) -> Vector:
        sources, _, _, sums = cells.planes
        piece = strip.piece
        across = lane_numbers() + (piece * WIDTH - who.i - who.right)
        scale = cells.at.dx / self.radius
        found = full(0.0)
        for n in range(_listed(cells, piece, strip.bottom), _listed(cells, piece, strip.top)):
            j = cells.rows[piece, n]
            weights = _top_hat_weights(across, j - who.j - who.up, scale, self.line, cells.at.ny == 1)
            found = _exchange(weights, j * sources.shape[1] + piece * PIECE, values, sources, sums, found)
        return seen + found


class TabulatedCells(NamedTuple):
    """The `near` and the `far` part of a tabulated kernel."""

    near: Table
    far: Table

    def less_far(self, means: Vector, across: Vector, up: float) -> Vector:
        return means - self.far.weight(across, full(up))

    def with_strip(self, who: _Person, values: Vector, strip: _Strip, cells: Cells, seen: Vector) -> Vector:
        sources, _, _, sums = cells.planes
        piece = strip.piece
        dx = cells.at.dx
        columns = lane_numbers() + float(piece * WIDTH - who.i)
        across = (columns - who.right) * dx
        for n in range(_listed(cells, piece, strip.bottom), _listed(cells, piece, strip.top)):
            j = cells.rows[piece, n]
            weights = self.near.weight(across, full((j - who.j - who.up) * dx))
            if strip.has_nearest and 0 <= j - who.j + _INNER < WIDTH:
                weights = where(magnitude(columns - 0.5) < WIDTH / 2, 0.0, weights)
            seen = _exchange(weights, j * sources.shape[1] + piece * PIECE, values, sources, sums, seen)
        return seen


CellPart = LorentzianCells | TopHatCells | TabulatedCells


@helper
def _with_rest(
    who: _Person, values: Vector, cells: Cells, reach: Reach, part: CellPart, averaged: bool, seen: Vector
) -> Vector:
    """Pair a person with all cells within reach, but the nearest if `averaged`, and return `seen` updated."""
    blur = reach.blur
    extent = reach.extent * (1 / cells.at.dx)
    height, pieces = cells.planes.filled.shape
    left = math.ceil(max(who.right - extent - blur, -who.i))
    right = math.floor(min(who.right + extent + blur, WIDTH * pieces - 1 - who.i))
    for piece in range((who.i + left) // WIDTH, (who.i + right) // WIDTH + 1):
        a = piece * WIDTH - who.i
        gap = max(a - who.right - blur, who.right - (a + WIDTH - 1) - blur, 0.0)
        span = math.sqrt(max(extent * extent - gap * gap, 0.0)) + blur
        bottom = min(who.j + math.ceil(max(who.up - span, -who.j)), height)
        top = max(who.j + math.floor(min(who.up + span, height - 1 - who.j)) + 1, bottom)
        if _listed(cells, piece, bottom) < _listed(cells, piece, top):
            strip = _Strip(piece, bottom, top, averaged and -WIDTH - _INNER < a <= _INNER + 1)
            seen = part.with_strip(who, values, strip, cells, seen)
    return seen


@helper
def _empty_sums32(cells: Cells) -> None:
    """Add the sums in single precision to the others, in the units of those, and zero them."""
    sums = cells.planes.sums
    scale = 1 / cells.at.dx**2
    for piece, band in np.ndindex(cells.touched.shape):
        if not cells.touched[piece, band]:
            continue
        cells.touched[piece, band] = False
        top = min((band + 1) * WIDTH, len(sums))
        for n in range(_listed(cells, piece, band * WIDTH), _listed(cells, piece, top)):
            at = cells.rows[piece, n] * sums.shape[1] + piece * PIECE
            left, right = widened(load32(cells.sums32, at))
            store(sums, at, fused(left, scale, load(sums, at)))
            store(sums, at + WIDTH, fused(right, scale, load(sums, at + WIDTH)))
            store32(cells.sums32, at, zeros32())


@generic_kernel
def add_cell_pairs(
    people: Binned, cells: Cells, reach: Reach, part: CellPart, table: SingleBlock, sums: Plane
) -> None:
    """Add each person to the sums of the cells within reach, and those cells to the person's:

        sums of the cell += w × (the person's mass, mass × fear)
        sums[person] += w × the cell's sources

    w is the kernel's near `part`: κ less its far part at the cell's centre, where κ is the mean over the cell
    for the nearest cells. For the top-hat, it is the share of the cell within R.

    `sums` is (people, 2), and ghosts, whose rows lie beyond it, are only sources. `table` is
    CellAverages.near_person, or empty if no cell needs it. The planes must have an empty rim of WIDTH rows
    and 2 pieces, and start at a multiple of WIDTH columns.
    """
    at = cells.at
    even = load(EVEN_LANES, 0)
    corridor = cells.at.ny == 1
    tall = 0 if corridor else reach.cells
    per_dx = 1 / at.dx
    averaged = table.size > 0
    has_rest = not averaged or reach.extent > (_INNER + 1) * at.dx
    _list_pieces(cells)
    for n in range(people.points.shape[1]):
        x = (people.points[0, n] - at.x0) * per_dx - 0.5
        y = (people.points[1, n] - at.y0) * per_dx - 0.5
        y = 0.0 if corridor else y
        who = _Person(int(np.floor(y)) - at.j0, int(np.floor(x)) - at.i0, x - np.floor(x), y - np.floor(y))
        j = who.j
        i = who.i
        if not _any_in(cells.counts, j - tall, j + tall, i - reach.cells, i + reach.cells):
            continue
        values = even * people.points[2, n] + (1.0 - even) * people.points[3, n]
        seen = full(0.0)
        if averaged:
            seen = _with_nearest(who, values, cells, part, table)
        if has_rest:
            seen = _with_rest(who, values, cells, reach, part, averaged, seen)
        if people.rows[n] < len(sums):
            sums[people.rows[n], 0] += total(even * seen)
            sums[people.rows[n], 1] += total((1.0 - even) * seen)
    _empty_sums32(cells)
