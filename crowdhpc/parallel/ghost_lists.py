"""Ghosts for values that are kept in a list of some of the cells, and not in a plane."""

import numpy as np

from ..core.arrays import Floats, Ints
from .active_box import ActiveBox
from .routing import route
from .world import World


class Ghosts:
    """Ghost n is a copy of entry indices[n] of the `count` that rank owners[n] has, and follows this rank's
    own in a table. Every method is collective."""

    def __init__(self, world: World, count: int, owners: Ints, indices: Ints) -> None:
        self.count = count
        self._indices = indices
        self._forest = None
        if world.size > 1:
            from .dmda import StarForest  # only this needs PETSc

            self._forest = StarForest(world, count, owners, indices)

    @classmethod
    def of_cells(cls, patch: ActiveBox, rows: Ints, columns: Ints, count: int) -> "Ghosts":
        """The first `count` of the listed cells are this rank's own, in row-major order. The rest are ghosts
        of any rank's listed cells."""
        world = patch.world
        cells = rows * patch.mesh.nx + columns
        owners = patch.partition.owner_of_cells(rows[count:], columns[count:])
        asking = np.column_stack([cells[count:], np.full(len(owners), world.rank), range(len(owners))])
        asked = route(world, asking.astype(float), owners)
        asked[:, 0] = np.searchsorted(cells[:count], asked[:, 0])
        answers = route(world, asked, asked[:, 1].astype(np.int64))
        return cls(world, count, owners, answers[np.argsort(answers[:, 2]), 0].astype(np.int64))

    def fill(self, values: Floats) -> None:
        """Copy the owners' values into the ghosts."""
        if self._forest:
            self._forest.carry(values[: self.count], values[self.count :])
        elif len(self._indices):
            values[self.count :] = values[self._indices]

    def hand_in(self, values: Floats) -> None:
        """Add the ghosts' values to their owners', in any order. Those of this rank's own entries are
        zero."""
        if self._forest:
            self._forest.collect(values[self.count :], values[: self.count])

    def destroy(self) -> None:
        if self._forest:
            self._forest.destroy()
            self._forest = None
