"""Which cells a rank sends to its neighbours' halos, and which ghost cells it gets from them."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Ints
from ...core.mesh import Box
from ..ghost_lists import Ghosts
from .active_box import ActiveBox


class HaloScatter(NamedTuple):
    """How a halo exchange passes through a table of `size` rows, whose `ghosts` are filled from any rank.

    The global cells `rim`, (n, 2), are put in the table's rows `roots`. After the exchange, the global
    `ghost_cells` are read from its rows `leaves`.
    """

    ghosts: Ghosts
    size: int
    rim: Ints
    roots: Ints
    ghost_cells: Ints
    leaves: Ints


def _ring(outer: Box, inner: Box) -> Ints:
    """Return (row, column) for each cell of `outer` that is not in `inner`."""
    j0, j1, i0, i1 = outer.overlap(inner) if outer.overlap(inner).size else (outer.j0, outer.j0, 0, 0)
    bands = outer._replace(j1=j0), Box(j0, j1, outer.i0, i0), Box(j0, j1, i1, outer.i1), outer._replace(j0=j1)
    return np.vstack([np.indices(band.shape).reshape(2, -1).T + band[::2] for band in bands])


def rim_of(patch: ActiveBox) -> Ints:
    """Return the active cells that lie in another patch's halo, or in this one's across a periodic mesh.

    The result is (n, 2), with global rows and columns in row-major order.
    """
    mesh = patch.mesh
    whole = patch.partition.box(patch.world.rank)
    tall, wide = mesh.margin(patch.ghosts)
    sides = zip(whole, mesh.box, (tall, -tall, wide, -wide), strict=True)
    interior = Box(*(side + inward * (mesh.periodic or side != edge) for side, edge, inward in sides))
    rim = _ring(patch.box, interior)
    return rim[np.lexsort(rim.T[::-1])]


def listed_scatter(patch: ActiveBox) -> HaloScatter:
    """Return the scatter that the DMDA would give, made from the cuts without its tables. Collective."""
    mesh = patch.mesh
    partition = patch.partition
    rim = rim_of(patch)
    cells = _ring(patch.box.grown(*mesh.margin(patch.ghosts)), partition.box(patch.world.rank))
    rows, columns = (cells % mesh.box.shape if mesh.periodic else cells).T
    j0, j1, i0, i1 = partition.active_boxes[partition.owner_of_cells(rows, columns)].T
    active = (j0 <= rows) & (rows < j1) & (i0 <= columns) & (columns < i1)
    ghosts = Ghosts.of_cells(
        patch, np.append(rim[:, 0], rows[active]), np.append(rim[:, 1], columns[active]), len(rim)
    )
    slots = np.arange(len(rim) + active.sum())
    return HaloScatter(ghosts, len(slots), rim, slots[: len(rim)], cells[active], slots[len(rim) :])
