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

    Fields need not cover a patch. `spans` then has, for x and for y, the first and last cell that is *held*
    between each two cuts. If the fields are expected to be `dense`, most of those cells will hold mass.
    """

    mesh: Mesh
    strip_width: int
    x_cuts: Ints
    y_cuts: Ints
    spans: tuple[Ints, Ints] | None = None
    dense: bool = False

    @classmethod
    def even(cls, mesh: Mesh, tile: int, ranks: int) -> Partition:
        strip_width = tile * -(-GHOSTS // tile)
        shapes = _process_grids(mesh, strip_width, ranks)
        if not shapes:
            most = math.prod(_strips(mesh, strip_width))
            fewer = next(n for n in range(min(ranks, most), 0, -1) if _process_grids(mesh, strip_width, n))
            raise InputError(
                f"too many ranks for the mesh: {mesh.nx} × {mesh.ny} cells cannot be cut into {ranks} "
                "patches "
                f"at least {strip_width} cells wide. Run on {fewer} ranks, "
                "or make the domain larger or domain.dx smaller."
            )
        px, py = min(shapes, key=lambda shape: (mesh.nx / shape[0] + mesh.ny / shape[1], shape[0]))
        across, up = map(np.ones, _strips(mesh, strip_width))
        return cls(
            mesh, strip_width, _cut(across, px, strip_width, mesh.nx), _cut(up, py, strip_width, mesh.ny)
        )

    @property
    def strips(self) -> tuple[int, int]:
        """How many strips of `strip_width` columns there are, and of `strip_width` rows."""
        return _strips(self.mesh, self.strip_width)

    def balanced(self, cost_x: Floats, cost_y: Floats) -> Partition:
        """Cuts that share out the costs, given for each strip of `strip_width` columns and of rows."""
        x_cuts = _cut(cost_x, len(self.x_cuts) - 1, self.strip_width, self.mesh.nx)
        return Partition(
            self.mesh,
            self.strip_width,
            x_cuts,
            _cut(cost_y, len(self.y_cuts) - 1, self.strip_width, self.mesh.ny),
        )

    @cached_property
    def boxes(self) -> Ints:
        """One row (j0, j1, i0, i1) for each rank."""
        return boxes_between(self.y_cuts, self.x_cuts)

    @cached_property
    def active_spans(self) -> tuple[Ints, Ints]:
        x, y = (np.column_stack([cuts[:-1], cuts[1:]]) for cuts in (self.x_cuts, self.y_cuts))
        return self.spans or (x, y)

    @cached_property
    def active_boxes(self) -> Ints:
        """As `boxes`, for the cells that each rank holds."""
        x, y = self.active_spans
        return np.hstack([y.repeat(len(x), axis=0), np.tile(x, (len(y), 1))])

    @cached_property
    def active_cells(self) -> int:
        return math.prod(int(np.diff(spans).sum()) for spans in self.active_spans)

    def activating(self, needed_x: Bools, needed_y: Bools) -> Partition:
        """The same cuts, holding the strips that are marked. A DMDA needs at least one between two cuts."""
        x, y = (
            _spans(*axis, self.strip_width) for axis in ((needed_x, self.x_cuts), (needed_y, self.y_cuts))
        )
        return replace(self, spans=(x, y))

    def holds(self, needed_x: Bools, needed_y: Bools) -> bool:
        for needed, cuts, spans in zip(
            (needed_x, needed_y), (self.x_cuts, self.y_cuts), self.active_spans, strict=True
        ):
            cells = np.flatnonzero(needed) * self.strip_width
            first, last = spans[np.searchsorted(cuts[1:-1], cells, "right")].T
            if not ((first <= cells) & (cells < last)).all():
                return False
        return True

    def marked(self, dense: bool) -> Partition:
        return replace(self, dense=bool(dense))

    def box(self, rank: int) -> Box:
        return Box(*self.boxes[rank].tolist())

    def place_of(self, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
        """The row and column, in the grid of ranks, of the patches that hold these cells."""
        return np.searchsorted(self.y_cuts[1:-1], rows, "right"), np.searchsorted(
            self.x_cuts[1:-1], columns, "right"
        )

    def owner_of_cells(self, rows: Ints, columns: Ints) -> Ints:
        down, across = self.place_of(rows, columns)
        return down * (len(self.x_cuts) - 1) + across

    def owner_of(self, x: Floats, y: Floats) -> Ints:
        """The rank of each position. Those outside the mesh belong to the nearest patch."""
        return self.owner_of_cells(self.mesh.row_of(y), self.mesh.column_of(x))

    def neighbours(self, rank: int, reach: int) -> Ints:
        """The other ranks whose patches come within `reach` cells of this one's. The relation is mutual."""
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
    boxes = np.empty((len(y_cuts) - 1, len(x_cuts) - 1, 4), np.int64)
    boxes[..., 0] = y_cuts[:-1, None]
    boxes[..., 1] = y_cuts[1:, None]
    boxes[..., 2] = x_cuts[:-1]
    boxes[..., 3] = x_cuts[1:]
    return boxes.reshape(-1, 4)


def slabs(box: Box, axis: int, ranks: int, unit: int, thinnest: int = 1) -> Ints:
    """`box` in slabs of whole rows (axis 0) or columns (axis 1), each but the last a multiple of `unit`
    thick; ranks left over get empty ones."""
    length = box.shape[axis]
    used = max(1, min(ranks, length // max(thinnest, unit)))
    cuts = np.minimum(np.arange(ranks + 1), used) * length // used
    cuts = box[2 * axis] + np.where(cuts < length, cuts - cuts % unit, length)
    return boxes_between(cuts, np.array(box[2:])) if axis == 0 else boxes_between(np.array(box[:2]), cuts)


def _strips(mesh: Mesh, strip_width: int) -> tuple[int, int]:
    return max(mesh.nx // strip_width, 1), max(mesh.ny // strip_width, 1)


def _process_grids(mesh: Mesh, strip_width: int, ranks: int) -> list[tuple[int, int]]:
    most_x, most_y = _strips(mesh, strip_width)
    return [
        (px, ranks // px)
        for px in range(1, min(ranks, most_x) + 1)
        if not ranks % px and ranks // px <= most_y
    ]


def _spans(needed: Bools, cuts: Ints, strip_width: int) -> Ints:
    """The last strip takes the cells that are left over."""
    edges = np.append(np.arange(len(needed)) * strip_width, cuts[-1])
    spans = []
    for start, end in itertools.pairwise([*(cuts[:-1] // strip_width).tolist(), len(needed)]):
        used = np.flatnonzero(needed[start:end]) + start
        spans.append(edges[[used[0], used[-1] + 1] if len(used) else [start, start + 1]])
    return np.array(spans)


def _cut(costs: Floats, parts: int, strip_width: int, cells: int) -> Ints:
    """Cuts, in cells, that give each part at least one strip and as nearly equal a cost as can be."""
    running = np.cumsum(costs) - costs / 2
    cuts = [0]
    for part in range(1, parts):
        ideal = int(np.searchsorted(running, costs.sum() * part / parts))
        cuts.append(min(max(ideal, cuts[-1] + 1), len(costs) - (parts - part)))
    return np.array([cut * strip_width for cut in cuts] + [cells])
