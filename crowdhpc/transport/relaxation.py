"""Relaxation of f along the fear axis, f_t + γ ((q* − q) f)_q = 0, for WIDTH neighbouring cells at a time.

With fear in units of levels, the target T and z = γ dt, the characteristics k → T + (k − T) e^(−z) are known
exactly. What crosses the face k + ½ is the mass within (T − k − ½)(e^z − 1) of it, which is the upwind flux
with its limited corrector. Left at that, mass would collect on the level nearest T, and walk at a speed that
is wrong by up to half a level. So the fluxes are then stretched or shrunk, by one factor a cell, until the
mean moves exactly as it should.

f is (rows, levels, columns) and holds mass. `at` is the offset in f of the cells' lowest level, and `reach`
is e^z − 1. `work` is scratch of shape (levels + 3, WIDTH).
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.jit import helper, lean_kernel
from ..compiled.simd import (
    ROUNDER,
    WIDTH,
    Vector,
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
    total,
    where,
)
from ..core.arrays import Block, Line, Plane
from .limiters import VAN_LEER, half_slope
from .planes import LONGEST_Z, CellTargets
from .upwind import NEGLIGIBLE, outflow, updated_mass

Four = tuple[Vector, Vector, Vector, Vector]
Five = tuple[Vector, Vector, Vector, Vector, Vector]


class RelaxationTargets(NamedTuple):
    """The `targets` of a relaxation, and the fear of each of the `levels`.

    With `keep_mean`, each cell's mean fear moves exactly as it should.
    """

    targets: CellTargets
    levels: Line
    keep_mean: bool


class _Block(NamedTuple):
    """WIDTH cells, whose lowest level is at the offset `at` in f.

    While they are worked on, as many values of the next row are prefetched, from the offset `coming`.
    """

    at: int
    coming: int


@helper
def _send(
    f: Block,
    block: _Block,
    first: int,
    last: int,
    reach: Vector,
    limiter: int,
    side: int,
    sums: Five,
    work: Plane,
) -> Five:
    """Put the signed mass that each level first ≤ k < last sends into `work`, and return the updated `sums`.

    Those are the gap T − k of the next level; the mass below T; the mass above T; Σ gap × mass; and the sum
    of what is sent. `side` is 1 if these levels lie wholly below the target, −1 if above, and else 0. It
    changes no result.
    """
    at, coming = block
    _, levels, stride = f.shape
    gap, lower, upper, total_gap, moved = sums
    below = load(f, at + max(first - 1, 0) * stride)
    here = load(f, at + min(first, levels - 1) * stride)
    for k in range(first, last):
        prefetch_l2(f, coming + k * WIDTH)
        prefetch_l1(f, at + k * stride + WIDTH)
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
        gap = gap - 1.0
    return gap, lower, upper, total_gap, moved


@helper
def _receive(
    f: Block, at: int, first: int, last: int, share: Vector, side: int, carried: Four, work: Plane
) -> Four:
    """Correct what each level first ≤ k < last sends by `share`, and update the mass on the level below it.

    `side` is 1 if these levels and the two below lie wholly under the target, −1 if over it, and else 0.
    `carried`, which is returned updated, is the gap T − k, the mass on level k − 1, what level k − 2 sent,
    and what level k − 1 sent.
    """
    stride = f.shape[2]
    gap, below, from_below, sent = carried
    for k in range(first, last):
        here = load(f, at + k * stride)
        from_above = load(work, k * WIDTH)
        leaving = side * from_above if side else magnitude(from_above)
        more = where((side * share if side else gap * share) > 0.0, here - leaving, leaving)
        from_above = fused(share, more, from_above)
        if k:
            store(f, at + (k - 1) * stride, updated_mass(below, from_below, sent, from_above, side))
        below = here
        from_below = sent
        sent = from_above
        gap = gap - 1.0
    return gap, below, from_below, sent


@helper
def _upwind_step(
    f: Block, block: _Block, target: Vector, reach: Vector, limiter: int, keep_mean: bool, work: Plane
) -> None:
    """Relax a block of cells by the limited upwind scheme, which moves mass by at most one level."""
    levels = f.shape[1]
    stride = f.shape[2]
    at = block.at
    zero = full(0.0)
    low = max(int(least(target) - 0.5), 0)
    high = min(int(1.5 - least(0.0 - target)), levels)
    sums = _send(f, block, 0, low, reach, limiter, 1, (target, zero, zero, zero, zero), work)
    sums = _send(f, block, low, high, reach, limiter, 0, sums, work)
    _, lower, upper, total_gap, moved = _send(f, block, high, levels, reach, limiter, -1, sums, work)

    # To raise the mean, levels below T send a share of what they kept, and the others send less.
    shortfall = reach / (1.0 + reach) * total_gap - moved
    room = where(shortfall > 0.0, lower - moved, upper + moved)
    share = where(room > 0.0, greater(lesser(shortfall / room, 1.0), -1.0), 0.0) if keep_mean else zero

    high = min(high + 2, levels)
    carried = _receive(f, at, 0, low, share, 1, (target, zero, zero, zero), work)
    carried = _receive(f, at, low, high, share, 0, carried, work)
    _, below, from_below, sent = _receive(f, at, high, levels, share, -1, carried, work)
    store(f, at + (levels - 1) * stride, updated_mass(below, from_below, sent, zero, 0))


@helper
def _landing(
    f: Block, at: int, k: int, target: Vector, decay: Vector, limiter: int
) -> tuple[Vector, Vector, Vector]:
    """Find where level k lands. It shrinks to the width decay = e^(−z) < 1, and so covers at most two levels.

    Returns the lower of those, the mass that lands on the upper, and how much more must for an exact mean.
    """
    levels = f.shape[1]
    stride = f.shape[2]
    here = load(f, at + k * stride)
    below = load(f, at + max(k - 1, 0) * stride)
    above = load(f, at + min(k + 1, levels - 1) * stride)
    centre = target + (k - target) * decay
    lower = greater(lesser((centre - 0.5 + ROUNDER) - ROUNDER, levels - 2.0), 0.0)
    part = greater(lesser((centre - lower - 0.5) / decay + 0.5, 1.0), 0.0)
    upper = part * (here + (1.0 - part) * half_slope(here - below, above - here, limiter))
    upper = greater(lesser(upper, here), 0.0)
    return lower, upper, (centre - lower) * here - upper


@helper
def _remap(
    f: Block, at: int, target: Vector, decay: Vector, limiter: int, keep_mean: bool, work: Plane
) -> None:
    """Relax a block of cells by a conservative remap along the characteristics, over any distance.

    With `keep_mean`, the levels that err the way the mean does all give up the same share of their error.
    """
    levels = f.shape[1]
    stride = f.shape[2]
    short = full(0.0)
    over = full(0.0)
    for k in range(levels):
        store(work, k * WIDTH, full(0.0))
        if keep_mean and total(load(f, at + k * stride)):
            error = _landing(f, at, k, target, decay, limiter)[2]
            short = short + greater(error, 0.0)
            over = over - lesser(error, 0.0)
    raising = where(short > over, 1.0 - over / short, 0.0)
    lowering = where(over > short, 1.0 - short / over, 0.0)
    for k in range(levels):
        here = load(f, at + k * stride)
        if total(here) == 0:
            continue
        lower, upper, error = _landing(f, at, k, target, decay, limiter)
        upper = greater(lesser(upper + where(error > 0.0, raising, lowering) * error, here), 0.0)
        store(work, levels * WIDTH, lower)
        store(work, (levels + 1) * WIDTH, here - upper)
        store(work, (levels + 2) * WIDTH, upper)
        for lane in range(WIDTH):
            level = np.uint64(work[levels, lane])
            work[level, lane] += work[levels + 1, lane]
            work[level + np.uint64(1), lane] += work[levels + 2, lane]
    for k in range(levels):
        mass = load(work, k * WIDTH)
        store(f, at + k * stride, where(mass < NEGLIGIBLE, 0.0, mass))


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
        block = _Block(at, ((j + 1) * stride + i) * levels)
        target = lesser(greater((load(targets, j * stride + i) - fear[0]) * per_level, 0.0), levels - 1.0)
        if reaches.size:
            reach = load(reaches, j * stride + i)
            half_reach = reach / (1.0 + sqrt(1.0 + reach))
        if remapping:
            _remap(f, at, target, 1.0 / (1.0 + reach), limiter, keep_mean, work)
            continue
        # Cells whose furthest face would move more than a level take two half steps.
        far = reach * (greater(target, levels - 1.0 - target) - 0.5) > 1.0
        now = where(far, half_reach, reach)
        then = where(far, half_reach, 0.0)
        for _ in range(2 if total(then) else 1):
            if limiter == VAN_LEER:  # as a constant, which keeps the choice out of the loop
                _upwind_step(f, block, target, now, VAN_LEER, keep_mean, work)
            else:
                _upwind_step(f, block, target, now, limiter, keep_mean, work)
            now = then
