"""Cut cells: cutting the Cartesian mesh along walls and exits into polygons of floor, called pieces.

All lengths here are in cells.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely

from ...core.arrays import Bools, Floats, Ints
from ...core.mesh import Box
from .site import PRECISION, Site

# A piece has the row and column of its `cell`, and its `ground` as Site.ground_at gives it. `centre` is its
# centroid, and `spot` a point well inside it, both as (x, y).
PIECE = np.dtype(
    [("cell", "i8", 2), ("ground", "i8"), ("area", "f8"), ("centre", "f8", 2), ("spot", "f8", 2)]
)


class Cut(NamedTuple):
    """The cut cells of a box, before small pieces are merged.

    `whole` (rows, columns) has the ground of each cell that no line comes near, and −1 for the others. Those
    others are in `pieces`, a table of PIECE, as are the whole cells beside them. Each of the `edges` (n, 2
    ends, 2) has the piece `left` on its left, and the piece `right` on its right, or −1 for wall.
    """

    whole: Ints
    pieces: Any
    edges: Floats
    left: Ints
    right: Ints


def _cells_near(lines: Floats, box: Box) -> Bools:
    """Mark the cells of a box that a line touches, and a few more."""
    near = np.zeros(box.shape, bool)
    corner = np.array([box.i0, box.j0])
    clipped = shapely.clip_by_rect(shapely.linestrings(lines), box.i0 - 1, box.j0 - 1, box.i1 + 1, box.j1 + 1)
    points = shapely.get_coordinates(shapely.segmentize(clipped, 0.25)) - corner
    for shift in (-0.13, -0.13), (-0.13, 0.13), (0.13, -0.13), (0.13, 0.13):
        i, j = np.floor(points + shift).astype(np.int64).T
        inside = (i >= 0) & (j >= 0) & (j < near.shape[0]) & (i < near.shape[1])
        near[j[inside], i[inside]] = True
    return near


def _runs(marks: Bools) -> tuple[Ints, Ints, Ints]:
    """The row, the first column and the last column + 1 of each run of marks along a row."""
    j, i = np.nonzero(np.diff(marks, prepend=False, append=False))
    return j[::2], i[::2], i[1::2]


def _outlines(cells: Bools, box: Box) -> Floats:
    """Lines (n, 2 ends, 2) along all sides of the marked cells."""
    lines = []
    for marks, order in (cells, 1), (cells.T, -1):
        padded = np.pad(marks, [(1, 1), (0, 0)])
        j, start, end = _runs(padded[1:] | padded[:-1])
        lines.append(np.stack([np.column_stack([i, j])[:, ::order] for i in (start, end)], axis=1))
    return np.concatenate(lines) + (box.i0, box.j0)


def _whole_cells(site: Site, near: Bools, box: Box) -> Ints:
    """The plane Cut.whole. No line divides a run of uncut cells, so one point tells the ground of all."""
    j, start, end = _runs(~near)
    whole = np.full(box.shape, -1)
    whole[~near] = np.repeat(site.ground_at(start + box.i0 + 0.5, j + box.j0 + 0.5), end - start)
    return whole


def _twin_edges(edges: Floats) -> Ints:
    """For each edge, the one that runs the other way between the same ends, or −1."""
    ends = np.unique(edges.reshape(-1, 2) @ (1, 1j), return_inverse=True)[1].reshape(-1, 2)
    forth, back = (ends @ weights for weights in ((len(ends) * 2, 1), (1, len(ends) * 2)))
    order = np.argsort(forth)
    found = order[np.searchsorted(forth, back, sorter=order) % max(len(order), 1)]
    return np.where(forth[found] == back, found, -1)


def _polygons(site: Site, lines: Floats, near: Bools, box: Box) -> tuple[Any, Any]:
    """The polygons of floor into which the lines cut the `near` cells, and their pieces, with no area yet."""
    network = shapely.multilinestrings(shapely.linestrings(np.concatenate([lines, _outlines(near, box)])))
    polygons = shapely.get_parts(shapely.polygonize([shapely.union_all(network, grid_size=PRECISION)]))
    pieces: Any = np.zeros(len(polygons), PIECE)
    pieces["spot"] = shapely.get_coordinates(shapely.point_on_surface(polygons))
    pieces["centre"] = shapely.get_coordinates(shapely.centroid(polygons))
    pieces["cell"] = np.floor(pieces["spot"][:, ::-1])
    pieces["ground"] = site.ground_at(*pieces["spot"].T)
    j, i = pieces["cell"].T
    kept = box.contains(j, i) & (pieces["ground"] >= 0)
    kept[kept] = near[j[kept] - box.j0, i[kept] - box.i0]
    return shapely.orient_polygons(polygons[kept]), pieces[kept]


def cut(site: Site, box: Box) -> Cut:
    """Cut the cells of a box along the site's walls and exits. All beyond the box counts as wall."""
    lines = site.lines_in(box)
    near = _cells_near(lines, box)
    whole = _whole_cells(site, near, box)
    if not near.any():
        return Cut(whole, np.zeros(0, PIECE), np.zeros((0, 2, 2)), *np.zeros((2, 0), np.int64))
    polygons, pieces = _polygons(site, lines, near, box)
    rings, of_ring = shapely.get_rings(polygons, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    follows = ring[1:] == ring[:-1]
    edges = np.stack([points[:-1], points[1:]], axis=1)[follows]
    left = of_ring[ring[1:][follows]]
    (x0, y0), (x1, y1) = (edges - pieces["cell"][left, None, ::-1]).transpose(1, 2, 0)
    pieces["area"] = np.bincount(left, x0 * y1 - x1 * y0, len(pieces)) / 2  # the shoelace formula
    twin = _twin_edges(edges)
    right = np.where(twin >= 0, left[twin], -1)

    # An edge on its cell's side may face a whole cell, which then joins the pieces.
    step = np.column_stack([1 * (a == 1) * (b == 1) - (a == 0) * (b == 0) for a, b in ((y0, y1), (x0, x1))])
    beyond = pieces["cell"][left] + step - (box.j0, box.i0)
    faces = np.flatnonzero(np.pad(whole, 1, constant_values=-1)[tuple(beyond.T + 1)] >= 0)
    cells, which = np.unique(beyond[faces] @ (box.shape[1], 1), return_inverse=True)
    beside: Any = np.ones(len(cells), PIECE)
    beside["cell"] = np.column_stack(np.divmod(cells, box.shape[1])) + (box.j0, box.i0)
    beside["ground"] = whole.ravel()[cells]
    beside["centre"] = beside["cell"][:, ::-1] + 0.5
    beside["spot"] = beside["centre"]
    right[faces] = len(pieces) + which
    return Cut(
        whole,
        np.concatenate([pieces, beside]),
        np.concatenate([edges, edges[faces, ::-1]]),
        np.concatenate([left, right[faces]]),
        np.concatenate([right, left[faces]]),
    )
