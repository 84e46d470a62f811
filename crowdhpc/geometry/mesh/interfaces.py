"""Where a stair meets a floor, the volumes on either side are linked, though they lie apart on the mesh."""

import math
from typing import Any, Protocol

import numpy as np
import shapely

from ...core.arrays import Floats, Ints
from ...parallel.ghost_lists import Ghosts
from ...parallel.migration import swap
from ...parallel.patch import Patch
from .links import JUST_BEYOND
from .site import Site, as_points

# In cells: an edge is on a portal, or faces another, to within this.
_CLOSE = 1e-3
# An edge on a portal: the `cell` of its volume, or −1 in an exit; its `ground`; and, as x + iy, its `ends`
# and the volume's `centre`.
_END = np.dtype(
    [("portal", "i8"), ("cell", "i8", 2), ("ground", "i8"), ("ends", "c16", 2), ("centre", "c16")]
)


class _Volumes(Protocol):
    """What portals need of a Floor that is being built."""

    patch: Patch
    centres: Floats

    def hosted_by(self, rows: Ints, columns: Ints) -> Any: ...


def _in_cells(site: Site) -> Any:
    return (site.portals - complex(site.mesh.x0, site.mesh.y0)) / site.mesh.dx


def _along(portals: Any, points: Any) -> Any:
    """Each point as x + iy, where its portal runs from the origin along x, and so has the floor above."""
    way = portals[..., 1] - portals[..., 0]
    return (points - portals[..., 0]) * (way.conj() / abs(way))


def portals_of(site: Site, edges: Any) -> Ints:
    """The portal on which each of the mesher's edges lies, or −1."""
    found, portals = np.full(len(edges), -1), _in_cells(site)
    if len(portals):
        walls = np.flatnonzero((edges["far_ground"] < 0) & (edges["ground"] >= 0))
        lines, ends = shapely.STRtree(shapely.linestrings(as_points(portals))), edges["ends"][walls]
        edge, portal = lines.query(shapely.points(ends.mean(axis=1)), "dwithin", _CLOSE / 4)
        start, end = _along(portals[portal], (ends[edge] @ (1, 1j)).T)
        on_it = (np.maximum(abs(start.imag), abs(end.imag)) < _CLOSE) & (start.real < end.real)
        found[walls[edge[on_it]]] = portal[on_it]
    return found


def _facing(ends: Any, portals: Any) -> tuple[Any, Any, Floats]:
    """Each end that faces another across its portal; that other; and the stretch that they share. Entries 2n
    and 2n + 1 are the two ways of one link."""
    pairs, spans = [np.empty((0, 2), np.int64)], [np.empty((0, 2))]
    own, widths = _along(portals[ends["portal"]], ends["ends"].T).real.T, abs(portals[:, 1] - portals[:, 0])
    for portal in range(0, len(widths), 2):
        one, other = (np.flatnonzero(ends["portal"] == p) for p in (portal, portal + 1))
        here, there = own[one, None], widths[portal] - own[other, ::-1]
        first, last = np.maximum(here[..., 0], there[:, 0]), np.minimum(here[..., 1], there[:, 1])
        a, b = shared = np.nonzero(last - first > _CLOSE)
        span = np.column_stack([first[shared], last[shared]])
        pairs.append(np.column_stack([one[a], other[b], other[b], one[a]]).reshape(-1, 2))
        spans.append(np.hstack([span, widths[portal] - span[:, ::-1]]).reshape(-1, 2))
    near, far = np.concatenate(pairs).T
    return ends[near], ends[far], np.concatenate(spans)


