"""Memory that is used anew in every step."""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.pages import lazy_zeros
from ..core.sparse import clear_filled
from ..parallel.grid.patch import Patch

# In a sparse crowd, an array of more values than this keeps its empty pages unused, and gets fresh ones
# whenever its shape changes.
_LARGE = 1 << 18


class Workspace:
    """A buffer that is kept between steps, since fresh pages are slow.

    In a sparse crowd, only the pages that are written take memory.
    """

    def __init__(self, patch: Patch) -> None:
        self.patch = patch
        self._room = np.empty(0)
        self._shape: tuple[int, ...] = (0,)

    def zeros(self, *shape: int) -> Floats:
        """Return an array of zeros, which is valid until the next call."""
        size = math.prod(shape)
        dense = self.patch.partition.dense
        # Under another shape, a sparse crowd would lie on other pages.
        if not size <= self._room.size <= 3 * size or (shape != self._shape and not dense and size > _LARGE):
            self._room = lazy_zeros(size + size // 4, dense=dense)
        elif dense or size <= _LARGE:
            self._room[:size] = 0
        else:
            clear_filled(self._room[None, :size])
        self._shape = shape
        return self._room[:size].reshape(shape)
