"""The near part of the sums between cells: a stencil that is even along both axes.

Planes hold two values a cell, mass and mass × fear, side by side along their rows.
"""

import numpy as np

from ..core.arrays import Plane
from ..core.mesh import Box
from .jit import helper, kernel
from .lanes import WIDTH, full, fused, load, store, total

# Columns of the stencil that are taken together, each with its own running sums.
AT_ONCE = 4
# In values along a row: the piece that is taken or passed over whole, and the most that stays in cache.
_PIECE, _LONGEST_RUN = 2 * WIDTH, 512


@helper
def _sum_columns(sources: Plane, at: int, stencil: Plane, folded: Plane, columns: Plane, to: int) -> None:
    """For one piece of a row, columns[a, to:] = Σ_b stencil[b, a] (sources b rows above + b rows below)."""
    stride, length = sources.shape[1], columns.shape[1]
    first = last = 0
    for b in range(len(stencil)):
        left = load(sources, at + b * stride) + load(sources, at - b * stride)
        right = load(sources, at + b * stride + WIDTH) + load(sources, at - b * stride + WIDTH)
        store(folded, b * _PIECE, left)
        store(folded, b * _PIECE + WIDTH, right)
        if b == last == 0 and total(left * left + right * right) != 0:
            first = -1  # the usual case in a crowd, which needs no more looking
        elif first >= 0 and total(left * left + right * right) != 0:
            first, last = first if last else b, b + 1
    first, last = (0, len(stencil)) if first < 0 else (first, last)
    depth = len(stencil)
    for a in range(0, stencil.shape[1], AT_ONCE):
        while depth and stencil[depth - 1, a] == 0:
            depth -= 1
        l0 = l1 = l2 = l3 = r0 = r1 = r2 = r3 = full(0.0)
        for b in range(first, min(last, depth)):
            left, right, w = load(folded, b * _PIECE), load(folded, b * _PIECE + WIDTH), stencil[b]
            l0, r0 = fused(w[a], left, l0), fused(w[a], right, r0)
            l1, r1 = fused(w[a + 1], left, l1), fused(w[a + 1], right, r1)
            l2, r2 = fused(w[a + 2], left, l2), fused(w[a + 2], right, r2)
            l3, r3 = fused(w[a + 3], left, l3), fused(w[a + 3], right, r3)
        for n, (left, right) in enumerate(((l0, r0), (l1, r1), (l2, r2), (l3, r3))):
            store(columns, (a + n) * length + to, left)
            store(columns, (a + n) * length + to + WIDTH, right)


@helper
def _is_empty(sources: Plane, at: int) -> bool:
    left, right = load(sources, at), load(sources, at + WIDTH)
    return total(left * left + right * right) == 0


@helper
def _add_run(
    sources: Plane, at: int, length: int, stencil: Plane, folded: Plane, columns: Plane, sums: Plane
) -> None:
    lead, stride = 2 * stencil.shape[1], columns.shape[1]
    for to in range(0, length + 2 * lead, _PIECE):
        _sum_columns(sources, at - lead + to, stencil, folded, columns, to)
    for n in range(0, length, _PIECE):
        left, right = load(sums, at + n), load(sums, at + n + WIDTH)
        for a in range(stencil.shape[1]):
            before, after = a * stride + lead + n - 2 * a, a * stride + lead + n + 2 * a
            left += load(columns, before) + load(columns, after)
            right += load(columns, before + WIDTH) + load(columns, after + WIDTH)
        store(sums, at + n, left)
        store(sums, at + n + WIDTH, right)


@kernel
def add_stencil_sums(sources: Plane, stencil: Plane, part: Box, everywhere: bool, sums: Plane) -> None:
    """sums[j, i] += Σ stencil[b, a] sources[j ± b, i ± a], on the cells of `part` that hold mass.

    All four signs count even where a or b is 0. The stencil's width is a multiple of AT_ONCE, and the
    planes reach that far beyond `part`, and 2 WIDTH cells more along x. Sums just beyond it are spoilt.
    """
    folded = np.empty((len(stencil), _PIECE))
    columns = np.empty((stencil.shape[1], _LONGEST_RUN + 4 * stencil.shape[1] + _PIECE + WIDTH))
    for j in range(part.j0, part.j1):
        at, end = j * sources.shape[1] + 2 * part.i0, j * sources.shape[1] + 2 * part.i1
        while at < end:
            length = 0
            while at + length < end and length < _LONGEST_RUN:
                if not everywhere and _is_empty(sources, at + length):
                    break
                length += _PIECE
            if length:
                _add_run(sources, at, length, stencil, folded, columns, sums)
            at += length or _PIECE
