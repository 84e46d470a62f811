"""The level set Φ and its weight g in a narrow band about Φ = 0 (Wang et al. 2017, section 4).

    Φ_t + v(p) Φ_x + γ (q* − p) Φ_p = 0        g_t + v(p) g_x + γ ((q* − p) g)_p = 0

The scheme is semi-Lagrangian: Φ and g are carried along exact characteristics by cubic interpolation, first
in the fear p and then in x. The mass on a level is g δ(Φ). Arrays are (levels, padded columns), and fear is
measured in levels. The owned columns are WIDTH ≤ i < last, with 2 ghost columns on each side.

The band is kept for each block of WIDTH columns, and stored in all of them. Rows 0 and 1 of `band` are the
lowest and highest level at which Φ and g are known. Rows 2 and 3 bound the zero set in the block; each
further pair bounds it within one more block. The band reaches `half_width` levels beyond the zero set, and
one block further than the last pair, because the tip of a fold is sensitive to what lies ahead.
"""

import math
from typing import NamedTuple

from ..compiled.jit import helper, kernel, lean_kernel
from ..compiled.simd import (
    WIDTH,
    Vector,
    full,
    fused,
    greater,
    lane_numbers,
    lesser,
    load,
    magnitude,
    store,
    where,
)
from ..core.arrays import Line, Plane
from .planes import CellTargets

# The steepest slope of Φ that is extrapolated, for each level. It is usually about 1, and extrapolating a
# much steeper one again and again would amplify noise.
_STEEPEST = 2.0
# The most relaxation z = γ dt in one step. By then any band has closed to within a small part of a level.
_LONGEST_Z = 10.0


class LevelSetPlanes(NamedTuple):
    """Φ, g, and the band in which they are known."""

    phi: Plane
    g: Plane
    band: Plane


@helper
def _upwind_cubic(a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, shift: Vector) -> Vector:
    """Interpolate the value at −shift, |shift| ≤ 1, from the values a to e at −2 to 2.

    The cubic passes through c, the two points upwind of it and the one downwind.
    """
    far = where(shift > 0.0, a, e)
    behind = where(shift > 0.0, b, d)
    ahead = where(shift > 0.0, d, b)
    t = magnitude(shift)
    bend = fused(2.0 - t, fused(-2.0, c, ahead + behind), (1.0 + t) * fused(-2.0, behind, c + far))
    value = fused(t, fused((t - 1.0) * (1 / 6), bend, behind - c), c)
    # Ringing at a steep place must not make a zero set, or a negative weight, where there was none.
    least = lesser(c, behind)
    most = greater(c, behind)
    return where(
        least < 0.0, where(most < 0.0, lesser(value, 0.5 * most), value), greater(value, 0.5 * least)
    )


@helper
def _is_flat(low: int, high: int, half_width: int) -> bool:
    """Whether the zero set is about flat in a band from level `low` to level `high`.

    Only g on the zero set counts. So in such a band g is kept the same on all levels, which stops the band
    from shearing it.
    """
    return high - low <= 2 * half_width + 2


@helper
def _extrapolate(phi: Plane, g: Plane, i: int, right: int, edge: int, side: int, end: int) -> None:
    """Extrapolate Φ as a rising line, and g as a constant, from level `edge` to level `end`.

    This is done in the columns from i up to `right`, at most WIDTH of them. `side` is 1 upward and −1
    downward.
    """
    stride = phi.shape[1]
    last = load(phi, edge * stride + i)
    weight = load(g, edge * stride + i)
    rise = lesser(greater(side * (last - load(phi, (edge - side) * stride + i)), 0.0), _STEEPEST)
    owned = lane_numbers() < right - i
    for k in range(edge + side, end + side, side):
        at = k * stride + i
        store(phi, at, where(owned, last + (k - edge) * rise, load(phi, at)))
        store(g, at, where(owned, weight, load(g, at)))


@helper
def _contract(
    values: Plane, i: int, low: int, high: int, target: Vector, reach: Vector, factor: Vector
) -> None:
    """Contract levels `low` to `high` of the block at column i toward the level `target`, in place:

        values[k] ← factor × values(k − (target − k) reach)

    The shift is at most one level. Two more levels are read on each side.
    """
    stride = values.shape[1]
    at = low * stride + i
    a = load(values, at - 2 * stride)
    b = load(values, at - stride)
    c = load(values, at)
    d = load(values, at + stride)
    for k in range(low, high + 1):
        e = load(values, (k + 2) * stride + i)
        shift = greater(lesser((target - k) * reach, 1.0), -1.0)
        store(values, k * stride + i, factor * _upwind_cubic(a, b, c, d, e, shift))
        a = b
        b = c
        c = d
        d = e


