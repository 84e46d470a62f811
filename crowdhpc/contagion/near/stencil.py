"""The near part of the sums between cells: a stencil that is even along both axes.

Planes are (rows, 2 × columns), with each cell's mass and mass × fear side by side. A *piece* is WIDTH cells
of a row, and rows are whole pieces long. The sums are short, and so are taken in single precision. Multilevel
summation uses the same kernels on nodes.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, lean_kernel
from ...compiled.simd import WIDTH, any_of, full, fused, load, store
from ...compiled.simd_single import load32, narrowed, store32, widened, zeros32
from ...core.arrays import BoolPlane, Floats, IntPlane, Plane, SinglePlane, aligned
from ...core.mesh import Box

# Columns of the stencil that are taken together. Their running sums must fit in the 16 registers of AVX2.
AT_ONCE = 6
# The values in a piece.
PIECE = 2 * WIDTH
# The most pieces whose sums by column stay in cache.
_LONGEST_RUN = 32
# The distance, in rows, that stands for no filled piece at all.
_FAR = 2**30


class Planes(NamedTuple):
    """The `sources` and the `sums` on a box of cells or nodes, all of which start as zeros.

    `values32` is the sources in single precision. `filled`, (rows, pieces), says which pieces have mass.
    """

    sources: Plane
    values32: SinglePlane
    filled: BoolPlane
    sums: Plane


class Stencil(NamedTuple):
    """The `weights` at offsets of 0 or more, with the first row and column halved; and `scratch` for them."""

    weights: SinglePlane
    scratch: SinglePlane

    @classmethod
    def of(cls, weights: Floats) -> "Stencil":
        """Prepare a stencil from its weights at offsets of 0 or more, which are overwritten."""
        weights[0] /= 2
        weights[:, 0] /= 2
        weights = np.pad(weights, [(0, 0), (0, -weights.shape[1] % AT_ONCE)])
        rows, columns = weights.shape
        lead = -(-columns // WIDTH)
        length = max(_LONGEST_RUN + 2 * lead, rows) * PIECE + PIECE
        return cls(weights.astype(np.float32), aligned(1 + columns, length, dtype=np.float32))


@lean_kernel
def take_in_sources(planes: Planes, within: Box, everywhere: bool) -> None:
    """Bring `values32` and `filled` up to date with the sources, which change only `within` a box.

    The sums there become zero in the filled pieces, or with `everywhere` in all. Others mean nothing.
    """
    sources, values32, filled, sums = planes
    for j in range(within.j0, within.j1):
        for piece in range(within.i0 // WIDTH, -(-within.i1 // WIDTH)):
            at = j * sources.shape[1] + piece * PIECE
            left = load(sources, at)
            right = load(sources, at + WIDTH)
            has_mass = any_of(left) | any_of(right)
            if has_mass | filled[j, piece]:
                store32(values32, at, narrowed(left, right))
                filled[j, piece] = has_mass
            if has_mass | everywhere:
                store(sums, at, full(0.0))
                store(sums, at + WIDTH, full(0.0))


@helper
def _find_gaps(filled: BoolPlane, gaps: IntPlane) -> None:
    """Set `gaps` to the distance, in rows, from each piece to the nearest filled one above or below it."""
    for j in range(len(gaps)):
        for piece in range(gaps.shape[1]):
            gaps[j, piece] = 0 if filled[j, piece] else gaps[j - 1, piece] + 1 if j else _FAR
    for j in range(len(gaps) - 2, -1, -1):
        for piece in range(gaps.shape[1]):
            gaps[j, piece] = min(gaps[j, piece], gaps[j + 1, piece] + 1)


@helper
def _fold(sources: SinglePlane, at: int, first: int, last: int, folded: SinglePlane) -> None:
    """Set piece b of `folded` to the sum of the pieces b rows above and below `at`, for first ≤ b < last."""
    stride = sources.shape[1]
    for b in range(first, last):
        store32(folded, b * PIECE, load32(sources, at + b * stride) + load32(sources, at - b * stride))


@helper
def _sum_columns(stencil: Stencil, a: int, first: int, last: int, to: int) -> None:
    """Apply AT_ONCE columns of the stencil, from column a, to the folded pieces in row 0 of its scratch:

    scratch[1 + a, to:] = Σ_b weights[b, a] folded[b],    first ≤ b < last
    """
    weights, scratch = stencil
    s0 = zeros32()
    s1 = zeros32()
    s2 = zeros32()
    s3 = zeros32()
    s4 = zeros32()
    s5 = zeros32()
    for b in range(first, last):
        rows = load32(scratch, b * PIECE)
        w = weights[np.uint64(b), a:]
        s0 = fused(w[0], rows, s0)
        s1 = fused(w[1], rows, s1)
        s2 = fused(w[2], rows, s2)
        s3 = fused(w[3], rows, s3)
        s4 = fused(w[4], rows, s4)
        s5 = fused(w[5], rows, s5)
    length = scratch.shape[1]
    at = (1 + a) * length + to
    store32(scratch, at, s0)
    store32(scratch, at + length, s1)
    store32(scratch, at + 2 * length, s2)
    store32(scratch, at + 3 * length, s3)
    store32(scratch, at + 4 * length, s4)
    store32(scratch, at + 5 * length, s5)


@helper
def _add_columns(scratch: SinglePlane, to: int, reach: int, sums: Plane, at: int) -> None:
    """Add Σ_a (column a, taken a cells to the left + a to the right), a < reach, to one piece of `sums`."""
    before = zeros32()
    after = zeros32()
    stride = scratch.shape[1]
    for a in range(reach):
        before += load32(scratch, (1 + a) * stride + to - 2 * a)
        after += load32(scratch, (1 + a) * stride + to + 2 * a)
    left, right = widened(before + after)
    store(sums, at, load(sums, at) + left)
    store(sums, at + WIDTH, load(sums, at + WIDTH) + right)


@helper
def _any_target(targets: int, first: int, last: int) -> bool:
    """Whether any of the bits first ≤ n ≤ last is set, of the _LONGEST_RUN that `targets` has."""
    first = min(max(first, 0), _LONGEST_RUN)
    last = min(max(last + 1, first), _LONGEST_RUN)
    return targets & ((1 << last) - (1 << first)) != 0


@helper
def _add_run(
    planes: Planes, stencil: Stencil, gaps: IntPlane, j: int, start: int, targets: int, reach: int
) -> None:
    """Add the convolution to the pieces start + n of row j, for each bit n that is set in `targets`."""
    _, sources, filled, sums = planes
    weights, scratch = stencil
    lead = -(-reach // WIDTH)
    count = _LONGEST_RUN
    while not targets >> (count - 1):
        count -= 1
    for n in range(-lead, count + lead):
        piece = start + n
        first = gaps[j, piece]
        last = len(weights)
        while last > first and not (filled[j + last - 1, piece] or filled[j - last + 1, piece]):
            last -= 1
        _fold(sources, j * sources.shape[1] + piece * PIECE, first, last, scratch)
        for a in range(0, reach, AT_ONCE):
            # These columns are read by the targets that are from `near` to `far` pieces away.
            near = a // WIDTH
            far = (a + AT_ONCE + WIDTH - 2) // WIDTH
            if _any_target(targets, n - far, n - near) or _any_target(targets, n + near, n + far):
                while last > first and weights[last - 1, a] == 0:
                    last -= 1
                _sum_columns(stencil, a, first, last, (n + lead) * PIECE)
    for n in range(count):
        if targets >> n & 1:
            _add_columns(scratch, (n + lead) * PIECE, reach, sums, j * sums.shape[1] + (start + n) * PIECE)


@lean_kernel
def add_stencil_sums(planes: Planes, stencil: Stencil, part: Box, everywhere: bool, gaps: IntPlane) -> None:
    """Add a convolution to the filled pieces of the box `part`, or with `everywhere` to all of them:

        sums[j, i] += Σ_b Σ_a weights[b, a] sources[j ± b, i ± a]

    All four signs count even where a or b is 0. The planes reach as far as the stencil does beyond the pieces
    of `part`, and have been through take_in_sources. `gaps` is scratch of the shape of `filled`.
    """
    filled = planes.filled
    reach = stencil.weights.shape[1]
    _find_gaps(filled, gaps)
    while reach and stencil.weights[0, reach - 1] == 0:
        reach -= 1
    end = -(-part.i1 // WIDTH)
    for j in range(part.j0, part.j1):
        start = part.i0 // WIDTH
        while start < end:
            if not (everywhere or filled[j, start]):
                start += 1
                continue
            targets = 0
            for n in range(min(end - start, _LONGEST_RUN)):
                targets |= int(everywhere or filled[j, start + n]) << n
            _add_run(planes, stencil, gaps, j, start, targets, reach)
            start += _LONGEST_RUN
