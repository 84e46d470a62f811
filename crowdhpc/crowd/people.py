"""The people on one rank's patch."""

import numpy as np

from ..core.arrays import PERSON_COLUMNS, Floats, Ints, X, Y
from ..errors import NOT_FINITE, CrowdError
from ..kernels.bins import in_bins
from ..kernels.points import extent
from ..kernels.walk import remove_rows
from ..parallel.neighbours import near_edge, trade
from ..parallel.patch import Domain
from ..parallel.routing import route


class People:
    """A table with a row for each person, in no particular order; arrays.py names the columns."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self._room = self.table = np.empty((0, len(PERSON_COLUMNS)))

    def __len__(self) -> int:
        return len(self.table)

    def replace(self, table: Floats) -> None:
        self._room = self.table = table

    def add(self, rows: Floats) -> None:
        old, new = len(self), len(self) + len(rows)
        if new > len(self._room):
            self._room = np.empty((new + new // 4, len(PERSON_COLUMNS)))
            self._room[:old] = self.table
        self._room[old:new] = rows
        self.table = self._room[:new]

    def add_own(self, rows: Floats) -> None:
        """Of rows that every rank is given, add those that stand on this rank's patch."""
        self.add(rows[self.domain.partition.owner_of(rows[:, X], rows[:, Y]) == self.domain.world.rank])

    def take(self, rows: Ints) -> Floats:
        """Remove the given rows, which ascend, and return them."""
        taken = self.table[rows]
        self.table = self._room[: remove_rows(self.table, rows)]
        return taken

    def tidy(self) -> None:
        """Put neighbours near each other in memory. No result depends on the order."""
        if len(self) > 1000:
            sides = extent(self.table).reshape(2, 2).sum(axis=1)[: self.domain.mesh.dim] + self.domain.mesh.dx
            width = (16 * sides.prod() / len(self)) ** (1 / len(sides))
            self.table[:] = self.table[in_bins(self.domain.mesh, self.table, self.table[:0], width).rows]

    def migrate(self, reach: float) -> Floats:
        """Hand over those who have walked, at most `reach`, off the patch. Returns those who have left
        the mesh. Collective."""
        world, mesh, partition = self.domain.world, self.domain.mesh, self.domain.partition
        moving = self.take(near_edge(partition, world.rank, self.table, 0.0))
        if world.max(int(not np.isfinite(moving).all())):
            raise CrowdError(NOT_FINITE)
        x0, x1, y0, y1 = mesh.bounds
        x, y = moving[:, X], moving[:, Y]
        if mesh.periodic:
            x -= np.floor((x - x0) / (x1 - x0)) * (x1 - x0)
            y -= np.floor((y - y0) / (y1 - y0)) * (y1 - y0)
        slack = 1e-9 * mesh.dx
        gone = (x < x0 - slack) | (x > x1 + slack) | (y < y0 - slack) | (y > y1 + slack)
        staying = moving[~gone]
        if world.size > 1:
            owners = partition.owner_of(staying[:, X], staying[:, Y])
            staying = trade(world, partition.neighbours(world.rank, reach), staying, owners, "migration")
        self.add(staying)
        return moving[gone]

    def rehome(self) -> None:
        """Send everybody to the rank that owns their position, however far. Collective."""
        self.replace(
            route(self.domain.world, self.table, self.domain.partition.owner_of(*self.table[:, :2].T))
        )
