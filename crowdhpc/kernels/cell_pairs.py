"""The near part of the sums between people and cells, both ways at once.

Planes hold two values a cell, mass and mass × fear, side by side along their rows; see stencil.py.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import BoolPlane, IntPlane, Line, Plane, SingleBlock
from ..core.mesh import Placement
from .bins import Binned
from .jit import helper, kernel
from .lanes import WIDTH, Lanes, doubled, full, fused, lane_numbers, load, store, total
from .pairs import taper
from .singles import load_widened

_EVEN = np.resize([1.0, 0.0], WIDTH)
# The nearest cells start so many to the left of the one that someone stands in, and so many below.
_INNER = WIDTH // 2 - 1


class Planes(NamedTuple):
    """The cells' `sources`, with their `filled` pieces, and their `sums`; `at` places them."""

    at: Placement
    sources: Plane
    filled: BoolPlane
    sums: Plane


class Reach(NamedTuple):
    """The near part ends at `cutoff`, which is less than `cells` from the cell that someone stands in."""

    cells: int
    cutoff: float
    radius: float
    top_hat: bool


@helper
def _quadrant(x: float, y: float) -> float:
    """The signed area of the unit disc within the rectangle from its centre to (x, y)."""
    a, b = min(abs(x), 1.0), min(abs(y), 1.0)
    c = math.sqrt(1 - b * b)
    area = a * b if a <= c else (b * c + a * math.sqrt(1 - a * a) + math.asin(a) - math.asin(c)) / 2
    return area if x * y > 0 else -area


@helper
def _share_in_disc(x: float, y: float, half: float, flat: bool) -> float:
    """How much of the cell (x ± half, y ± half) lies within the unit disc; if `flat`, within (−1, 1)."""
    x, y = abs(x), abs(y)
    if flat:
        return max(min(x + half, 1.0) - max(x - half, -1.0), 0.0) / (2 * half)
    if (x + half) ** 2 + (y + half) ** 2 <= 1:
        return 1.0
    if max(x - half, 0.0) ** 2 + max(y - half, 0.0) ** 2 >= 1:
        return 0.0
    upper = _quadrant(x + half, y + half) - _quadrant(x - half, y + half)
    return max(upper - _quadrant(x + half, y - half) + _quadrant(x - half, y - half), 0.0) / (2 * half) ** 2


@helper
def _exchange(weights: Lanes, at: int, person: Lanes, sources: Plane, sums: Plane, seen: Lanes) -> Lanes:
    """Give WIDTH cells the person's mass and fear, and add theirs to what the person has `seen`."""
    left, right = doubled(weights, False), doubled(weights, True)
    store(sums, at, fused(left, person, load(sums, at)))
    store(sums, at + WIDTH, fused(right, person, load(sums, at + WIDTH)))
    return seen + fused(left, load(sources, at), right * load(sources, at + WIDTH))


