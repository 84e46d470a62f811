"""Sums over the square blocks that hold anybody, so that empty ground costs nothing and changes nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.mesh import Mesh

# There are at most 2 to this power blocks along an axis. A key is row × 2^(_BITS + 1) + column.
_BITS = 30


class Blocks(NamedTuple):
    """Square blocks of one `width`: their sorted `keys`, and their `sums` as (quantities, blocks)."""

    keys: Ints
    sums: Floats
    width: float

    @classmethod
    def merged(cls, keys: Ints, values: Floats, width: float) -> Blocks:
        """Sum the columns of `values`, (quantities, n), that share a key."""
        distinct, member = np.unique(keys, return_inverse=True)
        return cls(distinct, np.array([np.bincount(member, row, len(distinct)) for row in values]), width)

    @classmethod
    def of_points(cls, mesh: Mesh, x: Floats, y: Floats, values: Floats, width: float = 0.0) -> Blocks:
        """Sum the points' `values`, (quantities, points), over the blocks that they lie in.

        The default `width` is the finest power of two that the keys allow.
        """
        span = max(mesh.bounds[1] - mesh.x0, mesh.bounds[3] - mesh.y0)
        width = width or 2.0 ** (np.ceil(np.log2(span)) - _BITS + 1)
        # Whole multiples of a large power of two keep the blocks' edges the same in any domain.
        unit = 2.0 ** np.ceil(np.log2(span))
        i, j = (
            ((place - corner // unit * unit) // width).astype(np.int64)
            for place, corner in ((x, mesh.x0), (y, mesh.y0))
        )
        return cls.merged((j * (mesh.dim - 1) << _BITS + 1) + i, values, width)

    def joined(self, other: Blocks) -> Blocks:
        """The sums of these blocks and the `other` ones together. Both must have the same width."""
        return self.merged(np.append(self.keys, other.keys), np.hstack([self.sums, other.sums]), self.width)

    def coarser(self) -> Blocks:
        """The same quantities, summed over blocks that are twice as wide."""
        j, i = np.divmod(self.keys, 2 << _BITS)
        return self.merged((j // 2 << _BITS + 1) + i // 2, self.sums, 2 * self.width)

    def neighbours(self, axis: int) -> tuple[Ints, Ints]:
        """The blocks that have another next to them along x (axis 0) or y (1), and those others."""
        wanted = self.keys + (2 << _BITS if axis else 1)
        found = np.searchsorted(self.keys, wanted).clip(max=len(self.keys) - 1)
        here = np.flatnonzero(self.keys[found] == wanted)
        return here, found[here]
