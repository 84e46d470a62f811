"""How the mesh is cut into one rectangular patch for each rank. No communication happens here."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.mesh import GHOSTS, Box, Mesh
from ...errors import InputError


@dataclass(frozen=True, eq=False)
class Partition:
    """Cuts that run across the whole mesh, as a DMDA needs. Ranks are numbered x-fastest.

    Cuts fall on multiples of `strip_width` cells, so that no regime tile is shared by two ranks.

    Fields need cover only the active box of a patch. `spans` then has, for x and for y, the start and the end
    of the active cells between each two cuts. If the fields are expected to be `dense`, most active cells
    will hold mass.
    """

    mesh: Mesh
    strip_width: int
    x_cuts: Ints
    y_cuts: Ints
    spans: tuple[Ints, Ints] | None = None
    dense: bool = False

    @classmethod
    def even(cls, mesh: Mesh, tile: int, ranks: int) -> Partition:
        """Return nearly equal patches with the least perimeter, whose cuts divide no `tile` of cells."""
        strip_width = tile * -(-GHOSTS // tile)
        shapes = _process_grids(mesh, strip_width, ranks)
        if not shapes:
            most = math.prod(_strips(mesh, strip_width))
            fewer = next(n for n in range(min(ranks, most), 0, -1) if _process_grids(mesh, strip_width, n))
            raise InputError(
                f"too many ranks for the mesh: {mesh.nx} × {mesh.ny} cells cannot be cut into {ranks} "
                f"patches at least {strip_width} cells wide. Run on {fewer} ranks, "
                "or make the domain larger or domain.dx smaller."
            )
        px, py = min(shapes, key=lambda shape: (mesh.nx / shape[0] + mesh.ny / shape[1], shape[0]))
        across, up = map(np.ones, _strips(mesh, strip_width))
        x_cuts = _cut(across, px, strip_width, mesh.nx)
        y_cuts = _cut(up, py, strip_width, mesh.ny)
        return cls(mesh, strip_width, x_cuts, y_cuts)

    @property
    def strips(self) -> tuple[int, int]:
        """How many strips of `strip_width` columns there are, and of `strip_width` rows."""
        return _strips(self.mesh, self.strip_width)

    def balanced(self, cost_x: Floats, cost_y: Floats) -> Partition:
        """Return cuts that share out the costs, which are given for each strip of columns and of rows."""
        x_cuts = _cut(cost_x, len(self.x_cuts) - 1, self.strip_width, self.mesh.nx)
        y_cuts = _cut(cost_y, len(self.y_cuts) - 1, self.strip_width, self.mesh.ny)
        return Partition(self.mesh, self.strip_width, x_cuts, y_cuts)

    @cached_property
    def boxes(self) -> Ints:
        """The patches, with one row (j0, j1, i0, i1) for each rank."""
        return boxes_between(self.y_cuts, self.x_cuts)

    @cached_property
    def active_spans(self) -> tuple[Ints, Ints]:
        """The start and end of the active cells between each two cuts: (patches, 2) for x, and for y."""
        x, y = (np.column_stack([cuts[:-1], cuts[1:]]) for cuts in (self.x_cuts, self.y_cuts))
        return self.spans or (x, y)

    @cached_property
    def active_boxes(self) -> Ints:
        """The active boxes, with one row (j0, j1, i0, i1) for each rank."""
        x, y = self.active_spans
        return np.hstack([y.repeat(len(x), axis=0), np.tile(x, (len(y), 1))])

    @cached_property
    def active_cells(self) -> int:
        """The number of active cells on all ranks together."""
        return math.prod(int(np.diff(spans).sum()) for spans in self.active_spans)

    def with_active(self, needed_x: Bools, needed_y: Bools) -> Partition:
        """Return the same cuts, with active boxes just large enough for the marked strips.

        At least one strip stays active between two cuts.
        """
        x, y = (
            _spans(*axis, self.strip_width) for axis in ((needed_x, self.x_cuts), (needed_y, self.y_cuts))
        )
        return replace(self, spans=(x, y))

    def covers(self, needed_x: Bools, needed_y: Bools) -> bool:
        """Whether all the marked strips are active."""
        for needed, cuts, spans in zip(
            (needed_x, needed_y), (self.x_cuts, self.y_cuts), self.active_spans, strict=True
        ):
            cells = np.flatnonzero(needed) * self.strip_width
            first, last = spans[np.searchsorted(cuts[1:-1], cells, "right")].T
            if not ((first <= cells) & (cells < last)).all():
                return False
        return True

    @property
    def thinnest(self) -> int:
        """The least width of any patch, in cells, along the axes that the mesh has."""
        return min(int(np.diff(cuts).min()) for cuts in (self.x_cuts, self.y_cuts)[: self.mesh.dim])

    def box(self, rank: int) -> Box:
        """Return a rank's whole patch."""
        return Box(*self.boxes[rank].tolist())

    def place_of(self, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
        """Return the row and column, in the grid of ranks, of the patches that contain these cells."""
        down = np.searchsorted(self.y_cuts[1:-1], rows, "right")
        across = np.searchsorted(self.x_cuts[1:-1], columns, "right")
        return down, across

    def owner_of_cells(self, rows: Ints, columns: Ints) -> Ints:
        down, across = self.place_of(rows, columns)
        return down * (len(self.x_cuts) - 1) + across

    def owner_of(self, x: Floats, y: Floats) -> Ints:
        """Return the rank of each position. Those outside the mesh belong to the nearest patch."""
        return self.owner_of_cells(self.mesh.row_of(y), self.mesh.column_of(x))

    def neighbours(self, rank: int, reach: int) -> Ints:
        """Return the other ranks whose patches come within `reach` cells of a rank's. This is mutual."""
        cells = reach + 2
        boxes = self.boxes
        near = np.arange(len(boxes)) != rank
        for axis, period in (0, self.mesh.ny), (2, self.mesh.nx):
            shifts = np.array([-period, 0, period] if self.mesh.periodic else [0])[:, None]
            low = boxes[:, axis] + shifts
            high = boxes[:, axis + 1] + shifts
            near &= np.maximum(low - boxes[rank, axis + 1], boxes[rank, axis] - high).min(axis=0) < cells
        return np.flatnonzero(near)


def boxes_between(y_cuts: Ints, x_cuts: Ints) -> Ints:
    """Return the boxes between the cuts, x-fastest, with one row (j0, j1, i0, i1) for each."""
    boxes = np.empty((len(y_cuts) - 1, len(x_cuts) - 1, 4), np.int64)
    boxes[..., 0] = y_cuts[:-1, None]
    boxes[..., 1] = y_cuts[1:, None]
    boxes[..., 2] = x_cuts[:-1]
    boxes[..., 3] = x_cuts[1:]
    return boxes.reshape(-1, 4)


def slabs(box: Box, axis: int, ranks: int, unit: int, thinnest: int = 1) -> Ints:
    """Cut a box into one slab for each rank, of whole rows (axis 0) or of whole columns (axis 1).

    Each but the last is a multiple of `unit` thick. If slabs would be thinner than that, or than `thinnest`,
    the last ranks get empty ones.
    """
    length = box.shape[axis]
    used = max(1, min(ranks, length // max(thinnest, unit)))
    cuts = np.minimum(np.arange(ranks + 1), used) * length // used
    cuts = box[2 * axis] + np.where(cuts < length, cuts - cuts % unit, length)
    return boxes_between(cuts, np.array(box[2:])) if axis == 0 else boxes_between(np.array(box[:2]), cuts)


def _strips(mesh: Mesh, strip_width: int) -> tuple[int, int]:
    return max(mesh.nx // strip_width, 1), max(mesh.ny // strip_width, 1)


def _process_grids(mesh: Mesh, strip_width: int, ranks: int) -> list[tuple[int, int]]:
    """Return each grid of ranks, (along x, along y), that gives every patch at least one strip each way."""
    most_x, most_y = _strips(mesh, strip_width)
    return [
        (px, ranks // px)
        for px in range(1, min(ranks, most_x) + 1)
        if not ranks % px and ranks // px <= most_y
    ]


def _spans(needed: Bools, cuts: Ints, strip_width: int) -> Ints:
    """Return the start and end, in cells, of the needed strips between each two cuts.

    The last strip of the mesh takes the cells that are left over.
    """
    edges = np.append(np.arange(len(needed)) * strip_width, cuts[-1])
    spans = []
    for start, end in itertools.pairwise([*(cuts[:-1] // strip_width).tolist(), len(needed)]):
        used = np.flatnonzero(needed[start:end]) + start
        spans.append(edges[[used[0], used[-1] + 1] if len(used) else [start, start + 1]])
    return np.array(spans)


def _cut(costs: Floats, parts: int, strip_width: int, cells: int) -> Ints:
    """Return cuts, in cells, that give each part at least one strip and as nearly equal a cost as can be."""
    running = np.cumsum(costs) - costs / 2
    cuts = [0]
    for part in range(1, parts):
        ideal = int(np.searchsorted(running, costs.sum() * part / parts))
        cuts.append(min(max(ideal, cuts[-1] + 1), len(costs) - (parts - part)))
    return np.array([cut * strip_width for cut in cuts] + [cells])
