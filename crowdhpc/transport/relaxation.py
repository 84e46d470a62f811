"""Relaxation of f along the fear axis, f_t + γ ((q* − q) f)_q = 0, for WIDTH neighbouring cells at a time.

With fear in units of levels, the target T and z = γ dt, the characteristics k → T + (k − T) e^(−z) are known
exactly. What crosses the face k + ½ is the mass within (T − k − ½)(e^z − 1) of it, which is the upwind flux
with its limited corrector. Left at that, mass would collect on the level nearest T, and walk at a speed that
is wrong by up to half a level. So the fluxes are then stretched or shrunk, by one factor a cell, until the
mean moves exactly as it should.

f is (rows, levels, columns) and holds mass. `at` is the offset in f of the cells' lowest level, and `reach`
is e^z − 1. `work` is scratch of shape (WORK_ROWS × levels, WIDTH). Only the levels near those with mass are
worked on, which changes no result.
"""

import math
from typing import NamedTuple

from ..compiled.jit import helper, lean_kernel
from ..compiled.simd import (
    ROUNDER,
    WIDTH,
    Vector,
    any_of,
    full,
    fused,
    greater,
    least,
    lesser,
    load,
    magnitude,
    prefetch_l1,
    prefetch_l2,
    sqrt,
    store,
    where,
)
from ..core.arrays import Block, Line, Plane
from .limiters import half_slope
from .planes import LONGEST_Z, CellTargets
from .upwind import NEGLIGIBLE, outflow, updated_mass

Three = tuple[Vector, Vector, Vector]
Four = tuple[Vector, Vector, Vector, Vector]
# A remap keeps three vectors for each level that it takes mass from, and one for each that it gives mass to.
WORK_ROWS = 4
# To try so many levels for a landing is quicker than to find out which it can reach.
_FEW_LEVELS = 6


class RelaxationTargets(NamedTuple):
    """The `targets` of a relaxation, and the fear of each of the `levels`.

    With `keep_mean`, each cell's mean fear moves exactly as it should.
    """

    targets: CellTargets
    levels: Line
    keep_mean: bool


class _Block(NamedTuple):
    """WIDTH cells, whose lowest level is at the offset `at` in f. The levels first ≤ k < last are worked on.

    Meanwhile as many values of the next row are prefetched, `pitch` apart from the offset `coming`.
    """

    at: int
    coming: int
    pitch: int
    first: int
    last: int


@helper
def levels_with_mass(f: Block, at: int) -> tuple[int, int]:
    """Return the range low ≤ k < high of the levels with mass in the block at `at`. It may be empty."""
    stride = f.shape[2]
    low = 0
    high = f.shape[1]
    while low < high and not any_of(load(f, at + (high - 1) * stride)):
        high -= 1
    while low < high and not any_of(load(f, at + low * stride)):
        low += 1
    return low, high


@helper
def _send(
    f: Block,
    block: _Block,
    first: int,
    last: int,
    target: Vector,
    reach: Vector,
    limiter: int,
    side: int,
    sums: Four,
    work: Plane,
) -> Four:
    """Put the signed mass that each level first ≤ k < last sends into `work`, and return the updated `sums`.

    Those are the mass below T; the mass above T; Σ (T − k) × mass; and the sum of what is sent. `side` is 1
    if these levels lie wholly below the target, −1 if above, and else 0. It changes no result.
    """
    at = block.at
    _, levels, stride = f.shape
    lower, upper, total_gap, moved = sums
    below = load(f, at + max(first - 1, 0) * stride)
    here = load(f, at + min(first, levels - 1) * stride)
    for k in range(first, last):
        prefetch_l2(f, block.coming + k * block.pitch)
        prefetch_l1(f, at + k * stride + WIDTH)
        gap = target - float(k)
        above = load(f, at + min(k + 1, levels - 1) * stride)
        face = full(0.5 * side) if side else greater(lesser(gap, 0.5), -0.5)
        sent = outflow(below, here, above, reach * (gap - face), limiter, side)
        store(work, k * WIDTH, sent)
        if side >= 0:
            lower += here if side else where(gap > 0.0, here, 0.0)
        if side <= 0:
            upper += here if side else where(gap < 0.0, here, 0.0)
        total_gap = fused(gap, here, total_gap)
        moved = moved + sent
        below = here
        here = above
    return lower, upper, total_gap, moved


