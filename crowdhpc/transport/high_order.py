"""Transport of f at seventh order and any Courant number, for a velocity that is the same in all cells.

This is a flux-form semi-Lagrangian scheme, split by dimension. A level whose Courant number is n + c, with n
whole and 0 ≤ c < 1, moves n cells as it is, and each cell sends on to the next

    g_i = clip(Σ_m w_m(c) f_(i+m), 0, f_i),    m = −3 … 3

which is the mass in the last share c of the cell, under the polynomial that has the means of those seven
cells. No cell sends less than nothing or more than it has, so f ≥ 0, and what is sent arrives.

f is (rows, levels, columns) and holds mass, on a padded box whose owned columns start at WIDTH. A *block* is
WIDTH cells of a row. Only those levels of a block are worked on that hold mass, or can get some.
"""

from typing import NamedTuple

import numpy as np

from ..compiled.jit import helper, kernel, lean_kernel
from ..compiled.simd import (
    WIDTH,
    Vector,
    any_of,
    full,
    fused,
    greater,
    lane_numbers,
    lesser,
    load,
    store,
    where,
)
from ..core.arrays import Block, BoolLine, Floats, IndexBlock, IntLine, Line, Plane
from ..core.mesh import Box
from .planes import Moments, Transport
from .relaxation import levels_with_mass
from .upwind import NEGLIGIBLE

# The polynomial spans this many cells to each side.
HALF_STENCIL = 3
# A move reads up to n + HALF_STENCIL + 1 ghost cells, and fields have room for WIDTH. So n is at most this.
MOST_WHOLE_CELLS = WIDTH - HALF_STENCIL - 1

_FACES = np.arange(-HALF_STENCIL, HALF_STENCIL + 2) - 0.5
# Row p has the coefficient of x^p in the mass below x, for a unit of mass in each cell of the stencil.
_PRIMITIVES = np.linalg.solve(
    np.vander(_FACES - 0.5, increasing=True), np.tri(len(_FACES), len(_FACES) - 1, -1)
)


class Shifts(NamedTuple):
    """A move along one axis. Level k goes the way signs[k] = ±1, by whole[k] + fractions[k] cells.

    `weights` is (levels, 7), from upwind to downwind. `flux` and `observed_rows` are as in a Transport.
    """

    signs: IntLine
    whole: IntLine
    fractions: Line
    weights: Plane
    flux: Plane
    observed_rows: BoolLine


@kernel
def _split_courants(courants: Line) -> tuple[IntLine, IntLine, Line, Plane]:
    """Return the signs, whole cells, fractions and weights of the Shifts by these Courant numbers."""
    signs = np.ones(len(courants), np.int64)
    whole = np.empty(len(courants), np.int64)
    fractions = np.empty(len(courants))
    weights = np.zeros((len(courants), _PRIMITIVES.shape[1]))
    for k, courant in enumerate(courants):
        signs[k] = -1 if courant < 0 else 1
        whole[k] = int(abs(courant))
        fractions[k] = abs(courant) - whole[k]
        for power in range(len(_PRIMITIVES) - 1, 0, -1):  # by Horner's rule, from the downwind face
            for m in range(weights.shape[1]):
                weights[k, m] = (weights[k, m] - _PRIMITIVES[power, m]) * -fractions[k]
    return signs, whole, fractions, weights


def shifts_of(along: Transport, courants: Floats) -> Shifts:
    """Return the move by these Courant numbers, whose fluxes go where those of `along` do."""
    return Shifts(*_split_courants(courants), along.flux, along.observed_rows)


class Scratch(NamedTuple):
    """Scratch for `move`, which must start as zeros.

    `line`, (levels, columns), is one row between its moves along y and along x. Finished rows wait in slots
    of `finished`, (ghost rows + 1, levels + 2, columns), until no other row has to read what they replace.
    The last two channels are the trend and the mass. `ranges`, (ghost rows + 2, 2, blocks), has the range of
    levels in each slot and then in the line, stored as occupied_levels does.
    """

    line: Plane
    finished: Block
    ranges: IndexBlock


class Carried(NamedTuple):
    """What follows from f or moves with it: its `moments` by each level's `fear`, and the `trend`."""

    fear: Line
    moments: Moments
    trend: Plane


