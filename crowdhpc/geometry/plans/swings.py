"""Doors as architects draw them: an arc that the leaf sweeps, and mostly the leaf."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
import shapely.ops

from ...core.arrays import Floats
from .drawing import Drawing, few, place
from .linework import segments_of
from .outline import polygons_in, united

# The least width of a door's leaf, in metres.
_NARROWEST_LEAF = 0.45
# The greatest width of a door's leaf, in metres.
_WIDEST_LEAF = 1.6
# The ends of a leaf are drawn within this distance of the hinge and of the arc, in metres.
_NEAR = 0.12
# The least radius of an arc that is drawn by eye, in metres.
_LEAST_RADIUS = 0.3
# A shut door ends within this distance of a wall, in metres.
_BY_THE_WALL = 0.25
# The thickness of the thickest wall that a door cuts through, in metres.
_THICKEST_WALL = 0.45
# A line turns by less than this angle from one segment of a curve to the next, in radians.
_SMOOTH = math.radians(30)


class Swing(NamedTuple):
    """A door's `hinge`, and the two `ends` of its arc, of which one is open and one shut.

    `drawn` says, for each end, whether a leaf is drawn from the hinge to it.
    """

    hinge: Floats
    ends: Floats
    drawn: list[bool]


def _smooth_pieces(line: Floats) -> list[Floats]:
    """Split a line at its sharp corners."""
    steps = np.diff(line, axis=0)
    turns = np.abs((np.diff(np.arctan2(steps[:, 1], steps[:, 0])) + math.pi) % math.tau - math.pi)
    cuts = [0, *(np.flatnonzero(turns > _SMOOTH) + 1), len(line) - 1]
    return [line[first : last + 1] for first, last in zip(cuts, cuts[1:], strict=False)]


def _centre_of(arc: Floats) -> Floats | None:
    """Return the centre of the circle fitted to a line, or None if it is no arc of about a door's size."""
    if len(arc) < 5 or not 0.1 < math.dist(arc[0], arc[-1]) < 2 * _WIDEST_LEAF:
        return None
    points = arc - arc[0]
    centre = np.linalg.lstsq(2 * points, (points**2).sum(axis=1), rcond=None)[0]
    radii = np.hypot(*(points - centre).T)
    return arc[0] + centre if _LEAST_RADIUS < radii[0] < _WIDEST_LEAF and np.ptp(radii) < 0.04 else None


def _hinge_of(centre: Floats, tips: Floats, lines: Floats) -> Floats | None:
    """Return the hinge of an arc with this `centre` and two `tips`, or None if it is too small for a door.

    An arc that is drawn by eye is off centre, so its leaf is sought among `lines` (n, 2 ends, 2). The leaf
    starts at one tip, and ends as far from the other, roughly toward the centre.
    """
    starts, ends = np.concatenate([lines, lines[:, ::-1]]).transpose(1, 0, 2)
    at_tip, reach = (np.linalg.norm(points[:, None] - tips, axis=2) for points in (starts, ends))
    width = reach.mean(axis=1)
    off = np.linalg.norm(ends - centre, axis=1)
    fits = (at_tip.min(axis=1) < _NEAR) & (np.ptp(reach, axis=1) < _NEAR / 2) & (off < 0.6 * width)
    fits &= (
        (width > _NARROWEST_LEAF)
        & (width < _WIDEST_LEAF)
        & (math.dist(*tips) < 1.5 * math.dist(centre, tips[0]))
    )
    if fits.any() and off[fits].min() >= _NEAR:
        return ends[fits][off[fits].argmin()]
    return centre if math.dist(centre, tips[0]) > _NARROWEST_LEAF else None


def find_swings(walls: list[Floats], doors: list[Floats]) -> tuple[list[Swing], list[Floats]]:
    """Return the swings among the lines of walls and doors, and the walls' lines without them.

    Among walls, an arc is a swing only if it has a leaf.
    """
    pieces = [
        (piece, n < len(walls)) for n, line in enumerate(walls + doors) for piece in _smooth_pieces(line)
    ]
    ends = np.array([piece[[0, -1]] for piece, _ in pieces]).reshape(-1, 2, 2)
    tree = shapely.STRtree(shapely.linestrings(ends))
    swings = []
    taken = set()
    for n, (arc, in_walls) in enumerate(pieces):
        if (centre := _centre_of(arc)) is None:
            continue
        near = tree.query(shapely.Point(centre), "dwithin", _WIDEST_LEAF + _NEAR)
        if (hinge := _hinge_of(centre, ends[n], ends[near])) is None:
            continue
        at_hinge, *at_ends = (np.linalg.norm(ends[near] - spot, axis=2) < _NEAR for spot in (hinge, *ends[n]))
        leaves = [near[(at_hinge & at_end[:, ::-1]).any(axis=1)] for at_end in at_ends]
        if not in_walls or any(map(len, leaves)):
            swings.append(Swing(hinge, ends[n], [bool(len(leaf)) for leaf in leaves]))
            tips = [
                near[at_end.all(axis=1)] for at_end, leaf in zip(at_ends, leaves, strict=True) if len(leaf)
            ]
            taken |= {n, *np.concatenate([*leaves, *tips]).tolist()}
    if not any(pieces[n][1] for n in taken):
        return swings, walls
    return swings, [piece for n, (piece, in_walls) in enumerate(pieces) if in_walls and n not in taken]


def doorways(swings: list[Swing], solids: list[Any]) -> tuple[Any, list[Any]]:
    """Return the area to clear where `solids` are drawn through doors, and the line of each shut door."""
    tree = shapely.STRtree(solids)
    cuts = []
    shut = []
    for hinge, ends, drawn in swings:
        sides = [
            shapely.LineString([hinge, end])
            for end, leaf in zip(ends, drawn, strict=True)
            if leaf == all(drawn)
        ]
        sides = [
            side for side in sides if len(tree.query(shapely.Point(side.coords[1]), "dwithin", _BY_THE_WALL))
        ]
        middles = [shapely.ops.substring(side, 0.45, 0.55, normalized=True) for side in sides]
        probes = [middle.buffer(_BY_THE_WALL, cap_style="flat") for middle in middles]
        blocked = [
            sum((probe & solids[n]).length for n in tree.query(probe, "intersects")) for probe in probes
        ]
        if sides:
            shut.append(sides[int(np.argmin(blocked))])
            cuts += [shut[-1].buffer(_THICKEST_WALL, cap_style="flat")] * (min(blocked) > 0)
    return united(cuts), shut


def note_walled_doors(drawing: Drawing, swings: list[Swing], cuts: Any, solids: Any) -> None:
    """Note the doors that a wall is drawn through.

    Those with a swing were opened by the `cuts`. Those with none stay shut within the `solids`.
    """
    if cuts.area:
        drawing.note(f"opened {len(polygons_in(cuts))} door(s) that a wall is drawn through")
    ends = segments_of(drawing.door_lines)
    leaves = shapely.linestrings(ends[np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > _NARROWEST_LEAF])
    hinges = shapely.STRtree([shapely.Point(swing.hinge) for swing in swings])
    leaves = np.delete(leaves, hinges.query(leaves, "dwithin", _THICKEST_WALL)[0])
    shapely.prepare(solids)
    middles = shapely.centroid(leaves)
    walled = polygons_in(
        united(shapely.buffer(middles[shapely.dwithin(solids, middles, _NEAR)], _THICKEST_WALL))
    )
    if walled:
        drawing.note(
            f"{len(walled)} door(s) with no swing lie in a wall and stay shut, at "
            f"{few(place(door.centroid.coords[0]) for door in walled)}; to open one, leave a gap in the wall"
        )
