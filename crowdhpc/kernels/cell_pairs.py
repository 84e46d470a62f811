"""The near part of the sums between people and cells, both ways at once.

Planes hold two values a cell, mass and mass × fear, side by side along their rows; see stencil.py.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Block, BoolPlane, IntPlane, Line, Plane
from ..core.mesh import Placement
from .bins import Binned
from .jit import helper, kernel
from .lanes import WIDTH, Lanes, doubled, full, fused, lane_numbers, load, store, total
from .pairs import taper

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
def _interpolate(table: Block, right: float, up: float, means: Line) -> None:
    """The means over the nearest cells, for someone so far into a cell from its centre."""
    (b, along_y), (a, along_x), depth = _cubic(up, len(table)), _cubic(right, table.shape[1]), table.shape[2]
    for n in range(min(len(table), 4)):
        w, at = along_y[n], ((b + n) * table.shape[1] + a) * depth
        w0, w1, w2, w3 = w * along_x[0], w * along_x[1], w * along_x[2], w * along_x[3]
        for k in range(0, depth, WIDTH):
            near = fused(w0, load(table, at + k), w1 * load(table, at + k + depth))
            far = fused(w2, load(table, at + k + 2 * depth), w3 * load(table, at + k + 3 * depth))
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
def _top_hat_weights(across: Lanes, up: float, scale: float, line: Line, flat: bool) -> Lanes:
    """Of cells whose centres lie (across, up) cells away; a cell is `scale` radii wide."""
    store(line, 0, across)
    for lane in range(WIDTH):
        line[lane] = _share_in_disc(line[lane] * scale, up * scale, scale / 2, flat)
    return load(line, 0)


@kernel
def add_cell_pairs(people: Binned, cells: Planes, reach: Reach, table: Block, sums: Plane) -> None:
    """Add each person to the sums of the cells within reach, and those cells to the person's.

    For the Lorentzian, the nearest WIDTH cells along each axis weigh their mean from `table`, less the far
    part at their centres. The first and last two pieces of each row must be empty.
    """
    at, sources, filled, cell_sums = cells
    flat, stride, even, means = at.ny == 1, sources.shape[1], load(_EVEN, 0), np.empty(WIDTH * WIDTH)
    counts = np.zeros((len(filled) + 1, filled.shape[1] + 1), np.int64)
    _count_pieces(filled, counts)
    tall, inner, last_piece = 0 if flat else reach.cells, 0 if flat else _INNER, filled.shape[1] - 2
    per_dx, softening = 1 / at.dx, reach.radius**2
    per_limit, blur = 1 / (reach.cutoff**2 + softening), 0.5 * reach.top_hat
    for n in range(people.points.shape[1]):
        x, y = (people.points[0, n] - at.x0) * per_dx - 0.5, (people.points[1, n] - at.y0) * per_dx - 0.5
        right, up = x - np.floor(x), 0.0 if flat else y - np.floor(y)
        i, j = int(np.floor(x)) - at.i0, 0 if flat else int(np.floor(y)) - at.j0
        j0, j1 = max(j - max(tall - 1, 0), 0), min(j + tall + 1, len(filled))
        p0, p1 = max((i - reach.cells) // WIDTH, 0), min((i + reach.cells) // WIDTH + 1, filled.shape[1])
        if j0 >= j1 or p0 >= p1 or counts[j1, p1] - counts[j0, p1] == counts[j1, p0] - counts[j0, p0]:
            continue

        person, seen = even * people.points[2, n] + (1.0 - even) * people.points[3, n], full(0.0)
        needs_means = not reach.top_hat
        for row in range(j0, j1):
            if counts[row + 1, p1] - counts[row, p1] == counts[row + 1, p0] - counts[row, p0]:
                continue
            b = row - j
            is_inner = 0 <= b + inner < table.shape[2] // WIDTH
            span2 = (reach.cutoff * per_dx) ** 2 - max(abs(b - up) - blur, 0.0) ** 2
            if span2 <= 0 and not is_inner:
                continue
            # The row is taken in vectors that lie side by side with the nearest WIDTH cells.
            span = math.sqrt(max(span2, 0.0)) + blur
            first, last = (int(right - span) + _INNER) // WIDTH, (int(right + span) + _INNER) // WIDTH
            for vector in range(min(first, 0), last + 1):
                a = vector * WIDTH - _INNER
                piece = (i + a) // WIDTH
                if not (0 <= piece <= last_piece and filled[row, piece] | filled[row, piece + 1]):
                    continue
                across = lane_numbers() + (a - right)
                if reach.top_hat:
                    weights = _top_hat_weights(across, b - up, at.dx / reach.radius, means, flat)
                else:
                    u = fused(across * across, at.dx**2, ((b - up) * at.dx) ** 2 + softening)
                    if vector == 0 and is_inner:
                        if needs_means:
                            _interpolate(table, right, up, means)
                            needs_means = False
                        weights = load(means, (b + inner) * WIDTH) - (1.0 - taper(u, per_limit)) / u
                    else:
                        weights = taper(u, per_limit) / u
                seen = _exchange(weights, row * stride + 2 * (i + a), person, sources, cell_sums, seen)
        if people.rows[n] < len(sums):
            sums[people.rows[n], 0] += total(even * seen)
            sums[people.rows[n], 1] += total((1.0 - even) * seen)
