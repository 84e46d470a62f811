"""One step of the kinetic equation, in place, in a single pass over f.

    f_t + div(v(q) e f) + γ ((q* − q) f)_q = 0

The step is split by dimension, into fear, x and y, and each part is the limited upwind scheme of upwind.py.

f is (rows, levels, columns) and holds mass. Like every field it has 2 ghost cells on each side within a wider
margin (see ActiveBox): the owned columns are WIDTH ≤ i < last, and a corridor has one row and no ghost rows.
A *block* is WIDTH cells of a row.

Each row is relaxed and moved along x; two rows behind, while they are still in cache, rows are moved along y
and their moments taken. Cells far from any mass are not visited.
"""

from typing import NamedTuple

import numpy as np

from ..compiled.jit import helper, kernel, lean_kernel
from ..compiled.simd import WIDTH, Vector, any_of, from_left, from_right, full, fused, load, store
from ..core.arrays import Block, BoolPlane, IntPlane, Line, Plane
from ..core.mesh import Box
from .limiters import SHARPENED, VAN_LEER
from .planes import Moments, Transport
from .relaxation import RelaxationTargets, relax
from .upwind import net_flux, outflow, updated_mass

_SHARP = VAN_LEER + SHARPENED


class Scratch(NamedTuple):
    """Scratch for `sweep`.

    `sent`, (2, levels, columns), has what the last two rows sent along y, and must start as zeros. `work` is
    that of relax, and `runs` is (blocks, 2).
    """

    sent: Block
    work: Plane
    runs: IntPlane


class _Run(NamedTuple):
    """The columns a ≤ i < b of row j, and the levels low ≤ k < high, outside which they have no mass."""

    j: int
    a: int
    b: int
    low: int
    high: int