@kernel
def occupied_levels(f: Block, mass: Plane) -> IndexBlock:
    """Return (rows, 2, blocks), the range low ≤ k < high of the levels that hold mass in each block.

    The first of the two is stored as levels − low, so that an empty block has zeros, and ranges are joined by
    taking maxima. The last block of a row is beyond the ghosts, and says instead if any in the row has mass.
    """
    rows, levels, stride = f.shape
    found = np.zeros((rows, 2, stride // WIDTH), np.int32)
    for j in range(rows):
        for block in range(stride // WIDTH - 1):
            if any_of(load(mass, j * stride + block * WIDTH)):
                low, high = levels_with_mass(f, j * levels * stride + block * WIDTH)
                found[j, 0, block] = levels - low
                found[j, 1, block] = high
                found[j, 1, -1] = 1
    return found


@helper
def _sent(f: Block, at: int, step: int, weights: Plane, k: int) -> Vector:
    """Return g for the block at the offset `at`, whose downwind neighbours are `step` further on."""
    mass = full(0.0)
    for m in range(2 * HALF_STENCIL + 1):
        mass = fused(weights[k, m], load(f, at + (m - HALF_STENCIL) * step), mass)
    return lesser(greater(mass, 0.0), load(f, at))


@helper
def _moved(f: Block, at: int, stride: int, along: Shifts, k: int) -> Vector:
    """Return the new masses of level k in the block at `at`, along the axis that has this `stride`."""
    step = along.signs[k] * stride
    source = at - along.whole[k] * step
    mass = load(f, source)
    if along.fractions[k]:
        kept = mass - _sent(f, source, step, along.weights, k)
        mass = kept + _sent(f, source - step, step, along.weights, k)
    return where(mass < NEGLIGIBLE, 0.0, mass)


@helper
def _add_flux(f: Block, at: int, stride: int, along: Shifts, k: int, cell: int) -> None:
    """Add to the flux plane, at `cell`, what level k carries through the lower faces of the block at `at`."""
    step = along.signs[k] * stride
    upwind = at - stride if step > 0 else at
    mass = _sent(f, upwind - along.whole[k] * step, step, along.weights, k)
    for n in range(along.whole[k]):
        mass += load(f, upwind - n * step)
    store(along.flux, cell, fused(float(along.signs[k]), mass, load(along.flux, cell)))


@helper
def _upwind_trend(carried: Carried, cell: int, along_x: Shifts, along_y: Shifts, k: int) -> Vector:
    """Return the mean trend in the four cells that level k of the block at `cell` comes from.

    They count by their overlap and their mass, so that it does not matter if one is empty or all but empty.
    """
    trend = carried.trend
    across = along_x.signs[k]
    up = along_y.signs[k] * trend.shape[1] if len(trend) > 1 else 0
    at = cell - along_x.whole[k] * across - along_y.whole[k] * up
    weights = full(0.0)
    weighted = full(0.0)
    for b in range(2):
        for a in range(2):
            wide = along_x.fractions[k] if a else 1 - along_x.fractions[k]
            tall = along_y.fractions[k] if b else 1 - along_y.fractions[k]
            weight = wide * tall * load(carried.moments.mass, at - a * across - b * up)
            weights += weight
            weighted = fused(weight, load(trend, at - a * across - b * up), weighted)
    return where(weights > 0.0, weighted / weights, 0.0)


@helper
def _join_rows(occupied: IndexBlock, first: int, last: int, ranges: IndexBlock) -> bool:
    """Give the line the ranges of levels of the rows first ≤ j < last together, and say if they have mass."""
    any_mass = False
    for j in range(first, last):
        if occupied[j, 1, -1]:
            for end in range(2):
                for block in range(ranges.shape[2] - 1):
                    ranges[-1, end, block] = max(ranges[-1, end, block], occupied[j, end, block])
            any_mass = True
    return any_mass


@helper
def _row_along_y(f: Block, j: int, owned: Box, sides: Box, along: Shifts, scratch: Scratch) -> None:
    """Put row j, moved along y, into the scratch's line, with its ghost columns."""
    rows, levels, stride = f.shape
    line, _, ranges = scratch
    row = levels * stride
    is_read = (j == owned.j0 and sides.j0 != 0) or (along.observed_rows.size > 0 and along.observed_rows[j])
    is_top = j == owned.j1 - 1 and sides.j1 != 0
    for block in range(ranges.shape[2] - 1):
        i = block * WIDTH
        for k in range(levels - ranges[-1, 0, block], ranges[-1, 1, block]):
            at = j * row + k * stride + i
            if rows == 1:
                store(line, k * stride + i, load(f, at))
                continue
            store(line, k * stride + i, _moved(f, at, row, along, k))
            for face in range(0 if is_read else 1, 2 if is_top else 1):
                _add_flux(f, at + face * row, row, along, k, (j + face) * stride + i)


@helper
def _row_along_x(
    j: int, owned: Box, sides: Box, along_x: Shifts, along_y: Shifts, carried: Carried, scratch: Scratch
) -> None:
    """Move the scratch's line along x into the slot of row j, and set the row's mass × fear."""
    line, finished, ranges = scratch
    levels, stride = line.shape
    slot = j % len(finished)
    is_read = along_x.observed_rows.size > 0 and along_x.observed_rows[j]
    ranges[slot, 1, -1] = 1
    for block in range(1, owned.i1 // WIDTH + 1):
        for end in range(2):
            beside = max(ranges[-1, end, block - 1], ranges[-1, end, block + 1])
            ranges[slot, end, block] = max(ranges[-1, end, block], beside)
        if not ranges[slot, 1, block]:
            continue
        i = block * WIDTH
        cell = j * stride + i
        out = slot * (levels + 2) * stride + i
        is_owned = lane_numbers() < float(owned.i1 - i)
        at_edge = (block == 1 and sides.i0 != 0) or (i + WIDTH > owned.i1 and sides.i1 != 0)
        mass = full(0.0)
        fear_mass = full(0.0)
        trend_mass = full(0.0)
        for k in range(levels - ranges[slot, 0, block], ranges[slot, 1, block]):
            here = where(is_owned, _moved(line, k * stride + i, 1, along_x, k), 0.0)
            store(finished, out + k * stride, here)
            mass += here
            fear_mass = fused(carried.fear[k], here, fear_mass)
            trend_mass = fused(_upwind_trend(carried, cell, along_x, along_y, k), here, trend_mass)
            if is_read or at_edge:
                _add_flux(line, k * stride + i, 1, along_x, k, cell)
        store(finished, out + (levels + 1) * stride, mass)
        store(carried.moments.fear_mass, cell, fear_mass)
        store(finished, out + levels * stride, where(mass > 0.0, trend_mass / mass, 0.0))


@helper
def _clear_line(line: Plane, ranges: IndexBlock) -> None:
    """Zero the line, and the ranges of its levels."""
    levels, stride = line.shape
    for block in range(ranges.shape[2] - 1):
        for k in range(levels - ranges[-1, 0, block], ranges[-1, 1, block]):
            store(line, k * stride + block * WIDTH, full(0.0))
        ranges[-1, 0, block] = 0
        ranges[-1, 1, block] = 0


@helper
def _write_back(f: Block, carried: Carried, j: int, scratch: Scratch, written: IntLine) -> None:
    """Copy the slot of row j into f, the trend and the mass; free it; and widen the box `written`."""
    _, levels, stride = f.shape
    _, finished, ranges = scratch
    slot = j % len(finished)
    for block in range(ranges.shape[2] - 1 if ranges[slot, 1, -1] else 0):
        if ranges[slot, 1, block]:
            i = block * WIDTH
            at = slot * (levels + 2) * stride + i
            for k in range(levels - ranges[slot, 0, block], ranges[slot, 1, block]):
                store(f, (j * levels + k) * stride + i, load(finished, at + k * stride))
            store(carried.trend, j * stride + i, load(finished, at + levels * stride))
            store(carried.moments.mass, j * stride + i, load(finished, at + (levels + 1) * stride))
            ranges[slot, 1, block] = 0
            written[0] = min(written[0], j)
            written[1] = j + 1
            written[2] = min(written[2], i)
            written[3] = max(written[3], i + WIDTH)
    ranges[slot, 1, -1] = 0


@lean_kernel
def move(
    f: Block,
    occupied: IndexBlock,
    owned: Box,
    sides: Box,
    along_x: Shifts,
    along_y: Shifts,
    carried: Carried,
    scratch: Scratch,
    written: IntLine,
) -> None:
    """Move the `owned` cells of f along y and then along x, in place, and take their moments.

    The ghost cells of f, the mass and the trend must be filled, to the width n + 4. Each cell's trend becomes
    the mean of that where its mass came from. `occupied` is from occupied_levels. Fluxes are kept through the
    `sides` that are not 0, and in the observed rows. The box `written` is widened to all that may have mass.
    """
    delay = len(scratch.finished) - 1
    below = 0
    above = 0
    for k in range(f.shape[1] if delay else 0):
        below = max(below, (along_y.whole[k] + 1) * along_y.signs[k])
        above = max(above, (along_y.whole[k] + 1) * -along_y.signs[k])
    for j in range(owned.j0, owned.j1 + delay):
        if j < owned.j1 and _join_rows(occupied, j - below, j + above + 1, scratch.ranges):
            _row_along_y(f, j, owned, sides, along_y, scratch)
            _row_along_x(j, owned, sides, along_x, along_y, carried, scratch)
            _clear_line(scratch.line, scratch.ranges)
        if j - delay >= owned.j0:
            _write_back(f, carried, j - delay, scratch, written)