class Portals:
    """The links from this rank's volumes `starts` through the portals `numbers`, with `faces`, `spans` and
    `gates` as in a Floor.

    Each has an image of its own, of the volume in one of the `far_cells`; the `grounds` on its two sides; and
    the span `to_faces`, for when the far side is an exit. All lengths here are in cells.
    """

    def __init__(self, floor: _Volumes, site: Site, edges: Any, volumes: Ints, reach: float) -> None:
        """`edges` lie on portals, and belong to `volumes`. People are seen within `reach`, in metres.
        Collective."""
        patch, portals = floor.patch, _in_cells(site)
        self._world, self._site = patch.world, site
        ends = self._own_ends(floor, edges, volumes)
        ends = np.concatenate(patch.world.allgather(ends)) if len(portals) else ends
        near, far, spans = _facing(
            ends[np.lexsort((*as_points(ends["ends"][:, 0]).T, ends["portal"]))], portals
        )

        owners = np.where(near["cell"][:, 0] >= 0, patch.partition.owner_of_cells(*near["cell"].T), -1)
        order = np.argsort(owners, kind="stable")
        numbers = np.empty(len(owners), np.int64)  # among their owners' links
        numbers[order] = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
        mine = np.flatnonzero(owners == patch.world.rank)
        back = np.where(owners[mine ^ 1] >= 0, mine ^ 1, mine)  # what leads into an exit mirrors itself
        self._back = Ghosts(patch.world, len(mine), owners[back], numbers[back]) if len(portals) else None
        self.starts, self.far_cells = (
            floor.hosted_by(*near["cell"][mine].T).astype(np.int64),
            near["cell"][back],
        )

        # Every rank works out all links, since the rounding of complex products may depend on their order.
        portal, along = near["portal"], portals[:, 1] - portals[:, 0]
        outward, turns = (-1j * along / abs(along))[portal], site.turns[portal ^ 1]
        middles = portals[portal, 0] + 1j * outward * spans.mean(axis=1)
        image = portals[portal, 1] + (far["centre"] - portals[portal ^ 1, 0]) * turns
        vectors = (
            outward * np.diff(spans)[:, 0],
            middles + JUST_BEYOND * outward,
            image - near["centre"],
            middles - near["centre"],
        )
        self.faces, self.gates, self.spans, self.to_faces = (as_points(vector[mine]) for vector in vectors)
        self.numbers, self._turns = portal[mine], turns[mine]
        self.grounds = np.column_stack([near["ground"], far["ground"]])[mine]
        self._find_peers(patch, portals, math.ceil(reach / patch.mesh.dx) + 2)

    def _own_ends(self, floor: _Volumes, edges: Any, volumes: Ints) -> Any:
        kept = floor.patch.box.holds(*edges["cell"].T) & ((volumes >= 0) | (edges["ground"] > 0))
        edges, volumes = edges[kept], volumes[kept]
        ends: Any = np.zeros(len(edges), _END)
        ends["portal"], ends["ground"] = portals_of(self._site, edges), edges["ground"]
        ends["cell"] = np.where(volumes[:, None] >= 0, edges["host"], -1)
        ends["ends"] = edges["ends"] @ (1, 1j)
        ends["centre"][volumes >= 0] = floor.centres[volumes[volumes >= 0]] @ (1, 1j)
        return ends

    def _find_peers(self, patch: Patch, portals: Any, margin: int) -> None:
        corners = as_points(portals)[..., ::-1]
        low, high = corners.min(axis=1)[:, None] - margin, corners.max(axis=1)[:, None] + margin
        boxes = patch.partition.boxes
        self._near = ((low < boxes[:, 1::2]) & (boxes[:, ::2] <= high)).all(axis=2)  # (portals, ranks)
        mine = np.flatnonzero(self._near[:, patch.world.rank])
        self._peers = [
            rank
            for rank in np.flatnonzero(self._near[mine ^ 1].any(axis=0)).tolist()
            if rank != patch.world.rank
        ]

    def turn_images(self, vectors: Floats) -> None:
        """The first two columns, from the far side's directions to this side's."""
        x, y, cos, sin = vectors[:, 0], vectors[:, 1], self._turns.real, self._turns.imag
        vectors[:, 0], vectors[:, 1] = cos * x - sin * y, sin * x + cos * y

    def hand_over(self, sent: Floats) -> Floats:
        """From a row for each link, what comes back along it. Collective."""
        assert self._back is not None
        table = np.concatenate([sent, sent])
        self._back.fill(table)
        return table[len(sent) :]

    def send(self, people: Floats, portals: Ints) -> tuple[Floats, Ints]:
        """Carry people through portals, to the ranks near the other side. Returns those who come to this
        rank, as seen from there, and the portals that they come by. Collective."""
        table = np.column_stack([people, portals ^ 1])
        start, end = self._site.portals[portals, 0], self._site.portals[portals ^ 1, 1]
        x, y, turns = people[:, 0] - start.real, people[:, 1] - start.imag, self._site.turns[portals]
        table[:, 0] = end.real + (turns.real * x - turns.imag * y)
        table[:, 1] = end.imag + (turns.imag * x + turns.real * y)
        own, *parts = (table[self._near[portals ^ 1, rank]] for rank in (self._world.rank, *self._peers))
        table = np.concatenate([own, *swap(self._world, self._peers, parts, "stairs")])
        return table[:, :-1].copy(), table[:, -1].astype(np.int64)

    def close(self) -> None:
        if self._back:
            self._back.destroy()
