"""The people on one rank's patch."""

import numpy as np

from ..core.arrays import CLASS, MASS, PERSON_COLUMNS, Floats, Ints, X, Y
from ..core.bins import in_bins
from ..core.clock import Tick
from ..core.mesh import Mesh
from ..core.points import extent, remove_rows
from ..errors import NOT_FINITE, CrowdError
from ..parallel.grid.patch import Patch
from ..parallel.migration import migrate, near_edge
from ..parallel.reproducible_sum import ReproducibleSum
from ..parallel.routing import route
from .form import Form, TargetFear, Velocity
from .observer import MoveObserver

# A person costs about as much as this many fear levels of one cell.
_PERSON_COST = 120
# Up to this many people fit in the processor's cache in any order, and are not sorted.
_FEW = 1000
# More are sorted into bins of about this many people.
_PEOPLE_PER_BIN = 16


def _refuse_unless_finite(failures: Ints) -> None:
    if failures[0]:
        raise CrowdError(NOT_FINITE)


def work_of(mesh: Mesh, people: Floats) -> tuple[Ints, Ints, Floats]:
    """The global row, column and modelled cost of each person, for load balancing; see Form.work."""
    return mesh.row_of(people[:, Y]), mesh.column_of(people[:, X]), np.full(len(people), float(_PERSON_COST))


def sent_home(patch: Patch, people: Floats) -> Floats:
    """Send each person to the rank that owns their position, and return this rank's. Collective."""
    if patch.world.size == 1:
        return people
    return route(patch.world, people, patch.partition.owner_of(*people[:, :2].T))


class People(Form):
    """The agents on this rank, as a `table` with a row for each, in no particular order.

    core/arrays.py names the columns.
    """

    def __init__(self, patch: Patch, width: int = len(PERSON_COLUMNS)) -> None:
        self.patch = patch
        self._storage = np.empty((0, width))  # the table, and spare rows after it
        self.table = self._storage

    def __len__(self) -> int:
        return len(self.table)

    def replace(self, table: Floats) -> None:
        self._storage = table
        self.table = table

    def add(self, rows: Floats) -> None:
        if not len(rows):
            return
        old = len(self.table)
        new = old + len(rows)
        if new > len(self._storage):
            self._storage = np.empty((new + new // 4, rows.shape[1]))
            self._storage[:old] = self.table
        self._storage[old:new] = rows
        self.table = self._storage[:new]

    def take(self, rows: Ints) -> Floats:
        """Remove the given rows, which ascend, and return them."""
        if not len(rows):
            return self.table[:0]
        taken = self.table[rows]
        self.table = self._storage[: remove_rows(self.table, rows)]
        return taken

    def take_all(self) -> Floats:
        return self.take(np.arange(len(self)))

    def advance(
        self, target_fear: TargetFear, velocity: Velocity, tick: Tick, observer: MoveObserver
    ) -> ReproducibleSum:
        crossed = velocity.zero_boundary_flux()
        if target_fear.relaxation.duration:
            with self.patch.timer("contagion"):
                target_fear.law.relax_people(self.table, target_fear.around_people, target_fear.relaxation)
        if tick.dt:
            with self.patch.timer("walking"):
                starts = self.table[: None if observer.is_active else 0, :2].copy()
                walked = velocity.walk(self.table, tick, crossed, observer)
                observer.walked(starts, self.table, walked.gone, tick.dt)
                self.take(walked.gone)
                self.add(walked.come)
                outside = self.migrate(walked.stride)
                crossed.leave(outside[:, CLASS], 0, outside[:, MASS])
        return crossed

    def work(self) -> tuple[Ints, Ints, Floats]:
        return work_of(self.patch.mesh, self.table)

    def tidy(self) -> None:
        """Put neighbours near each other in memory. No result depends on the order."""
        if len(self) > _FEW:
            sides = (
                np.reshape(extent(self.table), (2, 2)).sum(axis=1)[: self.patch.mesh.dim] + self.patch.mesh.dx
            )
            width = (_PEOPLE_PER_BIN * sides.prod() / len(self)) ** (1 / len(sides))
            self.table[:] = self.table[in_bins(self.patch.mesh, self.table, self.table[:0], width).rows]

    def migrate(self, reach: float) -> Floats:
        """Hand over to other ranks those who have walked off the patch, by at most `reach`. Collective.

        Returns the table of those who have left the mesh.
        """
        world = self.patch.world
        mesh = self.patch.mesh
        partition = self.patch.partition
        moving = self.take(near_edge(partition, world.rank, self.table, 0.0))
        finite = not len(moving) or np.isfinite(moving).all()
        gone = moving[:0]
        world.sum_later([not finite], _refuse_unless_finite)
        if not finite:
            moving = moving[:0]
        if len(moving):
            x0, x1, y0, y1 = mesh.bounds
            x = moving[:, X]
            y = moving[:, Y]
            if mesh.periodic:
                x -= np.floor((x - x0) / (x1 - x0)) * (x1 - x0)
                y -= np.floor((y - y0) / (y1 - y0)) * (y1 - y0)
            slack = 1e-9 * mesh.dx
            out = (x < x0 - slack) | (x > x1 + slack) | (y < y0 - slack) | (y > y1 + slack)
            gone = moving[out]
            moving = moving[~out]
        self.add(migrate(world, partition, moving, reach))
        return gone

    def rehome(self) -> None:
        """Send everybody to the rank that owns their position, however far. Collective."""
        self.replace(sent_home(self.patch, self.table))
