"""One rank's patch of the mesh, and the fields that live on it."""

from __future__ import annotations

import mmap
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.mesh import GHOSTS, Box, Mesh
from ..kernels.lanes import WIDTH
from .boxes import redistribute
from .partition import Partition
from .routing import route
from .timer import Timer
from .world import World

if TYPE_CHECKING:
    from .halo import Halo


# Below this size, a huge page would cost more memory than it saves in time.
_HUGE_PAGES_FROM = 1 << 22


def blank(*shape: int) -> Floats:
    """Zeros that start on a cache line, and take no memory until they are written."""
    count = int(np.prod(shape))
    pages = mmap.mmap(-1, max(count, 1) * 8, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    if len(pages) >= _HUGE_PAGES_FROM and hasattr(mmap, "MADV_HUGEPAGE"):
        pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, count=count).reshape(shape)


class Field:
    """Values on the patch and its margin, as (rows, channels, columns), x being contiguous."""

    def __init__(self, patch: Patch, channels: int) -> None:
        self.patch, self.channels = patch, channels
        self.reset()

    def reset(self) -> None:
        rows, columns = self.patch.padded.shape
        self.data = blank(rows, self.channels, columns)
        # With one channel: the padded array as a plane, and its owned part.
        self.plane = self.data[:, 0]
        self.owned = self.plane[self.patch.owned]

    def swap(self, other: Field) -> None:
        self.__dict__, other.__dict__ = other.__dict__, self.__dict__

    def filled(self) -> tuple[Ints, Ints]:
        """The global rows and columns of the owned cells that are not all zero, in row-major order."""
        rows, columns = self.patch.owned
        j, i = np.nonzero([row[:, columns].any(axis=0) for row in self.data[rows]])
        return j + self.patch.box.j0, i + self.patch.box.i0

    def at(self, rows: Ints | int, columns: Ints) -> tuple[Ints | int, slice, Ints]:
        """An index into `data` that gives (cells, channels) for the given global cells."""
        return rows - self.patch.padded.j0, slice(None), columns - self.patch.padded.i0


class Patch:
    """The patch is `box`. Fields hold `padded`: the patch, its ghost cells, and room for whole vectors."""

    def __init__(self, world: World, mesh: Mesh, tile: int = 1) -> None:
        self.world, self.mesh, self.timer = world, mesh, Timer(world)
        self.saved: dict[str, Field] = {}
        self._kept: list[Field] = []
        self._scratch: list[Field] = []
        self._halo: Halo | None = None
        self._adopt(Partition.even(mesh, tile, world.size))

    def _adopt(self, partition: Partition) -> None:
        self.partition = partition
        box = self.box = partition.box(self.world.rank)
        ghost_rows = self.mesh.margin(GHOSTS)[0]
        blocks = -(-(box.shape[1] + GHOSTS) // WIDTH) + 2
        self.padded = Box(box.j0 - ghost_rows, box.j1 + ghost_rows, box.i0 - WIDTH, box.i0 + blocks * WIDTH)
        self.owned = box.within(self.padded)
        self.owned_box = box.inside(self.padded)
        # −1 or 1 for each side of the patch that is an edge of the mesh, with nothing beyond; else 0.
        ends = zip((-1, 1, -1, 1), box, self.mesh.box, strict=True)
        self.outer_sides = Box(
            *(side * (mine == edge and not self.mesh.periodic) for side, mine, edge in ends)
        )
        self.placement = self.mesh.placement(self.padded)

    def state(self, name: str, channels: int = 1) -> Field:
        """A field that follows the patch as it changes, and goes into checkpoints."""
        self.saved[name] = self.constant(channels)
        return self.saved[name]

    def constant(self, channels: int = 1) -> Field:
        """A field that follows the patch as it changes."""
        self._kept.append(Field(self, channels))
        return self._kept[-1]

    def scratch(self, channels: int = 1) -> Field:
        """A field that is zeroed when the patch changes."""
        self._scratch.append(Field(self, channels))
        return self._scratch[-1]

    def exchange(self, *fields: Field | Floats, edges: bool = True, witness: Field | None = None) -> None:
        """Fill the ghost cells of fields, or of their planes; see Halo.exchange. Collective."""
        if self._halo is None:
            from .halo import Halo  # a run of people alone never needs PETSc

            self._halo = Halo(self.world, self.partition, self.padded)
        arrays = (field.data if isinstance(field, Field) else field[:, None] for field in fields)
        self._halo.exchange(*arrays, edges=edges, witness=witness.data if witness else None)

    def widened(self, plane: Floats, cells: int, out: Floats | None = None) -> Floats:
        """An owned plane with a margin of any width, filled as the boundary requires. Collective."""
        mesh, boxes = self.mesh, self.partition.boxes
        rows, columns = mesh.margin(cells)
        period = (mesh.ny, mesh.nx) if mesh.periodic else None
        wide = redistribute(
            self.world, plane, boxes, boxes + (-rows, rows, -columns, columns), "margins", period, out
        )
        if mesh.boundary == "extrapolate":
            box = self.box.grown(rows, columns)
            j, i = (
                np.arange(box.j0, box.j1).clip(0, mesh.ny - 1),
                np.arange(box.i0, box.i1).clip(0, mesh.nx - 1),
            )
            wide = wide[np.ix_(j - box.j0, i - box.i0)]
        return wide

    def scatter(self, whole: Floats | None) -> Floats:
        """The owned part of a global plane that rank 0 gives. Collective."""
        have = np.zeros_like(self.partition.boxes)
        have[0] = self.mesh.box
        block = np.empty((0, 0)) if whole is None else np.ascontiguousarray(whole, float)
        return redistribute(self.world, block, have, self.partition.boxes, "set-up")

    def repartition(self, partition: Partition) -> None:
        """Move to new cuts. Only cells that hold something travel. Collective."""
        tables = []
        for field in self._kept:
            rows, columns = field.filled()
            tables.append(np.column_stack([rows, columns, field.data[field.at(rows, columns)]]))
        self.close()
        self._adopt(partition)
        for field in self._scratch + self._kept:
            field.reset()
        for field in self._kept:
            table = tables.pop(0)
            table = route(self.world, table, partition.owner_of_cells(table[:, 0], table[:, 1]))
            field.data[field.at(*table[:, :2].astype(np.int64).T)] = table[:, 2:]
        if self._kept:
            self.exchange(*self._kept)

    def close(self) -> None:
        """Release PETSc's objects. Collective."""
        if self._halo is not None:
            self._halo.destroy()
            self._halo = None
