"""Relaxation of f along the fear axis, eight neighbouring cells at a time.

In level units the flow k → T + (k − T) e^(−z) is known exactly. What crosses the face k + ½ is the mass
within (T − k − ½)(e^z − 1) of it, which is the upwind flux with its limited corrector. Left at that,
mass would collect on the level nearest T, and walk at a speed that is wrong by up to half a level. So
the fluxes are then stretched or shrunk, by one factor a cell, until the mean moves exactly as it should.

`at` is the offset in f of the cells' lowest level. `work` is scratch of shape (levels + 3, WIDTH).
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
from .upwind import NEGLIGIBLE, outflow, settled

Four = tuple[Vector, Vector, Vector, Vector]
Five = tuple[Vector, Vector, Vector, Vector, Vector]


class Pull(NamedTuple):
    """What the fear `levels` relax toward. With `keep_mean`, each cell's mean moves exactly as it should."""

    targets: CellTargets
    levels: Line
    keep_mean: bool


class _Block(NamedTuple):
    """WIDTH cells, whose lowest level is `at` in f. As much again is `coming`, and is fetched meanwhile."""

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
    """Put what each of these levels sends into `work`, and carry on the `sums`: the gap to the target; the
    mass below and above that; Σ gap × mass; and all that is sent.

    `side` is 1 if these levels lie wholly below the target, −1 if above, and else 0. It changes no result.
    """
    at, coming = block
    _, levels, stride = f.shape
    gap, lower, upper, pull, moved = sums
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
        pull = fused(gap, here, pull)
        moved = moved + sent
        below = here
        here = above
        gap = gap - 1.0
    return gap, lower, upper, pull, moved


@helper
def _receive(
    f: Block, at: int, first: int, last: int, share: Vector, side: int, carried: Four, work: Plane
) -> Four:
    """Adjust what each of these levels sends, and settle the level below it. `side` is as for _send, and
    holds for the two levels below too. `carried` is the gap, the mass below, what that got, and what it sent.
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
            store(f, at + (k - 1) * stride, settled(below, from_below, sent, from_above, side))
        below = here
        from_below = sent
        sent = from_above
        gap = gap - 1.0
    return gap, below, from_below, sent


@helper
def _shift(
    f: Block, block: _Block, target: Vector, reach: Vector, limiter: int, keep_mean: bool, work: Plane
) -> None:
    """Move mass by at most one level; reach = e^z − 1."""
    levels = f.shape[1]
    stride = f.shape[2]
    at = block.at
    zero = full(0.0)
    low = max(int(least(target) - 0.5), 0)
    high = min(int(1.5 - least(0.0 - target)), levels)
    sums = _send(f, block, 0, low, reach, limiter, 1, (target, zero, zero, zero, zero), work)
    sums = _send(f, block, low, high, reach, limiter, 0, sums, work)
    _, lower, upper, pull, moved = _send(f, block, high, levels, reach, limiter, -1, sums, work)

    # To raise the mean, levels below T send a share of what they kept, and the others send less.
    debt = reach / (1.0 + reach) * pull - moved
    room = where(debt > 0.0, lower - moved, upper + moved)
    share = where(room > 0.0, greater(lesser(debt / room, 1.0), -1.0), 0.0) if keep_mean else zero

    high = min(high + 2, levels)
    carried = _receive(f, at, 0, low, share, 1, (target, zero, zero, zero), work)
    carried = _receive(f, at, low, high, share, 0, carried, work)
    _, below, from_below, sent = _receive(f, at, high, levels, share, -1, carried, work)
    store(f, at + (levels - 1) * stride, settled(below, from_below, sent, zero, 0))


@helper
def _landing(
    f: Block, at: int, k: int, target: Vector, decay: Vector, limiter: int
) -> tuple[Vector, Vector, Vector]:
    """Level k shrinks to the width decay = e^(−z), less than one, and so lands on at most two levels.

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
def _leap(
    f: Block, at: int, target: Vector, decay: Vector, limiter: int, keep_mean: bool, work: Plane
) -> None:
    """Move mass any distance. The levels that err the way the mean does give up one share of their error."""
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
def relax(f: Block, j: int, a: int, b: int, pull: Pull, limiter: int, work: Plane) -> None:
    """Relax columns a ≤ i < b of row j; a and b are multiples of WIDTH."""
    (targets, reaches, z), fear, keep_mean = pull
    levels = f.shape[1]
    stride = f.shape[2]
    per_level = (levels - 1) / (fear[-1] - fear[0])
    reach = full(math.expm1(min(z, LONGEST_Z)))
    half_reach = reach / (1.0 + sqrt(1.0 + reach))
    leap = math.expm1(min(z, LONGEST_Z) / 2) * (levels - 1.5) > 1
    for i in range(a, b, WIDTH):
        at = j * levels * stride + i
        block = _Block(at, ((j + 1) * stride + i) * levels)
        target = lesser(greater((load(targets, j * stride + i) - fear[0]) * per_level, 0.0), levels - 1.0)
        if reaches.size:
            reach = load(reaches, j * stride + i)
            half_reach = reach / (1.0 + sqrt(1.0 + reach))
        if leap:
            _leap(f, at, target, 1.0 / (1.0 + reach), limiter, keep_mean, work)
            continue
        # Cells whose furthest face would move more than a level take two half steps.
        far = reach * (greater(target, levels - 1.0 - target) - 0.5) > 1.0
        now = where(far, half_reach, reach)
        then = where(far, half_reach, 0.0)
        for _ in range(2 if total(then) else 1):
            if limiter == VAN_LEER:  # as a constant, which keeps the choice out of the loop
                _shift(f, block, target, now, VAN_LEER, keep_mean, work)
            else:
                _shift(f, block, target, now, limiter, keep_mean, work)
            now = then
