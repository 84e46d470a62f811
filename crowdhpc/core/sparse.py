"""Work on planes that are mostly zero. A zero is never written over a zero, so empty pages stay unused."""

import numpy as np

from ..compiled.jit import helper, kernel, lean_kernel
from ..compiled.simd import WIDTH, any_of, full, load, magnitude
from .arrays import Line, Plane, PlaneView
from .mesh import Box

# So many values of a row are passed over together if they are all zero.
STRETCH = 8 * WIDTH


@helper
def is_blank(line: Line, start: int, end: int) -> bool:
    """Whether all of line[start:end] is zero."""
    found = full(0.0)
    whole = end - (end - start) % WIDTH
    for n in range(start, whole, WIDTH):
        found += magnitude(load(line, n))
    rest = 0.0
    for n in range(whole, end):
        rest += abs(line[n])
    return rest == 0 and not any_of(found)


@lean_kernel
def clear_filled(plane: Plane) -> None:
    """Zero a plane, writing only to the stretches that are not zero yet."""
    for line in plane:
        for start in range(0, line.size, STRETCH):
            if not is_blank(line, start, min(start + STRETCH, line.size)):
                line[start : start + STRETCH] = 0.0


@lean_kernel
def clear_outside(plane: Plane, outer: Box, inner: Box) -> None:
    """Zero the cells of `outer` that are not in `inner`."""
    for j in range(outer.j0, outer.j1):
        gap = (inner.i0, inner.i1) if inner.j0 <= j < inner.j1 else (outer.i1, outer.i1)
        for start, end in (outer.i0, min(gap[0], outer.i1)), (max(gap[1], outer.i0), outer.i1):
            for i in range(start, end):
                if plane[j, i]:
                    plane[j, i] = 0.0


@lean_kernel
def copy_changed(source: PlaneView, target: PlaneView) -> None:
    """Copy a plane into another of the same shape, writing only the values that differ."""
    for j in range(source.shape[0]):
        for i in range(source.shape[1]):
            if target[j, i] != source[j, i]:
                target[j, i] = source[j, i]


@lean_kernel
def add_scaled(source: PlaneView, factor: float, target: PlaneView) -> None:
    """Add factor × source to a plane of the same shape, passing over the zeros of the source."""
    for j in range(source.shape[0]):
        for i in range(source.shape[1]):
            if source[j, i]:
                target[j, i] += factor * source[j, i]


@lean_kernel
def mark_at_least(values: PlaneView, least: float, marks: PlaneView) -> None:
    """Set `marks` to 1 where values ≥ least, and to 0 elsewhere. Both planes have the same shape."""
    for j in range(values.shape[0]):
        for i in range(values.shape[1]):
            mark = 1.0 if values[j, i] >= least else 0.0
            if marks[j, i] != mark:
                marks[j, i] = mark


@lean_kernel
def divide_where(values: Plane, by: Plane, least: float, zero: float, low: float, high: float) -> None:
    """Replace `values` by values / by, clamped to [low, high]; or by +0 where by ≤ least.

    A ratio of 0 is written as `zero`, so that the caller can tell the two apart by passing −0.
    """
    for j in range(values.shape[0]):
        for i in range(values.shape[1]):
            if by[j, i] > least:
                ratio = min(max(values[j, i] / by[j, i], low), high)
                values[j, i] = ratio if ratio else zero
            elif values[j, i]:
                values[j, i] = 0.0


@kernel
def add_smoothed(wide: Plane, across: Line, up: Line, smooth: Plane) -> None:
    """Add a separable convolution of the plane `wide` to the plane `smooth`:

        smooth[j, i] += Σ_b Σ_a up[b] across[a] wide[j + b, i + a]

    `wide` has up.size − 1 more rows and across.size − 1 more columns, half of them on each side. Each cell
    gets its terms in one order, wherever the plane ends.
    """
    line = np.empty(STRETCH)
    rows, columns = smooth.shape
    for j in range(len(wide)):
        for start in range(0, columns, STRETCH):
            count = min(STRETCH, columns - start)
            if is_blank(wide[j], start, start + count + across.size - 1):
                continue
            line[:] = 0.0
            for a in range(across.size):
                source = wide[j, start + a :]
                weight = across[a]
                for i in range(count):
                    line[i] += weight * source[i]
            for row in range(max(j - up.size + 1, 0), min(j + 1, rows)):
                target = smooth[row, start:]
                weight = up[j - row]
                for i in range(count):
                    target[i] += weight * line[i]
