"""Interfaces, where a stair meets a floor. They link volumes that lie far apart on the mesh.

The meshes on the two sides do not conform, so each overlap of two edges is a link of its own. Points and
directions are complex numbers x + iy here, so that a rotation is a product.
"""

import math
from typing import Any, Protocol

import numpy as np
import shapely

from ...core.arrays import Floats, Ints
from ...parallel.ghost_lists import Ghosts
from ...parallel.grid.patch import Patch
from ...parallel.migration import swap
from .links import JUST_BEYOND
from .site import Site, as_points

# In cells: an edge is on an interface, or faces another, to within this.
_TOLERANCE = 1e-3
# An edge on an interface has the `cell` of its volume, or −1 in an exit; its `ground`; its two `ends`; and
# the volume's `centre`.
_END = np.dtype(
    [("interface", "i8"), ("cell", "i8", 2), ("ground", "i8"), ("ends", "c16", 2), ("centre", "c16")]
)


class _Volumes(Protocol):
    """What Interfaces needs of a Floor that is being built."""

    patch: Patch
    centres: Floats

    def hosted_by(self, rows: Ints, columns: Ints) -> Any: ...


def _in_cells(site: Site) -> Any:
    """The two ends of each of the site's interfaces, in cells."""
    return (site.interfaces - complex(site.mesh.x0, site.mesh.y0)) / site.mesh.dx


def _along(interfaces: Any, points: Any) -> Any:
    """Each point in the frame of its interface, which runs from the origin along x and has the floor
    above."""
    way = interfaces[..., 1] - interfaces[..., 0]
    return (points - interfaces[..., 0]) * (way.conj() / abs(way))


def interfaces_of(site: Site, edges: Any) -> Ints:
    """The interface on which each of the mesher's edges lies, or −1."""
    found = np.full(len(edges), -1)
    interfaces = _in_cells(site)
    if len(interfaces):
        walls = np.flatnonzero((edges["far_ground"] < 0) & (edges["ground"] >= 0))
        lines = shapely.STRtree(shapely.linestrings(as_points(interfaces)))
        ends = edges["ends"][walls]
        edge, interface = lines.query(shapely.points(ends.mean(axis=1)), "dwithin", _TOLERANCE / 4)
        start, end = _along(interfaces[interface], (ends[edge] @ (1, 1j)).T)
        on_it = (np.maximum(abs(start.imag), abs(end.imag)) < _TOLERANCE) & (start.real < end.real)
        found[walls[edge[on_it]]] = interface[on_it]
    return found


def _facing(ends: Any, interfaces: Any) -> tuple[Any, Any, Floats]:
    """Pair the edges (_END) that face each other across an interface.

    Returns for each link the near edge, the far edge, and where their overlap starts and ends along the
    interface. Entries 2n and 2n + 1 are the two directions of one link.
    """
    pairs = [np.empty((0, 2), np.int64)]
    spans = [np.empty((0, 2))]
    own = _along(interfaces[ends["interface"]], ends["ends"].T).real.T
    widths = abs(interfaces[:, 1] - interfaces[:, 0])
    for interface in range(0, len(widths), 2):
        one, other = (np.flatnonzero(ends["interface"] == p) for p in (interface, interface + 1))
        here = own[one, None]
        there = widths[interface] - own[other, ::-1]
        first = np.maximum(here[..., 0], there[:, 0])
        last = np.minimum(here[..., 1], there[:, 1])
        shared = np.nonzero(last - first > _TOLERANCE)
        a, b = shared
        span = np.column_stack([first[shared], last[shared]])
        pairs.append(np.column_stack([one[a], other[b], other[b], one[a]]).reshape(-1, 2))
        spans.append(np.hstack([span, widths[interface] - span[:, ::-1]]).reshape(-1, 2))
    near, far = np.concatenate(pairs).T
    return ends[near], ends[far], np.concatenate(spans)


