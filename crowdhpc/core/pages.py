"""Arrays that take memory only in the pages that have been written."""

import contextlib
import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import aligned

# Fresh pages are slow, so an array of fewer bytes than this takes used ones from the heap.
_OWN_PAGES_FROM = 1 << 20
# Below so many bytes, a huge page would cost more memory than it saves in time.
_HUGE_PAGES_FROM = 1 << 22
# Up to so many bytes, huge pages can waste little, and so serve even an array that is mostly empty.
_HUGE_PAGES_UP_TO = 1 << 25


def lazy_zeros(*shape: int, dense: bool = False, dtype: Any = float) -> NDArray[Any]:
    """Return zeros that start on a cache line, and that if large take memory only once they are written.

    If the array will be `dense`, huge pages make it faster.
    """
    if (size := math.prod(shape) * np.dtype(dtype).itemsize) < _OWN_PAGES_FROM:
        small = aligned(*shape, dtype=dtype)
        small.fill(0)
        return small
    pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    if size >= _HUGE_PAGES_FROM and hasattr(mmap, "MADV_HUGEPAGE"):
        with contextlib.suppress(OSError):  # the operating system may have no huge pages
            huge = dense or size <= _HUGE_PAGES_UP_TO
            pages.madvise(mmap.MADV_HUGEPAGE if huge else mmap.MADV_NOHUGEPAGE)
    return np.ndarray(shape, dtype, pages)


def free_rows(array: NDArray[Any], rows: int) -> None:
    """Free the first rows of an array from `lazy_zeros`, which must not be read again."""
    if isinstance(array.base, mmap.mmap) and (size := rows * array.strides[0] // mmap.PAGESIZE):
        array.base.madvise(mmap.MADV_DONTNEED, 0, size * mmap.PAGESIZE)
