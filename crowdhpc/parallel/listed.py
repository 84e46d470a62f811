"""Ghosts for values that are kept in a list of some of the cells, and not in a plane."""

import numpy as np

from ..core.arrays import Floats, Ints
from .holding import Holding
from .routing import route


class ListedHalo:
    """The first `count` of the listed cells are this rank's own, in row-major order. The rest are ghosts of
    other ranks' listed cells. Every method is collective."""

    def __init__(self, patch: Holding, rows: Ints, columns: Ints, count: int) -> None:
        self.world, self.count, self._forest = patch.world, count, None
        if self.world.size > 1:
            from .dmda import Forest  # only this needs PETSc

            cells = rows * patch.mesh.nx + columns
            owners = patch.partition.owner_of_cells(rows[count:], columns[count:])
            asking = np.column_stack(
                [cells[count:], np.full(len(owners), self.world.rank), range(len(owners))]
            )
            asked = route(self.world, asking.astype(float), owners)
            asked[:, 0] = np.searchsorted(cells[:count], asked[:, 0])
            answers = route(self.world, asked, asked[:, 1].astype(np.int64))
            self._forest = Forest(self.world, count, owners, answers[np.argsort(answers[:, 2]), 0])

    def fill(self, values: Floats) -> None:
        """Copy the owners' values into the ghosts."""
        if self._forest:
            self._forest.carry(values[: self.count], values[self.count :])

    def hand_in(self, values: Floats) -> None:
        """Add the ghosts' values to their owners', in any order."""
        if self._forest:
            self._forest.collect(values[self.count :], values[: self.count])

    def destroy(self) -> None:
        if self._forest:
            self._forest.destroy()
            self._forest = None