@helper
def _receive(
    f: Block,
    block: _Block,
    first: int,
    last: int,
    target: Vector,
    share: Vector,
    side: int,
    carried: Three,
    work: Plane,
) -> Three:
    """Correct what each level first ≤ k < last sends by `share`, and update the mass on the level below it.

    `side` is 1 if these levels and the two below lie wholly under the target, −1 if over it, and else 0.
    `carried`, which is returned updated, is the mass on level k − 1, what level k − 2 sent, and what level
    k − 1 sent.
    """
    stride = f.shape[2]
    below, from_below, sent = carried
    for k in range(first, last):
        here = load(f, block.at + k * stride)
        from_above = load(work, k * WIDTH)
        leaving = side * from_above if side else magnitude(from_above)
        more = where((side * share if side else (target - float(k)) * share) > 0.0, here - leaving, leaving)
        from_above = fused(share, more, from_above)
        if k > block.first:
            store(f, block.at + (k - 1) * stride, updated_mass(below, from_below, sent, from_above, side))
        below = here
        from_below = sent
        sent = from_above
    return below, from_below, sent


@helper
def _upwind_step(
    f: Block, block: _Block, target: Vector, reach: Vector, limiter: int, keep_mean: bool, work: Plane
) -> None:
    """Relax a block of cells by the limited upwind scheme, which moves mass by at most one level."""
    _, _, _, first, last = block
    zero = full(0.0)
    low = min(max(int(least(target) - 0.5), first), last)
    high = min(max(int(1.5 - least(0.0 - target)), first), last)
    sums = _send(f, block, first, low, target, reach, limiter, 1, (zero, zero, zero, zero), work)
    sums = _send(f, block, low, high, target, reach, limiter, 0, sums, work)
    lower, upper, total_gap, moved = _send(f, block, high, last, target, reach, limiter, -1, sums, work)

    # To raise the mean, levels below T send a share of what they kept, and the others send less.
    shortfall = reach / (1.0 + reach) * total_gap - moved
    room = where(shortfall > 0.0, lower - moved, upper + moved)
    share = where(room > 0.0, greater(lesser(shortfall / room, 1.0), -1.0), 0.0) if keep_mean else zero

    high = min(high + 2, last)
    carried = _receive(f, block, first, low, target, share, 1, (zero, zero, zero), work)
    carried = _receive(f, block, low, high, target, share, 0, carried, work)
    below, from_below, sent = _receive(f, block, high, last, target, share, -1, carried, work)
    store(f, block.at + (last - 1) * f.shape[2], updated_mass(below, from_below, sent, zero, 0))


@helper
def _landing(f: Block, at: int, k: int, target: Vector, growth: Vector, decay: Vector, limiter: int) -> Three:
    """Find where level k lands. It shrinks to the width decay = 1/growth < 1, so it covers at most two.

    Returns the lower of those, the mass that lands on the upper, and how much more must for an exact mean.
    """
    levels = f.shape[1]
    stride = f.shape[2]
    here = load(f, at + k * stride)
    below = load(f, at + max(k - 1, 0) * stride)
    above = load(f, at + min(k + 1, levels - 1) * stride)
    centre = target + (k - target) * decay
    lower = greater(lesser((centre - 0.5 + ROUNDER) - ROUNDER, levels - 2.0), 0.0)
    part = greater(lesser((centre - lower - 0.5) * growth + 0.5, 1.0), 0.0)
    upper = part * (here + (1.0 - part) * half_slope(here - below, above - here, limiter))
    upper = greater(lesser(upper, here), 0.0)
    return lower, upper, (centre - lower) * here - upper


