"""Values on a rank's active cells."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.mesh import Box
from ...core.pages import free_rows, lazy_zeros
from ...core.points import cells_in_use
from ..routing import route
from .active_box import ActiveBox

# A field moves to a new patch so many values at a time, which bounds the memory that this takes.
_VALUES_AT_ONCE = 1 << 17


def numbered(name: str, number: int) -> str:
    """Return the name in a checkpoint of one of several like fields. The first has no number."""
    return f"{name}_{number}" if number else name


class Field:
    """Values on a rank's padded box. `data` is (rows, channels, columns), so that x is contiguous.

    Where its `support` is zero, so is this field, which then need not be looked at.
    """

    def __init__(self, patch: ActiveBox, channels: int, support: Field | None = None) -> None:
        self.patch = patch
        self.channels = channels
        self.support = support
        self.reset()

    def reset(self) -> None:
        """Replace the values by zeros on the patch's present padded box."""
        rows, columns = self.patch.padded.shape
        self.data = lazy_zeros(rows, self.channels, columns, dense=self.patch.partition.dense)
        # With one channel: the padded array as a plane, and its owned part.
        self.plane = self.data[:, 0]
        self.owned = self.plane[self.patch.owned]

    def swap(self, other: Field) -> None:
        """Exchange contents with another field, without copying."""
        self.__dict__, other.__dict__ = other.__dict__, self.__dict__

    def filled(self, within: Box | None = None) -> tuple[Ints, Ints]:
        """Return the global rows and columns of the owned cells that are not all zero, in row-major order.

        Only the global box `within` is searched, if one is given.
        """
        if self.support:
            return self.support.filled(within)
        padded = self.patch.padded
        owned = self.patch.owned_box
        plane = self.plane if self.channels == 1 else self.data.any(axis=1).astype(float)
        rows, columns = cells_in_use(plane, owned if within is None else within.inside(padded))
        return rows + padded.j0, columns + padded.i0

    def at(self, rows: Ints | int, columns: Ints) -> tuple[Ints | int, slice, Ints]:
        """Return an index into `data` that gives (cells, channels) for the given global cells."""
        return rows - self.patch.padded.j0, slice(None), columns - self.patch.padded.i0

    def deliver(self, table: Floats) -> None:
        """Set cells on any rank, from a table of global row, global column and channels. Collective.

        Cells outside every active box, which are far from anybody, are left out.
        """
        patch = self.patch
        table = route(patch.world, table, patch.partition.owner_of_cells(*table[:, :2].T))
        table = table[patch.box.contains(table[:, 0], table[:, 1])]
        self.data[self.at(*table[:, :2].astype(np.int64).T)] = table[:, 2:]

    def move(self, padded: Box, rows: Ints, columns: Ints) -> None:
        """Move the values to the patch's new box, given its old `padded` box and filled cells. Collective.

        The old array's pages are freed as they are read, so the two arrays are never whole at once.
        """
        old = self.data
        leaving = [np.empty((0, 2 + self.channels))]
        self.reset()
        at_once = _VALUES_AT_ONCE // self.channels + 1
        for first in range(0, len(rows), at_once):
            j = rows[first : first + at_once]
            i = columns[first : first + at_once]
            values = old[j - padded.j0, :, i - padded.i0]
            stays = self.patch.box.contains(j, i)
            self.data[self.at(j[stays], i[stays])] = values[stays]
            leaving.append(np.column_stack([j[~stays], i[~stays], values[~stays]]))
            free_rows(old, j[-1] - padded.j0)
        self.deliver(np.concatenate(leaving))
