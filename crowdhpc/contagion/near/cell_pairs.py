"""The near part of the sums between people and cells, both ways at once.

Planes are (rows, 2 × columns), with each cell's mass and mass × fear side by side. A *piece* is WIDTH cells
of a row, as in stencil.py. A person's `values` are a vector of mass and mass × fear in turn, and `seen` is
the person's running sums, laid out alike.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, kernel, lean_kernel
from ...compiled.simd import EVEN_LANES, WIDTH, Vector, doubled, full, fused, lane_numbers, load, store, total
from ...compiled.simd_single import Vector32, fused32, load32, widened, zeros32
from ...core.arrays import BoolPlane, IntPlane, Line, Plane, SingleBlock
from ...core.bins import Binned
from ...core.mesh import Placement
from .pairs import taper

# The nearest cells start so many to the left of the one that someone stands in, and so many below.
_INNER = WIDTH // 2 - 1

# The first of four samples, and their weights in a cubic interpolation.
_Cubic = tuple[int, tuple[float, float, float, float]]


class Planes(NamedTuple):
    """The cells' `sources` and `sums`, which lie `at` a place in the mesh.

    `filled` says which pieces have mass, and `counts` is its summed-area table, from count_pieces.
    """

    at: Placement
    sources: Plane
    filled: BoolPlane
    counts: IntPlane
    sums: Plane


class Reach(NamedTuple):
    """The kernel, and the `cutoff` of its near part, which ends within so many `cells` of a person's."""

    cells: int
    cutoff: float
    radius: float
    top_hat: bool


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
        means = fused32(np.float32(weights[n]), load32(table, at + (first + n) * depth), means)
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
        means = fused32(np.float32(weights[n]), _along_x(table, at, along_x), means)
    return widened(means)


@kernel
def count_pieces(filled: BoolPlane, counts: IntPlane) -> None:
    """Make the summed-area table counts[j, p]: how many pieces below row j and left of piece p have mass.

    `counts` has one more row and column than `filled`, and must start as zeros.
    """
    for j in range(len(filled)):
        in_row = 0
        for piece in range(filled.shape[1]):
            in_row += filled[j, piece]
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
def _with_nearest(who: _Person, values: Vector, cells: Planes, reach: Reach, table: SingleBlock) -> Vector:
    """Pair a person with the WIDTH × WIDTH nearest cells, and return the person's sums over them.

    Each cell's weight is the Lorentzian's mean over it, less the far part at its centre.
    """
    rows = 1 if cells.at.ny == 1 else WIDTH
    dx = cells.at.dx
    softening = reach.radius**2
    along_x = _cubic(who.right, table.shape[1])
    along_y = _cubic(who.up, table.shape[1])
    across = (lane_numbers() - (_INNER + who.right)) * dx
    seen = full(0.0)
    per_limit = 1 / (reach.cutoff**2 + softening)
    peak = 1 / softening
    u_across = fused(across, across, softening)
    for row in range(0, rows, 2):
        b = row - (rows - 1) // 2
        left = who.i - _INNER
        if not _any_in(cells.counts, who.j + b, who.j + b + 1, left, left + WIDTH - 1):
            continue
        means = _means(table, row, along_x, along_y)
        for n in range(min(rows, 2)):
            u = u_across + ((b + n - who.up) * dx) ** 2
            weights = peak * (means[1] if n else means[0]) - (1.0 - taper(u, per_limit)) / u
            at = (who.j + b + n) * cells.sources.shape[1] + 2 * left
            seen = _exchange(weights, at, values, cells.sources, cells.sums, seen)
    return seen


@helper
def _with_strip(
    who: _Person, values: Vector, a: int, rows: range, cells: Planes, reach: Reach, line: Line, seen: Vector
) -> Vector:
    """Pair a person with WIDTH columns from the offset a, at the offsets `rows`, and return `seen` updated.

    The Lorentzian's near part is taken at the cells' centres.
    """
    dx = cells.at.dx
    softening = reach.radius**2
    piece = (who.i + a) // WIDTH
    across = lane_numbers() + (a - who.right)
    per_limit = 1 / (reach.cutoff**2 + softening)
    u_across = fused(across * across, dx * dx, softening)
    for b in rows:
        if cells.filled[who.j + b, piece] | cells.filled[who.j + b, piece + 1]:
            if reach.top_hat:
                weights = _top_hat_weights(across, b - who.up, dx / reach.radius, line, cells.at.ny == 1)
            else:
                u = u_across + ((b - who.up) * dx) ** 2
                weights = taper(u, per_limit) / u
            at = (who.j + b) * cells.sources.shape[1] + 2 * (who.i + a)
            seen = _exchange(weights, at, values, cells.sources, cells.sums, seen)
    return seen


