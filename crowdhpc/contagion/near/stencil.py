"""The near part of the sums between cells: a stencil that is even along both axes.

Planes are (rows, 2 × columns), with each cell's mass and mass × fear side by side. A *piece* is WIDTH cells
of a row, and rows are whole pieces long. The sums are short, and so are taken in single precision. Multilevel
summation uses the same kernels on nodes.
"""

import numpy as np

from ...compiled.jit import helper, kernel, lean_kernel
from ...compiled.simd import WIDTH, any_of, load, store
from ...compiled.simd_single import add32, fused32, load32, narrowed, store32, widened, zeros32
from ...core.arrays import BoolPlane, Floats, IntPlane, Plane, SinglePlane, aligned
from ...core.mesh import Box

# Columns of the stencil that are taken together, each with its own running sums.
AT_ONCE = 8
# The values in a piece.
_PIECE = 2 * WIDTH
# The most pieces whose sums by column stay in cache.
_LONGEST_RUN = 32
# The distance, in rows, that stands for no filled piece at all.
_FAR = 2**30


@kernel
def filled_pieces(sources: Plane, values32: SinglePlane, stale: bool) -> BoolPlane:
    """Return which pieces of a plane of sources have mass, as (rows, pieces).

    Unless `values32` is empty, it gets a copy of the sources in single precision. It must be zero beforehand,
    or else be called `stale`.
    """
    filled = np.empty((len(sources), sources.shape[1] // _PIECE), np.bool_)
    for j in range(len(filled)):
        for piece in range(filled.shape[1]):
            at = j * sources.shape[1] + piece * _PIECE
            left = load(sources, at)
            right = load(sources, at + WIDTH)
            filled[j, piece] = any_of(left) | any_of(right)
            if values32.size and (stale or filled[j, piece]):
                store32(values32, at, narrowed(left, right))
    return filled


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
def _sum_columns(
    sources: SinglePlane,
    at: int,
    first: int,
    last: int,
    stencil: SinglePlane,
    folded: SinglePlane,
    columns: SinglePlane,
    to: int,
) -> None:
    """Apply each column a of the stencil along y to the piece at the offset `at`, for first ≤ b < last:

    columns[a, to:] = Σ_b stencil[b, a] (the sources b rows above + those b rows below)
    """
    stride = sources.shape[1]
    length = columns.shape[1]
    for b in range(first, last):
        above = load32(sources, at + b * stride)
        below = load32(sources, at - b * stride)
        store32(folded, b * _PIECE, add32(above, below))
    for a in range(0, stencil.shape[1], AT_ONCE):
        while last > first and stencil[last - 1, a] == 0:
            last -= 1
        s0 = zeros32()
        s1 = zeros32()
        s2 = zeros32()
        s3 = zeros32()
        s4 = zeros32()
        s5 = zeros32()
        s6 = zeros32()
        s7 = zeros32()
        for b in range(first, last):
            rows = load32(folded, b * _PIECE)
            w = stencil[np.uint64(b), a:]
            s0 = fused32(w[0], rows, s0)
            s1 = fused32(w[1], rows, s1)
            s2 = fused32(w[2], rows, s2)
            s3 = fused32(w[3], rows, s3)
            s4 = fused32(w[4], rows, s4)
            s5 = fused32(w[5], rows, s5)
            s6 = fused32(w[6], rows, s6)
            s7 = fused32(w[7], rows, s7)
        for n, column in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
            store32(columns, (a + n) * length + to, column)


@helper
def _add_columns(columns: SinglePlane, to: int, reach: int, sums: Plane, at: int) -> None:
    """Add Σ_a (columns[a] a cells to the left + a cells to the right), a < reach, to one piece of `sums`."""
    before = zeros32()
    after = zeros32()
    stride = columns.shape[1]
    for a in range(reach):
        before = add32(before, load32(columns, a * stride + to - 2 * a))
        after = add32(after, load32(columns, a * stride + to + 2 * a))
    left, right = widened(add32(before, after))
    store(sums, at, load(sums, at) + left)
    store(sums, at + WIDTH, load(sums, at + WIDTH) + right)


def prepared_stencil(weights: Floats) -> tuple[SinglePlane, SinglePlane]:
    """Return the stencil and the scratch for add_stencil_sums, from the weights at offsets of 0 or more.

    That kernel counts an offset of 0 twice, so the first row and column of `weights` are halved, in place.
    """
    weights[0] /= 2
    weights[:, 0] /= 2
    rows, columns = weights.shape
    lead = -(-columns // WIDTH)
    length = max(_LONGEST_RUN + 2 * lead, rows) * _PIECE + _PIECE
    return weights.astype(np.float32), aligned(1 + columns, length, dtype=np.float32)


@lean_kernel
def add_stencil_sums(
    sources: SinglePlane,
    filled: BoolPlane,
    stencil: SinglePlane,
    part: Box,
    everywhere: bool,
    scratch: SinglePlane,
    gaps: IntPlane,
    sums: Plane,
) -> None:
    """Add a convolution to the filled pieces of the box `part`, or with `everywhere` to all of them:

        sums[j, i] += Σ_b Σ_a stencil[b, a] sources[j ± b, i ± a]

    All four signs count even where a or b is 0. The stencil's width is a multiple of AT_ONCE, and the planes
    reach as far as the stencil does beyond the pieces of `part`. `stencil` and `scratch` are from
    prepared_stencil, `filled` is from filled_pieces, and `gaps` is scratch of the same shape.
    """
    lead = -(-stencil.shape[1] // WIDTH)
    stride = sources.shape[1]
    reach = stencil.shape[1]
    folded = scratch[:1]
    columns = scratch[1:]
    _find_gaps(filled, gaps)
    while reach and stencil[0, reach - 1] == 0:
        reach -= 1
    for j in range(part.j0, part.j1):
        start = part.i0 // WIDTH
        end = -(-part.i1 // WIDTH)
        while start < end:
            stop = start
            while stop < min(end, start + _LONGEST_RUN) and (everywhere or filled[j, stop]):
                stop += 1
            for piece in range(start - lead, stop + lead if stop > start else start - lead):
                first = gaps[j, piece]
                last = len(stencil)
                while last > first and not (filled[j + last - 1, piece] or filled[j - last + 1, piece]):
                    last -= 1
                to = (piece - start + lead) * _PIECE
                _sum_columns(sources, j * stride + piece * _PIECE, first, last, stencil, folded, columns, to)
            for piece in range(start, stop):
                _add_columns(
                    columns, (piece - start + lead) * _PIECE, reach, sums, j * stride + piece * _PIECE
                )
            start = max(stop, start + 1)