class Interfaces:
    """The links from this rank's volumes through interfaces. All lengths are in cells.

    Link n leads from the volume starts[n] through the interface numbers[n]. It ends in a ghost of its own,
    which copies the volume of the cell far_cells[n]. `faces`, `spans` and `waypoints` are as in a LinkTable.
    `grounds` (links, 2) are those on the near and the far side. `to_faces` is the span as far as the face,
    for when the far side is an exit.
    """

    def __init__(self, floor: _Volumes, site: Site, edges: Any, volumes: Ints, reach: float) -> None:
        """Link the `edges` that lie on interfaces, which belong to `volumes`. Collective.

        People are seen through an interface from within `reach`, in metres.
        """
        patch = floor.patch
        interfaces = _in_cells(site)
        self._world = patch.world
        self._site = site
        ends = self._own_ends(floor, edges, volumes)
        ends = np.concatenate(patch.world.allgather(ends)) if len(interfaces) else ends
        near, far, spans = _facing(
            ends[np.lexsort((*as_points(ends["ends"][:, 0]).T, ends["interface"]))], interfaces
        )

        owners = np.where(near["cell"][:, 0] >= 0, patch.partition.owner_of_cells(*near["cell"].T), -1)
        order = np.argsort(owners, kind="stable")
        numbers = np.empty(len(owners), np.int64)  # among their owners' links
        numbers[order] = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
        mine = np.flatnonzero(owners == patch.world.rank)
        back = np.where(owners[mine ^ 1] >= 0, mine ^ 1, mine)  # what leads into an exit mirrors itself
        self._back = None
        if len(interfaces):
            self._back = Ghosts.of_rows(patch.world, len(mine), owners[back], numbers[back])
        self.starts = floor.hosted_by(*near["cell"][mine].T).astype(np.int64)
        self.far_cells = near["cell"][back]

        # Every rank works out all links, since the rounding of complex products may depend on their order.
        interface = near["interface"]
        along = interfaces[:, 1] - interfaces[:, 0]
        outward = (-1j * along / abs(along))[interface]
        rotations = site.rotations[interface ^ 1]
        middles = interfaces[interface, 0] + 1j * outward * spans.mean(axis=1)
        far_centres = interfaces[interface, 1] + (far["centre"] - interfaces[interface ^ 1, 0]) * rotations
        vectors = (
            outward * np.diff(spans)[:, 0],
            middles + JUST_BEYOND * outward,
            far_centres - near["centre"],
            middles - near["centre"],
        )
        self.faces, self.waypoints, self.spans, self.to_faces = (
            as_points(vector[mine]) for vector in vectors
        )
        self.numbers = interface[mine]
        self._rotations = rotations[mine]
        self.grounds = np.column_stack([near["ground"], far["ground"]])[mine]
        self._find_peers(patch, interfaces, math.ceil(reach / patch.mesh.dx) + 2)

    def _own_ends(self, floor: _Volumes, edges: Any, volumes: Ints) -> Any:
        """Those of the edges that are in this rank's cells, as a table of _END."""
        kept = floor.patch.box.contains(*edges["cell"].T) & ((volumes >= 0) | (edges["ground"] > 0))
        edges = edges[kept]
        volumes = volumes[kept]
        ends: Any = np.zeros(len(edges), _END)
        ends["interface"] = interfaces_of(self._site, edges)
        ends["ground"] = edges["ground"]
        ends["cell"] = np.where(volumes[:, None] >= 0, edges["host"], -1)
        ends["ends"] = edges["ends"] @ (1, 1j)
        ends["centre"][volumes >= 0] = floor.centres[volumes[volumes >= 0]] @ (1, 1j)
        return ends

    def _find_peers(self, patch: Patch, interfaces: Any, margin: int) -> None:
        """Find the ranks within `margin` cells of each interface, and those with which this one trades
        people."""
        corners = as_points(interfaces)[..., ::-1]
        low = corners.min(axis=1)[:, None] - margin
        high = corners.max(axis=1)[:, None] + margin
        boxes = patch.partition.boxes
        self._near = ((low < boxes[:, 1::2]) & (boxes[:, ::2] <= high)).all(axis=2)  # (interfaces, ranks)
        mine = np.flatnonzero(self._near[:, patch.world.rank])
        self._peers = [
            rank
            for rank in np.flatnonzero(self._near[mine ^ 1].any(axis=0)).tolist()
            if rank != patch.world.rank
        ]

    def rotate_ghosts(self, vectors: Floats) -> None:
        """Rotate the vectors in the first two columns, one for each link, from the far side's frame to this
        one."""
        x = vectors[:, 0]
        y = vectors[:, 1]
        cos = self._rotations.real
        sin = self._rotations.imag
        vectors[:, :2] = np.column_stack([cos * x - sin * y, sin * x + cos * y])

    def exchange(self, sent: Floats) -> Floats:
        """Send a row along each link, and return the row that comes back along it. Collective."""
        assert self._back is not None
        table = np.concatenate([sent, sent])
        self._back.fill(table)
        return table[len(sent) :]

    def send(self, people: Floats, interfaces: Ints) -> tuple[Floats, Ints]:
        """Carry people through their `interfaces`, to the ranks near the other side. Collective.

        Returns those who come to this rank, at their positions on that side, and the interfaces that they
        come out of.
        """
        table = np.column_stack([people, interfaces ^ 1])
        start = self._site.interfaces[interfaces, 0]
        end = self._site.interfaces[interfaces ^ 1, 1]
        x = people[:, 0] - start.real
        y = people[:, 1] - start.imag
        rotations = self._site.rotations[interfaces]
        table[:, 0] = end.real + (rotations.real * x - rotations.imag * y)
        table[:, 1] = end.imag + (rotations.imag * x + rotations.real * y)
        own, *parts = (table[self._near[interfaces ^ 1, rank]] for rank in (self._world.rank, *self._peers))
        table = np.concatenate([own, *swap(self._world, self._peers, parts, "stairs")])
        return table[:, :-1].copy(), table[:, -1].astype(np.int64)

    def close(self) -> None:
        """Release PETSc's objects. Collective."""
        if self._back:
            self._back.destroy()
