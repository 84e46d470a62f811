"""The people on one rank's patch."""

import numpy as np

from ..core.arrays import MASS, PERSON_COLUMNS, Floats, Ints, X, Y
from ..core.clock import Tick
from ..errors import NOT_FINITE, CrowdError
from ..kernels.bins import in_bins
from ..kernels.fear import relax_people
from ..kernels.points import extent
from ..kernels.walk import remove_rows
from ..parallel.neighbours import near_edge, trade
from ..parallel.patch import Patch
from ..parallel.routing import route
from .form import FIRST_EXIT, Crossings, Form, TargetFear, Velocity

# A person costs about as much as this many fear levels of one cell.
_PERSON_COST = 120
# So few people fit in the cache in any order. More are sorted into bins of about this many.
_FEW, _A_BIN = 1000, 16


class People(Form):
    """A table with a row for each person, in no particular order; arrays.py names the columns."""

    def __init__(self, patch: Patch) -> None:
        self.patch = patch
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

    def take(self, rows: Ints) -> Floats:
        """Remove the given rows, which ascend, and return them."""
        taken = self.table[rows]
        self.table = self._room[: remove_rows(self.table, rows)]
        return taken

    def take_all(self) -> Floats:
        return self.take(np.arange(len(self)))

    def advance(self, target_fear: TargetFear, velocity: Velocity, tick: Tick) -> Crossings:
        crossed = velocity.no_crossings()
        if target_fear.relaxation.duration:
            with self.patch.timer("contagion"):
                relax_people(self.table, target_fear.around_people, target_fear.relaxation)
        if tick.dt:
            with self.patch.timer("walking"):
                leavers, stride = velocity.walk(self.table, tick, crossed)
                self.take(leavers)
                crossed.traffic.add(FIRST_EXIT, self.migrate(stride)[:, MASS])
        return crossed

    def work(self) -> tuple[Ints, Ints, Floats]:
        mesh, (x, y) = self.patch.mesh, self.table[:, :2].T
        return mesh.row_of(y), mesh.column_of(x), np.full(len(x), float(_PERSON_COST))

    def tidy(self) -> None:
        """Put neighbours near each other in memory. No result depends on the order."""
        if len(self) > _FEW:
            sides = extent(self.table).reshape(2, 2).sum(axis=1)[: self.patch.mesh.dim] + self.patch.mesh.dx
            width = (_A_BIN * sides.prod() / len(self)) ** (1 / len(sides))
            self.table[:] = self.table[in_bins(self.patch.mesh, self.table, self.table[:0], width).rows]

    def migrate(self, reach: float) -> Floats:
        """Hand over those who have walked, at most `reach`, off the patch. Returns those who have left
        the mesh. Collective."""
        world, mesh, partition = self.patch.world, self.patch.mesh, self.patch.partition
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
        self.replace(route(self.patch.world, self.table, self.patch.partition.owner_of(*self.table[:, :2].T)))
