"""The floor of an architect's drawing, which has walls but no outline."""

from typing import Any

import numpy as np
import shapely

from ...errors import InputError
from .drawing import Drawing, few, place
from .enclosure import Enclosure
from .openings import DOORSTEP, HAIRLINE
from .outline import Repairs, grown, is_thin, polygons_in, united
from .swings import doorways, find_swings, note_walled_doors

# Lines that lie closer than this, in metres, are the two faces of one wall.
_CAVITY = 0.48
# Gaps in the outer wall may be as wide as the least of these that encloses about as much as any.
_WIDEST_GAPS = (1.5, 2.5, 4.0, 6.0)
_ABOUT_ALL = 0.95
# What only a gap this wide would enclose is named, as it may be a hall and not a yard.
_YARD = 20.0
# Thinner than this, a wall is a single line. A porch has those along this share of its outline.
_SINGLE = 0.03
_OPEN_SHARE = 0.25


def _enclosed(solids: Any, enclosure: Enclosure, widest: float) -> tuple[Any, list[Any]]:
    """The floor within walls that have gaps up to this wide, and the gaps. A recess is no room."""
    envelope, gaps = enclosure.within(widest + HAIRLINE)
    parts = [part for part in polygons_in(envelope - solids) if not is_thin(part, _CAVITY)]
    tree = shapely.STRtree([gap.centroid for gap in gaps])
    kept: list[Any] = []
    openings: list[Any] = []
    for part in sorted(parts, key=lambda part: -part.area):
        own = [gaps[n] for n in sorted(tree.query(part, "dwithin", 2 * HAIRLINE))]
        if not (own and kept and is_thin(part, 1.05 * max(shapely.length(own)))):
            kept.append(part)
            openings += own
    return united(kept), list(dict.fromkeys(openings))


def _least_enclosure(name: str, solids: Any, gates: list[Any]) -> tuple[Any, list[Any], Any]:
    """The floor, its gaps, and what is too open to be floor. `gates` are lines that close gaps."""
    enclosure = Enclosure(name, [solids, *gates], _CAVITY)
    tried = [_enclosed(solids, enclosure, widest) for widest in _WIDEST_GAPS]
    most = max(floor.area for floor, _ in tried)
    floor, gaps = next(found for found in tried if found[0].area >= _ABOUT_ALL * most)
    return floor, gaps, _enclosed(solids, enclosure, _YARD)[0] - floor


def _porch_edges(solids: Any, floor: Any, doors: list[Any]) -> Any:
    """Single lines among double walls, that make up much of the outside of a space beyond a door."""
    outside = shapely.multilinestrings(
        [part.exterior for part in polygons_in(united([solids, grown(floor, HAIRLINE / 4)]))]
    )
    singles = (solids - grown(grown(solids, -_SINGLE / 2), _SINGLE / 2 + HAIRLINE / 8)) & outside.buffer(
        _SINGLE
    )
    barriers = united(grown(np.array(doors), _CAVITY / 2))
    spaces = [part for part in polygons_in(floor - barriers) if part.distance(barriers) < _SINGLE]
    edges = [(united([singles & grown(space, _SINGLE)]), space) for space in spaces]
    is_double = singles.length / 2 < _OPEN_SHARE * outside.length
    return united(edge for edge, space in edges if is_double and edge.length / 2 > _OPEN_SHARE * space.length)


def floor_within_walls(
    drawing: Drawing, repairs: Repairs, has_exits: bool, marks: list[Any]
) -> tuple[Any, list[Any]]:
    """The floor, and an area in each gap of its outer wall. `marks` are those of known exits and stairs."""
    gates = [mark for mark in marks if mark.length and is_thin(mark, DOORSTEP)]
    doors = [line for door in drawing.doors for line in door.shapes.lines]
    swings, lines = find_swings(drawing.walls.lines, doors)
    strokes = [*map(shapely.linestrings, lines), *map(repairs.polygon, drawing.walls.polygons)]
    drawn = united(grown(np.array(strokes, object), HAIRLINE / 2))
    cuts, shut = doorways(swings, strokes)
    solids = united([drawn, grown(grown(drawn, _CAVITY / 2), -_CAVITY / 2 - HAIRLINE / 4)]) - cuts
    if solids.is_empty:
        return solids, []
    floor, gaps, yard = _least_enclosure(drawing.name, solids, gates)
    if shut and not (gaps or has_exits) and (edges := _porch_edges(solids, floor, shut)).area:
        drawing.note(
            f"took a single line at {place(edges.point_on_surface().coords[0])} to edge a porch, and no wall"
        )
        solids = solids - grown(edges, HAIRLINE / 4)
        floor, gaps, yard = _least_enclosure(drawing.name, solids, gates)
    if floor.is_empty:
        raise InputError(
            f"{drawing.name}: its walls enclose no floor, even across gaps of {_WIDEST_GAPS[-1]:g} m; check "
            "venue.units, list all layers of walls and windows in venue.wall_layers, or draw an outline"
        )
    drawing.note(
        f"has no outline; found {floor.area:.4g} m², closed rooms and hollows included, "
        f"within walls that span {solids.convex_hull.area:.4g} m²"
        + f", and {len(swings)} door(s) by their swing"
        * bool(swings)
    )
    note_walled_doors(drawing, swings, cuts, solids)
    if yard.area > (1 - _ABOUT_ALL) * floor.area:
        where = place(max(polygons_in(yard), key=shapely.area).point_on_surface().coords[0])
        drawing.note(
            f"left out {yard.area:.4g} m², as at {where}, that lie open by a gap of over "
            f"{_WIDEST_GAPS[-1]:g} m; if that is floor, give an exit as a line across the gap"
        )
    if gaps and not has_exits:
        where = few(f"{gap.length:.2f} m at {place(gap.centroid.coords[0])}" for gap in gaps)
        drawing.note(f"took the gaps in the outer wall as exits: {where}. If any is none, list venue.exits")
    steps = [gap.buffer(DOORSTEP, cap_style="flat", join_style="mitre") for gap in gaps]
    beyond = steps + [
        gate.buffer(DOORSTEP, cap_style="flat") for gate in gates if gate.intersects(floor.boundary)
    ]
    return united([floor, united(beyond) - solids]), steps
