"""The near part of the sums between people and cells, both ways at once.

Planes hold two values a cell, mass and mass × fear, side by side along their rows.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Block, BoolPlane, IntPlane, Line, Plane
from ..core.mesh import Placement
from .bins import Binned
from .jit import helper, kernel
from .lanes import WIDTH, Lanes, doubled, full, fused, lane_numbers, load, magnitude, store, total
from .pairs import tapered

_EVEN = np.resize([1.0, 0.0], WIDTH)
# The side of the squares of cells by which empty ground is passed over.
_SQUARE = 8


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
def _tabled(table: Block, right: float, up: float, row: int) -> Lanes:
    """One row of the means over the nearest cells, for someone so far into a cell from its centre."""
    (b, along_y), (a, along_x), depth = _cubic(up, len(table)), _cubic(right, table.shape[1]), table.shape[2]
    means = full(0.0)
    for n in range(min(len(table), 4)):
        at = ((b + n) * table.shape[1] + a) * depth + row * WIDTH
        line = fused(along_x[0], load(table, at), along_x[1] * load(table, at + depth))
        line += fused(along_x[2], load(table, at + 2 * depth), along_x[3] * load(table, at + 3 * depth))
        means = fused(along_y[n], line, means)
    return means


@helper
def _count_squares(sources: Plane, filled: BoolPlane, counts: IntPlane) -> None:
    """Mark the pieces of each row, _SQUARE cells long, that hold mass. counts[j, i] = how many squares
    below row j and left of column i of the squares do."""
    for j in range(len(sources)):
        for i in range(sources.shape[1] // (2 * _SQUARE)):
            at = j * sources.shape[1] + 2 * _SQUARE * i
            if total(magnitude(load(sources, at)) + magnitude(load(sources, at + WIDTH))) != 0:
                filled[j, i], counts[j // _SQUARE + 1, i + 1] = True, 1
    for j in range(1, len(counts)):
        for i in range(1, counts.shape[1]):
            counts[j, i] += counts[j - 1, i] + counts[j, i - 1] - counts[j - 1, i - 1]


@helper
def _squares_in(counts: IntPlane, bottom: int, top: int, left: int, right: int) -> int:
    """How many squares with mass hold a cell from these rows and columns, the ends included."""
    j0, j1, i0, i1 = bottom // _SQUARE, top // _SQUARE + 1, left // _SQUARE, right // _SQUARE + 1
    return counts[j1, i1] - counts[j0, i1] - counts[j1, i0] + counts[j0, i0]


@helper
def _near_weights(across: Lanes, up: float, dx: float, reach: Reach, line: Line, flat: bool) -> Lanes:
    """Of cells whose centres lie (across, up) cells away."""
    if reach.top_hat:
        store(line, 0, across)
        scale = dx / reach.radius
        for lane in range(WIDTH):
            line[lane] = _share_in_disc(line[lane] * scale, up * scale, scale / 2, flat)
        return load(line, 0)
    u = fused(across * across, dx * dx, (up * dx) ** 2 + reach.radius**2)
    return tapered(u, 1 / (reach.cutoff**2 + reach.radius**2))


@kernel
def add_cell_pairs(
    people: Binned, at: Placement, reach: Reach, table: Block, sources: Plane, cell_sums: Plane, sums: Plane
) -> None:
    """Add each person to the sums of the cells within reach, and those cells to the person's.

    For the Lorentzian, the nearest WIDTH cells along each axis weigh their mean from `table`, less the far
    part at their centres. The planes must reach 2 reach + 2 cells beyond any mass, and 2 WIDTH more along x.
    """
    flat, stride, even, line = len(sources) == 1, sources.shape[1], load(_EVEN, 0), np.empty(WIDTH)
    counts = np.zeros((len(sources) // _SQUARE + 2, stride // (2 * _SQUARE) + 2), np.int64)
    filled = np.zeros((len(sources), counts.shape[1]), np.bool_)
    _count_squares(sources, filled, counts)
    tall, inner = 0 if flat else reach.cells, 0 if flat else WIDTH // 2 - 1
    for n in range(people.points.shape[1]):
        x, y = (people.points[0, n] - at.x0) / at.dx - 0.5, (people.points[1, n] - at.y0) / at.dx - 0.5
        right, up = x - np.floor(x), 0.0 if flat else y - np.floor(y)
        i, j = int(np.floor(x)) - at.i0, 0 if flat else int(np.floor(y)) - at.j0
        if not (
            tall <= j < len(sources) - tall
            and reach.cells + WIDTH <= i < stride // 2 - reach.cells - 2 * WIDTH
        ):
            continue
        if _squares_in(counts, j - tall, j + tall, i - reach.cells, i + reach.cells) == 0:
            continue

        person, seen = even * people.points[2, n] + (1.0 - even) * people.points[3, n], full(0.0)
        for b in range(-max(tall - 1, 0), tall + 1):
            if _squares_in(counts, j + b, j + b, i - reach.cells, i + reach.cells) == 0:
                continue
            height = max(abs(b - up) - 0.5 * reach.top_hat, 0.0)
            span2 = (reach.cutoff / at.dx) ** 2 - height**2
            span = math.sqrt(max(span2, 0.0)) + 0.5 * reach.top_hat
            first, last = int(np.ceil(right - span)), int(np.floor(right + span))
            for a in range(first, last + 1 if span2 > 0 else first, WIDTH):
                if not (filled[j + b, (i + a) // _SQUARE] | filled[j + b, (i + a + WIDTH - 1) // _SQUARE]):
                    continue
                weights = _near_weights(lane_numbers() + (a - right), b - up, at.dx, reach, line, flat)
                seen = _exchange(weights, (j + b) * stride + 2 * (i + a), person, sources, cell_sums, seen)
        for row in range(table.shape[2] // WIDTH):
            b, a = row - inner, 1 - WIDTH // 2
            across = (lane_numbers() + (a - right)) * at.dx
            at_centres = 1.0 / fused(across, across, ((b - up) * at.dx) ** 2 + reach.radius**2)
            weights = _tabled(table, right, up, row) - at_centres
            seen = _exchange(weights, (j + b) * stride + 2 * (i + a), person, sources, cell_sums, seen)
        if people.rows[n] < len(sums):
            sums[people.rows[n], 0] += total(even * seen)
            sums[people.rows[n], 1] += total((1.0 - even) * seen)