@helper
def _cubic(share: float, samples: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four samples about a place, and their weights. One more lies beyond each end."""
    if samples == 1:
        return 0, (1.0, 0.0, 0.0, 0.0)
    first = min(int(share * (samples - 3)), samples - 4)
    t = share * (samples - 3) - first
    inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return first, (inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1))


@helper
def _interpolate(table: SingleBlock, right: float, up: float, means: Line) -> None:
    """The means over the nearest cells, for someone so far into a cell from its centre."""
    (b, along_y), (a, along_x), depth = _cubic(up, len(table)), _cubic(right, table.shape[1]), table.shape[2]
    for n in range(min(len(table), 4)):
        w, at = along_y[n], ((b + n) * table.shape[1] + a) * depth
        w0, w1, w2, w3 = w * along_x[0], w * along_x[1], w * along_x[2], w * along_x[3]
        for k in range(0, depth, WIDTH):
            near = fused(w0, load_widened(table, at + k), w1 * load_widened(table, at + k + depth))
            far = fused(
                w2, load_widened(table, at + k + 2 * depth), w3 * load_widened(table, at + k + 3 * depth)
            )
            store(means, k, (near + far) + (load(means, k) if n else full(0.0)))


@helper
def _count_pieces(filled: BoolPlane, counts: IntPlane) -> None:
    """counts[j, p] = how many pieces below row j and left of piece p hold mass."""
    for j in range(len(filled)):
        in_row = 0
        for piece in range(filled.shape[1]):
            in_row += filled[j, piece]
            counts[j + 1, piece + 1] = counts[j, piece + 1] + in_row


@helper
def _any_in(counts: IntPlane, bottom: int, top: int, left: int, right: int) -> bool:
    """Whether a filled piece holds a cell of these rows and columns, the ends included."""
    j0, j1 = max(bottom, 0), min(top + 1, len(counts) - 1)
    p0, p1 = max(left // WIDTH, 0), min(right // WIDTH + 1, counts.shape[1] - 1)
    return j0 < j1 and p0 < p1 and counts[j1, p1] - counts[j0, p1] != counts[j1, p0] - counts[j0, p0]


@helper
def _top_hat_weights(across: Lanes, up: float, scale: float, line: Line, flat: bool) -> Lanes:
    """Of cells whose centres lie (across, up) cells away; a cell is `scale` radii wide."""
    store(line, 0, across)
    for lane in range(WIDTH):
        line[lane] = _share_in_disc(line[lane] * scale, up * scale, scale / 2, flat)
    return load(line, 0)


class _Person(NamedTuple):
    """Someone at (right, up) from the centre of cell (j, i) of the planes."""

    j: int
    i: int
    right: float
    up: float


@helper
def _with_nearest(
    who: _Person, values: Lanes, cells: Planes, reach: Reach, table: SingleBlock, means: Line
) -> Lanes:
    """The Lorentzian's nearest cells weigh their mean, less the far part at their centres."""
    rows, dx, softening = table.shape[2] // WIDTH, cells.at.dx, reach.radius**2
    _interpolate(table, who.right, who.up, means)
    across, seen = (lane_numbers() - (_INNER + who.right)) * dx, full(0.0)
    per_limit, peak, flat = 1 / (reach.cutoff**2 + softening), 1 / softening, fused(across, across, softening)
    for row in range(rows):
        b = row - (rows - 1) // 2
        u = flat + ((b - who.up) * dx) ** 2
        weights = peak * load(means, row * WIDTH) - (1.0 - taper(u, per_limit)) / u
        at = (who.j + b) * cells.sources.shape[1] + 2 * (who.i - _INNER)
        seen = _exchange(weights, at, values, cells.sources, cells.sums, seen)
    return seen


@helper
def _with_row(
    who: _Person, values: Lanes, b: int, cells: Planes, reach: Reach, averaged: bool, line: Line, seen: Lanes
) -> Lanes:
    """The rest of the row b rows up, in vectors that lie side by side with the nearest cells."""
    dx, row, blur, softening = cells.at.dx, who.j + b, 0.5 * reach.top_hat, reach.radius**2
    span2 = (reach.cutoff / dx) ** 2 - max(abs(b - who.up) - blur, 0.0) ** 2
    if span2 <= 0:
        return seen
    span, per_limit = math.sqrt(span2) + blur, 1 / (reach.cutoff**2 + softening)
    left, right = max(who.right - span, -who.i), min(who.right + span, cells.sources.shape[1] // 2 - who.i)
    for vector in range((int(left) + _INNER) // WIDTH, (int(right) + _INNER) // WIDTH + 1):
        a = vector * WIDTH - _INNER
        piece = (who.i + a) // WIDTH
        if not (
            0 <= piece < cells.filled.shape[1] - 1 and cells.filled[row, piece] | cells.filled[row, piece + 1]
        ):
            continue
        across = lane_numbers() + (a - who.right)
        if reach.top_hat:
            weights = _top_hat_weights(across, b - who.up, dx / reach.radius, line, cells.at.ny == 1)
        elif averaged and vector == 0 and -_INNER <= b <= _INNER + 1:
            continue
        else:
            u = fused(across * across, dx * dx, ((b - who.up) * dx) ** 2 + softening)
            weights = taper(u, per_limit) / u
        at = row * cells.sources.shape[1] + 2 * (who.i + a)
        seen = _exchange(weights, at, values, cells.sources, cells.sums, seen)
    return seen


@kernel
def add_cell_pairs(people: Binned, cells: Planes, reach: Reach, table: SingleBlock, sums: Plane) -> None:
    """Add each person to the sums of the cells within reach, and those cells to the person's.

    `table` is CellAverages.around_a_person, or empty if all cells count at their centres.
    The planes must have an empty rim of WIDTH rows and 2 pieces.
    """
    at, even, scratch = cells.at, load(_EVEN, 0), np.empty(WIDTH * WIDTH)
    flat, counts = at.ny == 1, np.zeros((len(cells.filled) + 1, cells.filled.shape[1] + 1), np.int64)
    _count_pieces(cells.filled, counts)
    tall, inner, per_dx = 0 if flat else reach.cells, 0 if flat else _INNER, 1 / at.dx
    averaged = table.size > 0
    has_rest = not averaged or reach.cutoff > (_INNER + 1) * at.dx
    for n in range(people.points.shape[1]):
        x, y = (people.points[0, n] - at.x0) * per_dx - 0.5, (people.points[1, n] - at.y0) * per_dx - 0.5
        y = 0.0 if flat else y
        who = _Person(int(np.floor(y)) - at.j0, int(np.floor(x)) - at.i0, x - np.floor(x), y - np.floor(y))
        j, i = who.j, who.i
        if not _any_in(counts, j - tall, j + tall, i - reach.cells, i + reach.cells):
            continue
        values, seen = even * people.points[2, n] + (1.0 - even) * people.points[3, n], full(0.0)
        if averaged and _any_in(counts, j - inner, j + inner + 1, i - _INNER, i + _INNER + 1):
            seen = _with_nearest(who, values, cells, reach, table, scratch)
        for b in range(max(-tall, -j), min(tall + 1, len(cells.filled) - j) if has_rest else -tall):
            if _any_in(counts, j + b, j + b, i - reach.cells, i + reach.cells):
                seen = _with_row(who, values, b, cells, reach, averaged, scratch, seen)
        if people.rows[n] < len(sums):
            sums[people.rows[n], 0] += total(even * seen)
            sums[people.rows[n], 1] += total((1.0 - even) * seen)
