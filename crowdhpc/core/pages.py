"""Arrays that take memory only where they have been written: in blocks of one page."""

import contextlib
import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import aligned

# Fresh pages are slow, so a smaller array than this takes used ones from the heap.
_OWN_PAGES_FROM = 1 << 20
# Below this size, a huge page would cost more memory than it saves in time.
_HUGE_PAGES_FROM = 1 << 22


def blank(*shape: int, dense: bool = False, dtype: Any = float) -> NDArray[Any]:
    """Zeros that start on a cache line. If they will be `dense`, huge pages make them faster."""
    if (size := math.prod(shape) * np.dtype(dtype).itemsize) < _OWN_PAGES_FROM:
        small = aligned(*shape, dtype=dtype)
        small.fill(0)
        return small
    pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    if size >= _HUGE_PAGES_FROM and hasattr(mmap, "MADV_HUGEPAGE"):
        with contextlib.suppress(OSError):  # a kernel without them
            pages.madvise(mmap.MADV_HUGEPAGE if dense else mmap.MADV_NOHUGEPAGE)
    return np.ndarray(shape, dtype, pages)


def give_back(array: NDArray[Any], rows: int) -> None:
    """Free the first rows of an array from `blank`, which must not be read again."""
    if isinstance(array.base, mmap.mmap) and (size := rows * array.strides[0] // mmap.PAGESIZE):
        array.base.madvise(mmap.MADV_DONTNEED, 0, size * mmap.PAGESIZE)