@kernel
def busy_blocks(mass: Plane, owned: Box, bounds: Box) -> tuple[BoolPlane, tuple[int, int, int, int]]:
    """Return which blocks a step must visit, and the box of `owned` cells that can have mass after it.

    A block is busy if one of its cells has mass, or one beside it in the row. `mass` is a padded plane with
    its 2 ghost cells filled, whose owned cells have mass only within `bounds`. The first result is (rows,
    blocks). The last block of a row lies beyond the ghosts, so its entry says instead whether any in the row
    is busy.
    """
    rows, stride = mass.shape
    last = owned.i1
    busy = np.zeros((rows, stride // WIDTH), np.bool_)
    j0 = rows
    j1 = 0
    i0 = stride
    i1 = 0
    for j in range(rows):
        # Besides the blocks from `first` to `final`, only those by the ghosts are looked at.
        first = (bounds.i0 - 1) // WIDTH
        final = bounds.i1 // WIDTH
        if not bounds.j0 <= j < bounds.j1:
            first, final = (0, stride) if not owned.j0 <= j < owned.j1 else (stride, 0)
        busy[j, 0] = busy[j, -1] = mass[j, WIDTH - 2] != 0 or mass[j, WIDTH - 1] != 0
        block = 1
        while block <= (last + 1) // WIDTH:
            at = j * stride + block * WIDTH
            if any_of(load(mass, at - 1) + load(mass, at + 1)):
                busy[j, block] = True
                busy[j, -1] = True
                j0 = min(j0, j - 1)
                j1 = j + 2
                i0 = min(i0, block * WIDTH)
                i1 = max(i1, (block + 1) * WIDTH)
            block += 1
            if not first <= block <= final:
                block = max(block, min(first if block < first else stride, (last - 1) // WIDTH))
    j0 = min(max(j0, owned.j0), owned.j1)
    i0 = min(max(i0, owned.i0), owned.i1)
    return busy, (j0, max(min(j1, owned.j1), j0), i0, max(min(i1, owned.i1), i0))


@helper
def _busy_span(busy: BoolPlane) -> tuple[int, int]:
    """Return the range of the blocks that are busy in any row."""
    low = busy.shape[1] - 1
    high = 0
    for row in busy:
        if row[-1]:
            first = 0
            last = busy.shape[1] - 1
            while first < low and not row[first]:
                first += 1
            while last > high and not row[last - 1]:
                last -= 1
            low = first
            high = last
    return low, high


@lean_kernel
def _find_runs(busy: BoolPlane, j0: int, j1: int, first: int, last: int, runs: IntPlane) -> int:
    """List the runs of the blocks first ≤ b < last that are busy in any of up to four rows j0 ≤ j < j1.

    Each row of `runs` gets the columns at which one starts and ends. Returns their number.
    """
    count = 0
    j0 = max(j0, 0)
    a = busy[j0]
    b = busy[min(j0 + 1, j1 - 1)]
    c = busy[min(j0 + 2, j1 - 1)]
    d = busy[j1 - 1]
    for block in range(first, last):
        at = np.uint64(block)
        if a[at] | b[at] | c[at] | d[at]:
            if count == 0 or runs[count - 1, 1] != block * WIDTH:
                runs[count, 0] = block * WIDTH
                count += 1
            runs[count - 1, 1] = (block + 1) * WIDTH
    return count


@helper
def _with_levels(f: Block, j: int, a: int, b: int, low: int, high: int) -> tuple[int, int]:
    """Widen the range of levels low ≤ k < high to all that have mass in the columns a ≤ i < b of row j."""
    _, levels, stride = f.shape
    for i in range(a, b, WIDTH):
        at = j * levels * stride + i
        for k in range(low):
            low = min(k, low) if any_of(load(f, at + k * stride)) else low
        for k in range(high, levels):
            high = k + 1 if any_of(load(f, at + k * stride)) else high
    return low, high


@helper
def _add(plane: Plane, cell: int, amount: Vector) -> None:
    store(plane, cell, load(plane, cell) + amount)


@helper
def _courant(of_level: float, scale: Plane, cell: int, side: int) -> Vector:
    """Return the Courant numbers of a block on one level. Unless `side` is 0, there is no scale."""
    return full(of_level) if side or not scale.size else of_level * load(scale, cell)


@helper
def _line_along_x(
    f: Block, j: int, k: int, a: int, b: int, last: int, along: Transport, limiter: int, side: int
) -> None:
    """Move level k of row j along x, in the columns a ≤ i < b. `side` is the sign of c, or 0 if unknown."""
    c = along.courants[k]
    scale = along.scale
    flux = along.flux
    at = (j * f.shape[1] + k) * f.shape[2]
    cell = j * f.shape[2]
    last = (
        -1 if along.observed_rows.size and along.observed_rows[j] else last
    )  # then every block is at an edge
    before = load(f, at + a - WIDTH)
    here = load(f, at + a)
    # The blocks beside a run are empty, and send nothing, unless they hold ghosts.
    sent_before = full(0.0)
    if a == WIDTH and side >= 0:
        courant = _courant(c, scale, cell + a - WIDTH, side)
        sent_before = outflow(
            from_left(before, before), before, from_right(before, here), courant, limiter, side
        )
    sent = outflow(
        from_left(before, here), here, load(f, at + a + 1), _courant(c, scale, cell + a, side), limiter, side
    )
    for i in range(a, b, WIDTH):
        ahead = at + i + WIDTH
        after = load(f, ahead)
        sent_after = full(0.0)
        if i + WIDTH < b:
            courant = _courant(c, scale, cell + i + WIDTH, side)
            sent_after = outflow(load(f, ahead - 1), after, load(f, ahead + 1), courant, limiter, side)
        incoming = from_left(sent_before, sent)
        store(f, at + i, updated_mass(here, incoming, sent, from_right(sent, sent_after), side))
        if i == WIDTH or i + WIDTH > last:
            _add(flux, cell + i, net_flux(incoming, sent))
        here = after
        sent_before = sent
        sent = sent_after


@helper
def _line_along_y(
    f: Block,
    j: int,
    k: int,
    a: int,
    b: int,
    along: Transport,
    limiter: int,
    sent: Block,
    side: int,
) -> None:
    """Move level k of row j along y, in the columns a ≤ i < b. `side` is the sign of c, or 0 if unknown.

    This finds what row j + 1 sends. What rows j − 1 and j send is in `sent` already, by the parity of the
    row.
    """
    c = along.courants[k]
    scale = along.scale
    flux = along.flux
    rows, levels, stride = f.shape
    row = levels * stride
    cell = (j + 1) * stride
    at = j * row + k * stride
    lower = j % 2 * row + k * stride
    own = (j + 1) % 2 * row + k * stride
    is_read = j == 1 or j == rows - 3 or (along.observed_rows.size and along.observed_rows[j + 1])
    for i in range(a, b, WIDTH):
        here = load(f, at + i)
        courant = _courant(c, scale, cell + i, side)
        from_above = outflow(here, load(f, at + i + row), load(f, at + i + 2 * row), courant, limiter, side)
        store(f, at + i, updated_mass(here, load(sent, lower + i), load(sent, own + i), from_above, side))
        store(sent, lower + i, from_above)
        if is_read:
            _add(flux, cell + i, net_flux(load(sent, own + i), from_above))


@helper
def _side_of(along: Transport, limiter: int) -> int:
    """Return the sign that all Courant numbers share. It is 0 if they share none, or the limiter is rare."""
    forward = True
    backward = True
    for c in along.courants:
        forward &= c >= 0
        backward &= c <= 0
    is_usual = limiter in (VAN_LEER, _SHARP) and not along.scale.size
    return 0 if not is_usual else 1 if forward else -1 if backward else 0


@helper
def _levels_along_x(f: Block, run: _Run, last: int, along: Transport, limiter: int, side: int) -> None:
    j, a, b, low, high = run
    for k in range(low, high):
        if along.scale.size or along.courants[k]:
            _line_along_x(f, j, k, a, b, last, along, limiter, side)


@helper
def _levels_along_y(f: Block, run: _Run, along: Transport, limiter: int, sent: Block, side: int) -> None:
    j, a, b, low, high = run
    for k in range(low, high):
        if along.scale.size or along.courants[k]:
            _line_along_y(f, j, k, a, b, along, limiter, sent, side)


# _move_along_x and _move_along_y spell out their cases, so that `side` and the usual limiters are constants
# in the compiled loops.
@lean_kernel
def _move_along_x(f: Block, run: _Run, last: int, along: Transport, limiter: int, side: int) -> None:
    """Move a run of cells along x. `side` is from _side_of."""
    if not side:
        _levels_along_x(f, run, last, along, limiter, 0)
    elif limiter == VAN_LEER and side > 0:
        _levels_along_x(f, run, last, along, VAN_LEER, 1)
    elif limiter == VAN_LEER:
        _levels_along_x(f, run, last, along, VAN_LEER, -1)
    elif side > 0:
        _levels_along_x(f, run, last, along, _SHARP, 1)
    else:
        _levels_along_x(f, run, last, along, _SHARP, -1)


@lean_kernel
def _move_along_y(f: Block, run: _Run, along: Transport, limiter: int, sent: Block, side: int) -> None:
    """Move a run of cells along y. `side` is from _side_of."""
    if not side:
        _levels_along_y(f, run, along, limiter, sent, 0)
    elif limiter == VAN_LEER and side > 0:
        _levels_along_y(f, run, along, VAN_LEER, sent, 1)
    elif limiter == VAN_LEER:
        _levels_along_y(f, run, along, VAN_LEER, sent, -1)
    elif side > 0:
        _levels_along_y(f, run, along, _SHARP, sent, 1)
    else:
        _levels_along_y(f, run, along, _SHARP, sent, -1)


@lean_kernel
def take_moments(f: Block, j: int, a: int, b: int, fear: Line, mass: Plane, fear_mass: Plane) -> None:
    """Set mass = Σ_k f and fear_mass = Σ_k fear[k] f in the columns a ≤ i < b of row j.

    Both are padded planes, and a and b are multiples of WIDTH.
    """
    levels = f.shape[1]
    stride = f.shape[2]
    for i in range(a, b, WIDTH):
        zeroth = full(0.0)
        first = full(0.0)
        for k in range(levels):
            here = load(f, (j * levels + k) * stride + i)
            zeroth += here
            first = fused(fear[k], here, first)
        store(mass, j * stride + i, zeroth)
        store(fear_mass, j * stride + i, first)


@lean_kernel
def sweep(
    f: Block,
    busy: BoolPlane,
    last: int,
    toward: RelaxationTargets,
    along_x: Transport,
    along_y: Transport,
    limiter: int,
    moments: Moments,
    scratch: Scratch,
) -> None:
    """Relax f, move it along x and then along y, and take its `moments`. Along each of the three axes,

        f_i ← f_i − |g_i| + max(g_(i−1), 0) − min(g_(i+1), 0),    g = c (f + ½ (sign c − c) σ)

    where σ is the limited slope, and c the Courant number, which must be at most 1 in size along x and y.

    The 2 ghost cells of f and of the targets must be filled, and those of f are spoilt. `busy` is from
    busy_blocks, and `last` is the first column beyond the owned ones. If the targets' z is 0, nothing
    relaxes.
    """
    sent, work, runs = scratch
    rows = len(f)
    behind = 2 if rows > 1 else 0
    side_x = _side_of(along_x, limiter)
    side_y = _side_of(along_y, limiter)
    left, right = _busy_span(busy)
    last_busy = -4
    # These are the levels that have had mass in any row so far.
    low = f.shape[1]
    high = 0
    for j in range(rows):
        last_busy = j if busy[j, -1] else last_busy
        if j - last_busy > 3:
            continue
        for n in range(_find_runs(busy, j, j + 1, left, right, runs)):
            if toward.targets.z:
                relax(f, j, runs[n, 0], runs[n, 1], toward, limiter, work)
            low, high = _with_levels(f, j, runs[n, 0], runs[n, 1], low, high)
        for n in range(_find_runs(busy, j, j + 1, max(left, 1), right, runs)):
            _move_along_x(f, _Run(j, runs[n, 0], runs[n, 1], low, high), last, along_x, limiter, side_x)
        for n in range(_find_runs(busy, j - 3, j + 1, max(left, 1), right, runs) if j >= behind else 0):
            a = runs[n, 0]
            b = runs[n, 1]
            if behind:
                _move_along_y(f, _Run(j - 2, a, b, low, high), along_y, limiter, sent, side_y)
            take_moments(f, j - behind, a, b, toward.levels, moments.mass, moments.fear_mass)


@lean_kernel
def relax_in_place(
    f: Block, mass: Plane, within: Box, toward: RelaxationTargets, limiter: int, moments: Moments, work: Plane
) -> None:
    """Relax f in the blocks that have `mass` `within` a box, and take the `moments` unless they are empty."""
    stride = f.shape[2]
    for j in range(within.j0, within.j1):
        a = within.i0 - within.i0 % WIDTH
        while a < within.i1:
            b = a
            while b < within.i1 and any_of(load(mass, j * stride + b)):
                b += WIDTH
            if b > a:
                relax(f, j, a, b, toward, limiter, work)
                if moments.mass.size:
                    take_moments(f, j, a, b, toward.levels, moments.mass, moments.fear_mass)
            a = b + WIDTH