@lean_kernel
def relax_band(
    planes: LevelSetPlanes, targets: CellTargets, fear: Line, last: int, half_width: int, line: Line
) -> None:
    """Relax each owned column toward its target level T, in place, with z = γ dt:

        Φ(k) ← e^(−z) Φ(T + (k − T) e^z)        g(k) ← g(T + (k − T) e^z)

    g should grow by e^z. Shrinking Φ by as much instead leaves g δ(Φ) the same, and Φ's slope near 1. The
    step is taken in parts that move nothing by more than one level.

    `targets` has one padded row, `fear` lists the fear of each level, and `line` is scratch of at least
    WIDTH. No neighbouring column is read.
    """
    phi, g, band = planes
    top = len(phi) - 3
    z = min(targets.z, _LONGEST_Z)
    per_level = (fear.size - 1) / (fear[-1] - fear[0])
    whole_reach = math.expm1(z)
    for i in range(WIDTH, last, WIDTH):
        low = int(band[0, i])
        high = int(band[1, i])
        remaining = z
        target = (load(targets.fear, i) - fear[0]) * per_level
        store(line, 0, target)
        flat = _is_flat(low, high, half_width)
        least = line[0]
        most = line[0]
        for lane in range(min(WIDTH, last - i)):
            least = min(least, line[lane])
            most = max(most, line[lane])
        while remaining > 0:
            part = remaining
            reach = whole_reach
            furthest = max(most - low, high - least, 1.0)
            if remaining < z or reach * furthest > 1:
                part = min(remaining, math.log1p(1 / furthest))
                reach = math.expm1(part)
            remaining -= part
            new_low = max(low - (least < low + half_width and remaining > 0), 2)
            new_high = min(high + (most > high - half_width and remaining > 0), top)
            _extrapolate(phi, g, i, last, low, -1, new_low - 2)
            _extrapolate(phi, g, i, last, high, 1, new_high + 2)
            low = new_low
            high = new_high
            reaches = full(reach)
            if targets.reach.size:
                for lane in range(WIDTH):
                    line[lane] = math.expm1(min(math.log1p(targets.reach[0, i + lane]), z) * part / z)
                reaches = load(line, 0)
            _contract(phi, i, low, high, target, reaches, 1.0 / (1.0 + reaches))
            if not flat:
                _contract(g, i, low, high, target, reaches, full(1.0))
        store(band, i, full(low))
        store(band, band.shape[1] + i, full(high))


@helper
def _gather(values: Plane, band: Plane, k: int, i: int, right: int, line: Line) -> None:
    """Copy level k of a block, with two columns on each side, into line[WIDTH − 2 :].

    Where the level is far from the block's band, a neighbour's value serves better than an extrapolation.
    Where a neighbour lacks the level, the block's own edge serves.
    """
    has_left = band[0, i - 1] <= k <= band[1, i - 1]
    has_right = band[0, right] <= k <= band[1, right]
    store(line, WIDTH, load(values, k * values.shape[1] + i))
    if not band[0, i] - 2 <= k <= band[1, i] + 2 and (has_left or has_right):
        store(line, WIDTH, full(values[k, i - 1 if has_left else right]))
    end = WIDTH + right - i
    for n in range(2):
        line[WIDTH - 1 - n] = values[k, i - 1 - n] if has_left else line[WIDTH]
        line[end + n] = values[k, right + n] if has_right else line[end - 1]


@helper
def _shifted(
    values: Plane, band: Plane, k: int, i: int, right: int, courant: float, shared: bool, line: Line
) -> tuple[Vector, Vector]:
    """Return level k of a block after the move, and twice its slope along x before it.

    `shared` says that the level is in the bands of the block and of both its neighbours.
    """
    at = k * values.shape[1] + i
    if shared:
        a = load(values, at - 2)
        b = load(values, at - 1)
        c = load(values, at)
        d = load(values, at + 1)
        e = load(values, at + 2)
    else:
        _gather(values, band, k, i, right, line)
        a = load(line, WIDTH - 2)
        b = load(line, WIDTH - 1)
        c = load(line, WIDTH)
        d = load(line, WIDTH + 1)
        e = load(line, WIDTH + 2)
    return _upwind_cubic(a, b, c, d, e, full(courant)), d - b


