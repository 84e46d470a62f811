"""One rank's patch of the mesh, and the fields that live on it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.mesh import GHOSTS, Box, Mesh
from ...core.pages import lazy_zeros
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

# A DMDA has tables for every cell of a patch, empty or not, and builds them anew when a cut moves. Beyond
# so many cells they cost over a tenth of a rank's memory, so the halo's scatter is made without them.
LARGEST_DMDA_PATCH = 2**18


class Patch(ActiveBox):
    """A rank's part of the mesh. It makes fields, fills their ghost cells, and moves them with the cuts."""

    def __init__(
        self,
        world: World,
        mesh: Mesh,
        tile: int = 1,
        sparse: bool = False,
        levels: int = 1,
        ghosts: int = GHOSTS,
    ) -> None:
        """Start with even cuts, none of which divides a `tile` of so many cells a side.

        A `sparse` patch has next to no active cells until a Balancer makes room. The DMDA will have a dof for
        each of the fear `levels`.
        """
        self._levels = levels
        self._dmda: GridDMDA | None = None
        self.timer = Timer(world)
        self.saved: dict[str, Field] = {}
        self._states: list[Field] = []
        self._scratch: list[Field] = []
        self._halo: Halo | None = None
        self._updates: list[Callable[[], None]] = []
        even = Partition.even(mesh, tile, world.size)
        nothing = [np.zeros(strips, bool) for strips in even.strips]
        super().__init__(world, even.with_active(*nothing) if sparse else even, ghosts)

    def state(self, name: str, channels: int = 1, support: Field | None = None) -> Field:
        """Make a field whose owned cells follow the patch as it changes, and go into checkpoints."""
        field = Field(self, channels, support)
        self._states.append(field)
        self.saved[name] = field
        return field

    def scratch(self, channels: int = 1) -> Field:
        """Make a field that is zeroed when the patch changes."""
        self._scratch.append(Field(self, channels))
        return self._scratch[-1]

    def dmda(self) -> GridDMDA:
        """Return the DMDA of the present patches. Collective."""
        if self._dmda is None:
            self._dmda = GridDMDA(self.world, self.partition, self._levels, self.ghosts)
        return self._dmda

    def _halo_scatter(self) -> HaloScatter | None:
        """Make the scatter for the halo, from the DMDA unless that would be too large. Collective."""
        if self.world.size == 1:
            return listed_scatter(self) if self.mesh.periodic else None
        largest = max(self.partition.box(rank).size for rank in range(self.world.size))
        fits = largest <= LARGEST_DMDA_PATCH and self.ghosts <= self.partition.thinnest
        if not fits or not GridDMDA.can_index(self.world, self.mesh, self._levels):
            return listed_scatter(self)
        return self.dmda().ghost_scatter(rim_of(self), self.box.grown(*self.mesh.margin(self.ghosts)))

    def exchange(self, *fields: Field | Floats, edges: bool = True, support: Field | None = None) -> None:
        """Fill the ghost cells of fields, or of their planes; see Halo.exchange. Collective."""
        if self._halo is None:
            self._halo = Halo(self, self._halo_scatter())
        arrays = (field.data if isinstance(field, Field) else field[:, None] for field in fields)
        self._halo.exchange(*arrays, edges=edges, support=support.data if support else None)

    def owns(self, points: Floats) -> Bools:
        """Return which of the points, given as rows (x, y, ...), lie on this rank's patch."""
        return self.partition.owner_of(*points[:, :2].T) == self.world.rank

    def zeros(self, *shape: int) -> Floats:
        """Return zeros for a temporary array about as large as the active box."""
        return np.zeros(shape) if self.partition.dense else lazy_zeros(*shape)

    def with_margin(self, plane: Floats, cells: int, tile: int = 1, out: Floats | None = None) -> Floats:
        """Return a plane of the active box with a margin, `cells` wide, from the other ranks. Collective.

        The margin is zero beyond the mesh, unless that is periodic. With a `tile`, the plane has one value
        for each tile of so many cells a side, and the margin is counted in tiles.
        """
        mesh = self.mesh
        boxes = -(-self.partition.active_boxes // tile)
        rows, columns = mesh.margin(cells)
        period = (-(-mesh.ny // tile), -(-mesh.nx // tile)) if mesh.periodic else None
        want = boxes + (-rows, rows, -columns, columns)
        out = self.zeros(*Box(*want[self.world.rank]).shape) if out is None else out
        return redistribute(self.world, plane, boxes, want, "margins", period, out, copy_changed)

    def widened(self, plane: Floats, cells: int, out: Floats | None = None) -> Floats:
        """Return a plane of the active box with a margin that is `cells` wide. Collective.

        Beyond the mesh, the margin follows the boundary condition.
        """
        mesh = self.mesh
        wide = self.with_margin(plane, cells, out=out)
        rows, columns = mesh.margin(cells)
        if mesh.boundary == "extrapolate":
            box = self.box.grown(rows, columns)
            j0, j1, i0, i1 = mesh.box.overlap(box).inside(box)
            wide[:, :i0] = wide[:, i0 : i0 + 1]
            wide[:, i1:] = wide[:, i1 - 1 : i1]
            wide[:j0] = wide[j0]
            wide[j1:] = wide[j1 - 1]
        return wide

    def before_saving(self, update: Callable[[], None]) -> None:
        """Have `update` called before the state fields are moved or saved.

        It writes into them any values that are stored elsewhere between those times.
        """
        self._updates.append(update)

    def bring_up_to_date(self) -> None:
        """Call the updates given to `before_saving`, before the state fields are moved or saved."""
        for update in self._updates:
            update()

    def repartition(self, partition: Partition) -> None:
        """Move to a new partition. Only the cells that are not zero travel. Collective."""
        self.bring_up_to_date()
        supports = dict.fromkeys(field.support or field for field in self._states)
        cells = {field: field.filled() for field in supports}
        padded = self.padded
        self._release(keep_dmda=self._dmda is not None and self._dmda.has_cuts_of(partition))
        self._adopt(partition)
        for field in self._scratch:
            field.reset()
        for field in self._states:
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
