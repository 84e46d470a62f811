"""The near part of the sums between cells: a stencil that is even along both axes.

Planes hold two values a cell, mass and mass × fear, side by side along their rows. A *piece* is WIDTH cells
of a row, and rows are whole pieces long.
"""

import numpy as np

from ..core.arrays import BoolPlane, IntPlane, Plane, aligned
from ..core.mesh import Box
from .jit import helper, kernel, lean_kernel
from .lanes import WIDTH, full, fused, load, magnitude, store, total

# Columns of the stencil that are taken together, each with its own running sums.
AT_ONCE = 4
# The values in a piece, and the most pieces whose sums by column stay in cache.
_PIECE, _LONGEST_RUN = 2 * WIDTH, 64
_FAR = 2**30


@kernel
def filled_pieces(sources: Plane) -> BoolPlane:
    """Which pieces hold mass."""
    filled = np.empty((len(sources), sources.shape[1] // _PIECE), np.bool_)
    for j in range(len(filled)):
        for piece in range(filled.shape[1]):
            at = j * sources.shape[1] + piece * _PIECE
            filled[j, piece] = total(magnitude(load(sources, at)) + magnitude(load(sources, at + WIDTH))) != 0
    return filled


@helper
def _find_gaps(filled: BoolPlane, gaps: IntPlane) -> None:
    """How many rows away the nearest filled piece of each column is."""
    for j in range(len(gaps)):
        for piece in range(gaps.shape[1]):
            gaps[j, piece] = 0 if filled[j, piece] else gaps[j - 1, piece] + 1 if j else _FAR
    for j in range(len(gaps) - 2, -1, -1):
        for piece in range(gaps.shape[1]):
            gaps[j, piece] = min(gaps[j, piece], gaps[j + 1, piece] + 1)


@helper
def _sum_columns(
    sources: Plane, at: int, first: int, last: int, stencil: Plane, folded: Plane, columns: Plane, to: int
) -> None:
    """For one piece, columns[a, to:] = Σ_b stencil[b, a] (sources b rows above + below), first ≤ b < last."""
    stride, length = sources.shape[1], columns.shape[1]
    for b in range(first, last):
        for half in (0, WIDTH):
            store(
                folded,
                b * _PIECE + half,
                load(sources, at + b * stride + half) + load(sources, at - b * stride + half),
            )
    for a in range(0, stencil.shape[1], AT_ONCE):
        while last > first and stencil[last - 1, a] == 0:
            last -= 1
        l0 = l1 = l2 = l3 = r0 = r1 = r2 = r3 = full(0.0)
        for b in range(first, last):
            left, right, w = load(folded, b * _PIECE), load(folded, b * _PIECE + WIDTH), stencil[b, a:]
            l0, r0 = fused(w[0], left, l0), fused(w[0], right, r0)
            l1, r1 = fused(w[1], left, l1), fused(w[1], right, r1)
            l2, r2 = fused(w[2], left, l2), fused(w[2], right, r2)
            l3, r3 = fused(w[3], left, l3), fused(w[3], right, r3)
        for n, (left, right) in enumerate(((l0, r0), (l1, r1), (l2, r2), (l3, r3))):
            store(columns, (a + n) * length + to, left)
            store(columns, (a + n) * length + to + WIDTH, right)


@helper
def _add_columns(columns: Plane, to: int, reach: int, sums: Plane, at: int) -> None:
    left, right, stride = load(sums, at), load(sums, at + WIDTH), columns.shape[1]
    for a in range(reach):
        before, after = a * stride + to - 2 * a, a * stride + to + 2 * a
        left += load(columns, before) + load(columns, after)
        right += load(columns, before + WIDTH) + load(columns, after + WIDTH)
    store(sums, at, left)
    store(sums, at + WIDTH, right)


def stencil_scratch(stencil: Plane) -> Plane:
    lead = -(-stencil.shape[1] // WIDTH)
    return aligned(1 + stencil.shape[1], max(_LONGEST_RUN + 2 * lead, len(stencil)) * _PIECE + WIDTH)


@lean_kernel
def add_stencil_sums(
    sources: Plane,
    filled: BoolPlane,
    stencil: Plane,
    part: Box,
    everywhere: bool,
    scratch: Plane,
    gaps: IntPlane,
    sums: Plane,
) -> None:
    """sums[j, i] += Σ stencil[b, a] sources[j ± b, i ± a], on the filled pieces of `part`, or on all.

    All four signs count even where a or b is 0. The stencil's width is a multiple of AT_ONCE, and the
    planes reach that far beyond the pieces of `part`. `scratch` is from stencil_scratch, and `gaps` is
    scratch of the shape of `filled`.
    """
    lead, stride, reach = -(-stencil.shape[1] // WIDTH), sources.shape[1], stencil.shape[1]
    folded, columns = scratch[:1], scratch[1:]
    _find_gaps(filled, gaps)
    while reach and stencil[0, reach - 1] == 0:
        reach -= 1
    for j in range(part.j0, part.j1):
        start, end = part.i0 // WIDTH, -(-part.i1 // WIDTH)
        while start < end:
            stop = start
            while stop < min(end, start + _LONGEST_RUN) and (everywhere or filled[j, stop]):
                stop += 1
            for piece in range(start - lead, stop + lead if stop > start else start - lead):
                first, last = gaps[j, piece], len(stencil)
                while last > first and not (filled[j + last - 1, piece] or filled[j - last + 1, piece]):
                    last -= 1
                to = (piece - start + lead) * _PIECE
                _sum_columns(sources, j * stride + piece * _PIECE, first, last, stencil, folded, columns, to)
            for piece in range(start, stop):
                _add_columns(
                    columns, (piece - start + lead) * _PIECE, reach, sums, j * stride + piece * _PIECE
                )
            start = max(stop, start + 1)
