"""Loose lines as people draw them: repeated, overlapping, crossing, and not quite meeting."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...core.arrays import Floats, Ints
from .drawing import place
from .limits import MOST_CROSSINGS, refuse_over

# Ends that lie closer than this, in metres, were meant to meet.
GAP = 0.05
# Only a line of more than this many points is simplified, this many segments at a time.
_STRETCH_POINTS = 500
# The tolerance of each pass of simplification, in metres.
_TOLERANCE = 0.0005
# The precision to which lines are snapped when they are split at their crossings, in metres.
_GRID = 1e-6
# Crossings are counted for this many segments at a time, so that a tangle is refused early.
_SEGMENTS_AT_ONCE = 256


def left_of(line: Floats) -> Floats:
    """Return the unit vector to the left of a straight line (2, 2)."""
    along = line[1] - line[0]
    return along[::-1] * (-1, 1) / np.hypot(*along)


def simplified(line: Floats) -> Floats:
    """Drop the points of a long line that barely change it (Douglas-Peucker).

    The line is taken a stretch at a time, so that the cost grows no faster than its length.
    """
    if len(line) <= _STRETCH_POINTS:
        return line
    stretches = [
        shapely.linestrings(line[first : first + _STRETCH_POINTS + 1])
        for first in range(0, len(line) - 1, _STRETCH_POINTS)
    ]
    kept = shapely.simplify(stretches, _TOLERANCE, preserve_topology=False)
    fewer = np.concatenate([line[:1], *(shapely.get_coordinates(part)[1:] for part in kept)])
    return simplified(fewer) if len(fewer) < len(line) / 2 else fewer


def segments_of(lines: list[Floats]) -> Floats:
    """Return the segments of lines as an array (segments, 2 ends, 2), without those of zero length."""
    ends = np.concatenate([np.zeros((0, 2, 2)), *(np.stack([line[:-1], line[1:]], axis=1) for line in lines)])
    return ends[(ends[:, 0] != ends[:, 1]).any(axis=1)]


def refuse_tangles(name: str, lines: list[Floats]) -> None:
    """Raise an InputError if the lines of the file `name` cross in too many places."""
    segments = shapely.linestrings(segments_of(lines))
    tree = shapely.STRtree(segments)
    count = 0
    for first in range(0, len(segments), _SEGMENTS_AT_ONCE):
        count += tree.query(segments[first : first + _SEGMENTS_AT_ONCE], "crosses").shape[1] // 2
        refuse_over(name, count, MOST_CROSSINGS, "places where lines cross")


def groups_of(count: int, pairs: Ints) -> list[Ints]:
    """Return the connected components of a graph of `count` nodes with the edges `pairs` (2, n).

    Each component is an array of its nodes.
    """
    from scipy.sparse import coo_matrix, csgraph

    labels = csgraph.connected_components(
        coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (count, count))
    )[1]
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if count else []


class Network(NamedTuple):
    """Lines that meet only at their ends, as `edges`, and the `faces` that they enclose."""

    edges: Any
    faces: Any


def _noded(lines: Any) -> Any:
    """Split lines wherever they meet, and merge those that overlap."""
    return shapely.get_parts(shapely.union_all(lines, grid_size=_GRID))


def _bridges(edges: Any, note: Callable[[str], None]) -> list[Any]:
    """Return short lines that close the gaps at loose ends.

    Each leads to the nearest other loose end within GAP, or else just through the nearest line.
    """
    ends = shapely.get_coordinates([shapely.get_point(edges, n) for n in (0, -1)])
    _, first, counts = np.unique(ends, axis=0, return_index=True, return_counts=True)
    loose = shapely.points(ends[first[counts == 1]])
    owners = first[counts == 1] % len(edges)
    bridges: dict[Any, Any] = {}
    near, far = shapely.STRtree(loose).query_nearest(loose, GAP, exclusive=True, all_matches=False)
    for one, other in zip(near, far, strict=True):
        bridges[min(one, other), max(one, other)] = shapely.LineString([loose[one], loose[other]])
    lone = np.setdiff1d(np.arange(len(loose)), near)
    for one, edge in shapely.STRtree(edges).query(loose[lone], "dwithin", GAP).T:
        start, end = shapely.get_coordinates(shapely.shortest_line(loose[lone[one]], edges[edge]))
        if edge != owners[lone[one]] and (length := np.hypot(*(end - start))):
            bridge = shapely.LineString([start, end + (end - start) * (4 * _GRID / length)])
            bridges[one] = min(bridges.get(one, bridge), bridge, key=shapely.length)
    for bridge in bridges.values():
        if bridge.length > 0.002:
            note(f"closed a gap of {bridge.length:.2g} m at {place(bridge.coords[0])}")
    return list(bridges.values())


def network_of(lines: list[Floats], note: Callable[[str], None]) -> Network:
    """Join loose lines into a planar network, closing gaps of up to GAP and telling `note` of them."""
    edges = _noded([shapely.linestrings(line) for line in lines if len(line) > 1])
    edges = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(edges[~shapely.is_empty(edges)])))
    if len(edges) and (bridges := _bridges(edges, note)):
        edges = _noded([*edges, *bridges])
    # Otherwise everything that is made from these edges would inherit their precision grid.
    edges = shapely.set_precision(edges, 0)
    return Network(edges, shapely.get_parts(shapely.polygonize(edges)))