@helper
def _with_rest(
    who: _Person, values: Vector, cells: Planes, reach: Reach, averaged: bool, line: Line, seen: Vector
) -> Vector:
    """Pair a person with all cells within reach, but the nearest if `averaged`, and return `seen` updated.

    The cells are taken in strips of WIDTH columns, one of which lines up with the nearest cells.
    """
    blur = 0.5 * reach.top_hat
    cutoff = reach.cutoff / cells.at.dx
    height, pieces = cells.filled.shape
    left = max(who.right - cutoff - blur, WIDTH - 1 - who.i)
    right = min(who.right + cutoff + blur, WIDTH * (pieces - 1) - 1 - who.i)
    for strip in range((int(left) + _INNER) // WIDTH, (int(right) + _INNER) // WIDTH + 1):
        a = strip * WIDTH - _INNER
        bottom = 0
        top = 0
        if cells.at.ny > 1:
            gap = max(a - who.right - blur, who.right - (a + WIDTH - 1) - blur, 0.0)
            span = math.sqrt(max(cutoff * cutoff - gap * gap, 0.0)) + blur
            bottom = math.ceil(max(who.up - span, -who.j))
            top = math.floor(min(who.up + span, height - 1 - who.j))
        if not _any_in(cells.counts, who.j + bottom, who.j + top, who.i + a, who.i + a + WIDTH - 1):
            continue
        if averaged and strip == 0:
            below = range(bottom, min(-_INNER, top + 1))
            seen = _with_strip(who, values, a, below, cells, reach, line, seen)
            bottom = max(_INNER + 2, bottom)
        seen = _with_strip(who, values, a, range(bottom, top + 1), cells, reach, line, seen)
    return seen


@lean_kernel
def add_cell_pairs(
    people: Binned, cells: Planes, reach: Reach, table: SingleBlock, scratch: Line, sums: Plane
) -> None:
    """Add each person to the sums of the cells within reach, and those cells to the person's:

        cells.sums[cell] += w × (the person's mass, mass × fear)
        sums[person] += w × cells.sources[cell]

    For the Lorentzian, w is κ less its far part at the cell's centre, where κ is the mean over the cell for
    the nearest cells. For the top-hat, w is the share of the cell within R.

    `sums` is (people, 2), and ghosts, whose rows lie beyond it, are only sources. `table` is
    CellAverages.near_person, or empty if no cell needs it. The planes must have an empty rim of WIDTH rows
    and 2 pieces, and `scratch` holds WIDTH numbers.
    """
    at = cells.at
    even = load(EVEN_LANES, 0)
    counts = cells.counts
    corridor = cells.at.ny == 1
    tall = 0 if corridor else reach.cells
    per_dx = 1 / at.dx
    averaged = table.size > 0
    has_rest = not averaged or reach.cutoff > (_INNER + 1) * at.dx
    for n in range(people.points.shape[1]):
        x = (people.points[0, n] - at.x0) * per_dx - 0.5
        y = (people.points[1, n] - at.y0) * per_dx - 0.5
        y = 0.0 if corridor else y
        who = _Person(int(np.floor(y)) - at.j0, int(np.floor(x)) - at.i0, x - np.floor(x), y - np.floor(y))
        j = who.j
        i = who.i
        if not _any_in(counts, j - tall, j + tall, i - reach.cells, i + reach.cells):
            continue
        values = even * people.points[2, n] + (1.0 - even) * people.points[3, n]
        seen = full(0.0)
        if averaged:
            seen = _with_nearest(who, values, cells, reach, table)
        if has_rest:
            seen = _with_rest(who, values, cells, reach, averaged, scratch, seen)
        if people.rows[n] < len(sums):
            sums[people.rows[n], 0] += total(even * seen)
            sums[people.rows[n], 1] += total((1.0 - even) * seen)
