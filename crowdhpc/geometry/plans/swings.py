"""Doors as architects draw them: an arc that the leaf sweeps, and mostly the leaf."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
import shapely.ops

from ...core.arrays import Floats
from .drawing import Drawing, few, place
from .outline import polygons_in, united

# In metres: the widths that a leaf may have; and how near to the hinge and the arc its ends are drawn.
_NARROWEST = 0.45
_WIDEST = 1.6
_NEAR = 0.12
# An arc that is drawn by eye may have a radius as small as this.
_TIGHTEST = 0.3
# A door stands this near to its wall, and cuts through one that is up to this thick.
_BY_THE_WALL = 0.25
_THICKEST = 0.45
# A line turns by less than this from one piece of a curve to the next.
_SMOOTH = math.radians(30)


class Swing(NamedTuple):
    """A door's `hinge`; the two `ends` of its arc, one open and one shut; and to which a leaf is `drawn`."""

    hinge: Floats
    ends: Floats
    drawn: list[bool]


def _smooth_pieces(line: Floats) -> list[Floats]:
    steps = np.diff(line, axis=0)
    turns = np.abs((np.diff(np.arctan2(steps[:, 1], steps[:, 0])) + math.pi) % math.tau - math.pi)
    cuts = [0, *(np.flatnonzero(turns > _SMOOTH) + 1), len(line) - 1]
    return [line[first : last + 1] for first, last in zip(cuts, cuts[1:], strict=False)]


def _centre_of(arc: Floats) -> Floats | None:
    """If this is an arc of about a door's size."""
    if len(arc) < 5 or not 0.1 < math.dist(arc[0], arc[-1]) < 2 * _WIDEST:
        return None
    points = arc - arc[0]
    centre = np.linalg.lstsq(2 * points, (points**2).sum(axis=1), rcond=None)[0]
    radii = np.hypot(*(points - centre).T)
    return arc[0] + centre if _TIGHTEST < radii[0] < _WIDEST and np.ptp(radii) < 0.04 else None


def _hinge_of(centre: Floats, tips: Floats, lines: Floats) -> Floats | None:
    """For an arc with these two `tips`, among `lines` (n, 2 ends, 2). One that is drawn by eye is off centre;
    its leaf starts at a tip, and ends as far from the other, roughly toward the centre."""
    starts, ends = np.concatenate([lines, lines[:, ::-1]]).transpose(1, 0, 2)
    at_tip, reach = (np.linalg.norm(points[:, None] - tips, axis=2) for points in (starts, ends))
    width = reach.mean(axis=1)
    off = np.linalg.norm(ends - centre, axis=1)
    fits = (at_tip.min(axis=1) < _NEAR) & (np.ptp(reach, axis=1) < _NEAR / 2) & (off < 0.6 * width)
    fits &= (width > _NARROWEST) & (width < _WIDEST) & (math.dist(*tips) < 1.5 * math.dist(centre, tips[0]))
    if fits.any() and off[fits].min() >= _NEAR:
        return ends[fits][off[fits].argmin()]
    return centre if math.dist(centre, tips[0]) > _NARROWEST else None


def find_swings(walls: list[Floats], doors: list[Floats]) -> tuple[list[Swing], list[Floats]]:
    """And the lines of the `walls` without them. Among walls, an arc is a swing only if it has a leaf."""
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
        near = tree.query(shapely.Point(centre), "dwithin", _WIDEST + _NEAR)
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
    """The ground to clear where a wall is drawn right through a door; and where each door shuts."""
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
            cuts += [shut[-1].buffer(_THICKEST, cap_style="flat")] * (min(blocked) > 0)
    return united(cuts), shut


def note_walled_doors(drawing: Drawing, swings: list[Swing], cuts: Any, solids: Any) -> None:
    """Those that a wall is drawn through: opened by these `cuts`, or with no swing, and left in `solids`."""
    if cuts.area:
        drawing.note(f"opened {len(polygons_in(cuts))} door(s) that a wall is drawn through")
    lines = [line for door in drawing.doors for line in door.shapes.lines]
    ends = np.concatenate([np.zeros((0, 2, 2)), *(np.stack([line[:-1], line[1:]], axis=1) for line in lines)])
    leaves = shapely.linestrings(ends[np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > _NARROWEST])
    hinges = shapely.STRtree([shapely.Point(swing.hinge) for swing in swings])
    leaves = np.delete(leaves, hinges.query(leaves, "dwithin", _THICKEST)[0])
    shapely.prepare(solids)
    middles = shapely.centroid(leaves)
    walled = polygons_in(united(shapely.buffer(middles[shapely.dwithin(solids, middles, _NEAR)], _THICKEST)))
    if walled:
        drawing.note(
            f"{len(walled)} door(s) with no swing lie in a wall and stay shut, at "
            f"{few(place(door.centroid.coords[0]) for door in walled)}; to open one, leave a gap in the wall"
        )