@helper
def _remap(
    f: Block, block: _Block, target: Vector, growth: Vector, limiter: int, keep_mean: bool, work: Plane
) -> None:
    """Relax a block of cells by a conservative remap along the characteristics, over any distance.

    `growth` is e^z. With `keep_mean`, the levels that err the way the mean does all give up the same share of
    their error.
    """
    at, _, _, first, last = block
    _, levels, stride = f.shape
    decay = 1.0 / growth
    short = full(0.0)
    over = full(0.0)
    lowest = full(levels)
    highest = full(0.0)
    for k in range(first, last):
        lower, upper, error = _landing(f, at, k, target, growth, decay, limiter)
        for row, values in enumerate((lower, upper, error)):
            store(work, (levels + 3 * k + row) * WIDTH, values)
        short = short + greater(error, 0.0)
        over = over - lesser(error, 0.0)
        has_mass = load(f, at + k * stride) > 0.0
        lowest = where(has_mass, lesser(lower, lowest), lowest)
        highest = where(has_mass, lower, highest)
    raising = where(short > over, 1.0 - over / short, 0.0) if keep_mean else full(0.0)
    lowering = where(over > short, 1.0 - short / over, 0.0) if keep_mean else full(0.0)

    low = int(least(lowest))
    high = int(2.0 - least(0.0 - highest))
    for level in range(low, high):
        store(work, level * WIDTH, full(0.0))
    for k in range(first, last):
        here = load(f, at + k * stride)
        if not any_of(here):
            continue
        store(f, at + k * stride, full(0.0))
        lower = load(work, (levels + 3 * k) * WIDTH)
        error = load(work, (levels + 3 * k + 2) * WIDTH)
        upper = load(work, (levels + 3 * k + 1) * WIDTH) + where(error > 0.0, raising, lowering) * error
        upper = greater(lesser(upper, here), 0.0)
        start = low
        end = high
        if high - low > _FEW_LEVELS:
            start = int(least(where(here > 0.0, lower, levels)))
            end = int(2.0 - least(where(here > 0.0, 0.0 - lower, 0.0)))
        for level in range(start, end):
            above = float(level) - lower
            landed = where(magnitude(above - 0.5) < 1.0, where(above > 0.5, upper, here - upper), 0.0)
            store(work, level * WIDTH, load(work, level * WIDTH) + landed)
    for level in range(low, high):
        mass = load(work, level * WIDTH)
        store(f, at + level * stride, where(mass < NEGLIGIBLE, 0.0, mass))


@lean_kernel
def relax(f: Block, j: int, a: int, b: int, toward: RelaxationTargets, limiter: int, work: Plane) -> None:
    """Relax f in place in the columns a ≤ i < b of row j, where a and b are multiples of WIDTH.

    A cell takes one upwind step, or two half steps if a face would move by more than a level. If that could
    still be too far, all cells are remapped. No mass passes the ends of the fear axis, and no neighbouring
    cell is read.
    """
    cell_targets, fear, keep_mean = toward
    targets, reaches, z = cell_targets
    levels = f.shape[1]
    stride = f.shape[2]
    per_level = (levels - 1) / (fear[-1] - fear[0])
    reach = full(math.expm1(min(z, LONGEST_Z)))
    half_reach = reach / (1.0 + sqrt(1.0 + reach))
    remapping = math.expm1(min(z, LONGEST_Z) / 2) * (levels - 1.5) > 1
    for i in range(a, b, WIDTH):
        at = j * levels * stride + i
        low, high = levels_with_mass(f, at)
        if low == high:
            continue
        # If most of the next row is wanted, it comes fastest in the order in which it lies in memory.
        is_full = 2 * (b - a) * (high - low) > stride * levels
        coming = ((j + 1) * stride + i) * levels if is_full else at + levels * stride
        pitch = WIDTH if is_full else stride
        target = lesser(greater((load(targets, j * stride + i) - fear[0]) * per_level, 0.0), levels - 1.0)
        if reaches.size:
            reach = load(reaches, j * stride + i)
        if remapping:
            _remap(f, _Block(at, coming, pitch, low, high), target, 1.0 + reach, limiter, keep_mean, work)
            continue
        if reaches.size:
            half_reach = reach / (1.0 + sqrt(1.0 + reach))
        # Cells whose furthest face would move more than a level take two half steps.
        far = reach * (greater(target, levels - 1.0 - target) - 0.5) > 1.0
        now = where(far, half_reach, reach)
        then = where(far, half_reach, 0.0)
        for steps in range(1, 3 if any_of(then) else 2):
            block = _Block(at, coming, pitch, max(low - steps, 0), min(high + steps, levels))
            _upwind_step(f, block, target, now, limiter, keep_mean, work)
            now = then
