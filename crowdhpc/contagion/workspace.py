"""Memory that is used anew in every step."""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.pages import blank
from ..core.sparse import clear_filled
from ..parallel.grid.patch import Patch


class Workspace:
    """Fresh pages are slow, so they are kept. In a sparse crowd, only those that hold something are used."""

    def __init__(self, patch: Patch) -> None:
        self.patch = patch
        self._room = np.empty(0)
        self._shape = (0,)

    def zeros(self, *shape: int) -> Floats:
        """They last until the next call."""
        size = math.prod(shape)
        dense = self.patch.partition.dense
        # Under another shape, a sparse crowd would lie on other pages.
        if not size <= self._room.size <= 3 * size or (shape != self._shape and not dense and size > 1 << 18):
            self._room = blank(size + size // 4, dense=dense)
        elif dense:
            self._room[:size] = 0
        else:
            clear_filled(self._room[None, :size])
        self._shape = shape  # type: ignore[assignment]
        return self._room[:size].reshape(shape)
