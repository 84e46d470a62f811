"""One rank's patch of the mesh, and the fields that live on it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.mesh import Box, Mesh
from ..core.pages import blank
from ..core.sparse import copy_changed
from .active_box import ActiveBox
from .boxes import redistribute
from .field import Field
from .halo import Halo
from .partition import Partition
from .timer import Timer
from .world import World


class Patch(ActiveBox):
    """A `sparse` one holds next to no cells until a Balancer makes room."""

    def __init__(self, world: World, mesh: Mesh, tile: int = 1, sparse: bool = False) -> None:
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

    def exchange(self, *fields: Field | Floats, edges: bool = True, support: Field | None = None) -> None:
        """Fill the ghost cells of fields, or of their planes; see Halo.exchange. Collective."""
        if self._halo is None:
            self._halo = Halo(self.world, self.partition, self.padded)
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
        self.close()
        self._adopt(partition)
        for field in self._scratch:
            field.reset()
        for field in self._kept:
            field.move(padded, *cells[field.support or field])

    def close(self) -> None:
        """Release PETSc's objects. Collective."""
        if self._halo is not None:
            self._halo.destroy()
            self._halo = None
