"""One rank's patch of the mesh, and the fields that live on it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.mesh import GHOSTS, Box, Mesh
from ...core.pages import blank
from ...core.sparse import copy_changed
from ..boxes import redistribute
from ..timer import Timer
from ..world import World
from .active_box import ActiveBox
from .dmda import GridDMDA
from .field import Field
from .halo import Halo
from .partition import Partition
from .scatter import HaloScatter, listed_scatter, rim_of

# In cells. A DMDA has tables for every cell of a patch, empty or not, and builds them anew when a cut moves.
# Beyond this size they cost over a tenth of a rank's memory, so the halo's scatter is made without them.
LARGEST_DMDA_PATCH = 2**18


class Patch(ActiveBox):
    """A `sparse` one holds next to no cells until a Balancer makes room."""

    def __init__(
        self, world: World, mesh: Mesh, tile: int = 1, sparse: bool = False, levels: int = 1
    ) -> None:
        """No cut divides a `tile` of so many cells. The DMDA will have a dof for each of the fear `levels`."""
        self._levels = levels
        self._dmda: GridDMDA | None = None
        self.timer = Timer(world)
        self.saved: dict[str, Field] = {}
        self._kept: list[Field] = []
        self._scratch: list[Field] = []
        self._halo: Halo | None = None
        self._updates: list[Callable[[], None]] = []
        even = Partition.even(mesh, tile, world.size)
        nothing = [np.zeros(strips, bool) for strips in even.strips]
        super().__init__(world, even.activating(*nothing) if sparse else even)

    def state(self, name: str, channels: int = 1, support: Field | None = None) -> Field:
        """A field that follows the patch as it changes, and goes into checkpoints. Its ghosts do not."""
        self._kept.append(Field(self, channels, support))
        self.saved[name] = self._kept[-1]
        return self._kept[-1]

    def scratch(self, channels: int = 1) -> Field:
        """A field that is zeroed when the patch changes."""
        self._scratch.append(Field(self, channels))
        return self._scratch[-1]

    def dmda(self) -> GridDMDA:
        """The DMDA of the present patches. Collective."""
        if self._dmda is None:
            self._dmda = GridDMDA(self.world, self.partition, self._levels)
        return self._dmda

    def _halo_scatter(self) -> HaloScatter | None:
        if self.world.size == 1:
            return listed_scatter(self) if self.mesh.periodic else None
        largest = max(self.partition.box(rank).size for rank in range(self.world.size))
        if largest > LARGEST_DMDA_PATCH or not GridDMDA.can_index(self.world, self.mesh, self._levels):
            return listed_scatter(self)
        return self.dmda().ghost_scatter(rim_of(self), self.box.grown(*self.mesh.margin(GHOSTS)))

    def exchange(self, *fields: Field | Floats, edges: bool = True, support: Field | None = None) -> None:
        """Fill the ghost cells of fields, or of their planes; see Halo.exchange. Collective."""
        if self._halo is None:
            self._halo = Halo(self, self._halo_scatter())
        arrays = (field.data if isinstance(field, Field) else field[:, None] for field in fields)
        self._halo.exchange(*arrays, edges=edges, support=support.data if support else None)

    def owns(self, points: Floats) -> Bools:
        """Which rows (x, y, ...) lie on this rank's patch."""
        return self.partition.owner_of(*points[:, :2].T) == self.world.rank

    def zeros(self, *shape: int) -> Floats:
        """An array about as large as the held cells, for a short while."""
        return np.zeros(shape) if self.partition.dense else blank(*shape)

    def with_margin(self, plane: Floats, cells: int, tile: int = 1, out: Floats | None = None) -> Floats:
        """A plane of this rank's tiles, with a margin of so many that is zero beyond the mesh. Collective."""
        mesh = self.mesh
        boxes = -(-self.partition.active_boxes // tile)
        rows, columns = mesh.margin(cells)
        period = (-(-mesh.ny // tile), -(-mesh.nx // tile)) if mesh.periodic else None
        want = boxes + (-rows, rows, -columns, columns)
        out = self.zeros(*Box(*want[self.world.rank]).shape) if out is None else out
        return redistribute(self.world, plane, boxes, want, "margins", period, out, copy_changed)

    def widened(self, plane: Floats, cells: int, out: Floats | None = None) -> Floats:
        """An owned plane with a margin of any width, filled as the boundary requires. Collective."""
        mesh = self.mesh
        wide = self.with_margin(plane, cells, out=out)
        rows, columns = mesh.margin(cells)
        if mesh.boundary == "extrapolate":
            box = self.box.grown(rows, columns)
            j0, j1, i0, i1 = mesh.box.overlap(box).inside(box)
            wide[:, :i0], wide[:, i1:] = wide[:, i0 : i0 + 1], wide[:, i1 - 1 : i1]
            wide[:j0], wide[j1:] = wide[j0], wide[j1 - 1]
        return wide

    def before_saving(self, update: Callable[[], None]) -> None:
        """Have `update` called before the kept fields are moved or saved, to write into them what is held
        elsewhere meanwhile."""
        self._updates.append(update)

    def bring_up_to_date(self) -> None:
        """Before the kept fields are moved or saved."""
        for update in self._updates:
            update()

    def repartition(self, partition: Partition) -> None:
        """Move to new cuts. Only cells that hold something travel. Collective."""
        self.bring_up_to_date()
        supports = dict.fromkeys(field.support or field for field in self._kept)
        cells = {field: field.filled() for field in supports}
        padded = self.padded
        self._release(keep_dmda=self._dmda is not None and self._dmda.has_cuts_of(partition))
        self._adopt(partition)
        for field in self._scratch:
            field.reset()
        for field in self._kept:
            field.move(padded, *cells[field.support or field])

    def close(self) -> None:
        """Release PETSc's objects. Collective."""
        self._release(keep_dmda=False)

    def _release(self, keep_dmda: bool) -> None:
        if self._halo is not None:
            self._halo.destroy()
            self._halo = None
        if self._dmda is not None and not keep_dmda:
            self._dmda.destroy()
            self._dmda = None