@lean_kernel
def move_band(
    old: LevelSetPlanes,
    courant: Line,
    fear: Line,
    last: int,
    half_width: int,
    new: LevelSetPlanes,
    moments: Plane,
    line: Line,
) -> None:
    """Move the owned columns along x from the planes `old` into `new`, fit the band, and take the moments:

        Φ(k, i) ← Φ(k, i − courant[k]), and the same for g
        mass = Σ_k g δ(Φ)        mass × fear = Σ_k fear[k] g δ(Φ)

    δ is the raised cosine of Wang et al. (5.3), two cells wide on each side of the zero set. `courant` and
    `fear` are (levels,), with |courant| ≤ 1, and the 2 ghost columns must be filled. `moments`, (3, padded
    columns), gets mass, mass × fear, and the mass of columns that are many-valued. `line` is scratch of
    length 3 WIDTH.
    """
    phi, g, band = old
    new_phi, new_g, new_band = new
    levels, stride = phi.shape
    for i in range(WIDTH, last, WIDTH):
        right = min(i + WIDTH, last)
        for row in range(2, len(band), 2):
            near_low = min(band[row, i - 1], band[row, i], band[row, right])
            near_high = max(band[row + 1, i - 1], band[row + 1, i], band[row + 1, right])
            if row + 2 < len(band):
                store(new_band, (row + 2) * stride + i, full(near_low))
                store(new_band, (row + 3) * stride + i, full(near_high))
        low = max(int(min(near_low, band[2, i])) - half_width, 2)
        high = min(int(max(near_high, band[3, i])) + half_width, levels - 3)
        if low < band[0, i] or high > band[1, i]:
            _extrapolate(phi, g, i, right, int(band[0, i]), -1, low)
            _extrapolate(phi, g, i, right, int(band[1, i]), 1, high)

        below = full(0.0)
        here = full(0.0)
        weight = full(0.0)
        slope = full(0.0)
        mass = full(0.0)
        fear_mass = full(0.0)
        delta_sum = full(0.0)
        crossings = full(0.0)
        lowest = full(levels)
        highest = full(0.0)
        shared_low = max(band[0, i - 1], band[0, i], band[0, right])
        shared_high = min(band[1, i - 1], band[1, i], band[1, right])
        for k in range(low, high + 1):
            shared = shared_low <= k <= shared_high
            above, next_slope = _shifted(phi, band, k, i, right, courant[k], shared, line)
            next_weight = greater(_shifted(g, band, k, i, right, courant[k], shared, line)[0], 0.0)
            store(new_phi, k * stride + i, above)
            store(new_g, k * stride + i, next_weight)
            if k > low + 1:
                width = greater(greater(magnitude(above - below), magnitude(slope)), 2.0)
                # (1 + cos πs)/2 = cos²(πs/2), by a series that is good to 1e-5.
                inverse = 1.0 / width
                s = lesser(here * inverse * here * inverse, 1.0)
                cosine = fused(
                    s,
                    fused(s, fused(s, fused(s, 0.000894523, -0.0208634808), 0.2536695079), -1.2337005501),
                    1.0,
                )
                delta = where(s < 1.0, cosine * cosine * inverse, 0.0)
                delta_sum += delta
                mass += weight * delta
                fear_mass += weight * delta * fear[k - 1]
            if k > low:
                crossed = where(here > 0.0, where(above > 0.0, 0.0, 1.0), where(above > 0.0, 1.0, 0.0))
                crossings += crossed
                lowest = where(crossed > 0.0, lesser(lowest, k - 1), lowest)
                highest = where(crossed > 0.0, k, highest)
            below = here
            here = above
            weight = next_weight
            slope = next_slope
        if _is_flat(low, high, half_width):
            for k in range(low, high + 1):
                store(new_g, k * stride + i, where(delta_sum > 0.0, mass / delta_sum, 0.0))
        store(moments, i, mass)
        store(moments, stride + i, fear_mass)
        store(moments, 2 * stride + i, where(crossings > 1.0, mass, 0.0))

        store(line, 0, lowest)
        store(line, WIDTH, highest)
        zero_low = line[0]
        zero_high = line[WIDTH]
        for lane in range(right - i):
            zero_low = min(zero_low, line[lane])
            zero_high = max(zero_high, line[WIDTH + lane])
        if zero_low > zero_high:
            zero_low = band[2, i]
            zero_high = band[3, i]
        for row, value in enumerate((float(low), float(high), zero_low, zero_high)):
            store(new_band, row * stride + i, full(value))


@kernel
def find_branches(phi: Plane, band: Plane, fear: Line, branches: Plane) -> None:
    """Fill `branches`, (most branches, owned columns), with the fears at which Φ changes sign.

    They are interpolated linearly between levels, and the lowest comes first. Entries that are left over stay
    as they are.
    """
    for n in range(branches.shape[1]):
        i = WIDTH + n
        found = 0
        for k in range(int(band[0, i]), int(band[1, i])):
            if (phi[k, i] > 0) != (phi[k + 1, i] > 0) and found < len(branches):
                branches[found, n] = fear[k] + (fear[k + 1] - fear[k]) * phi[k, i] / (
                    phi[k, i] - phi[k + 1, i]
                )
                found += 1
