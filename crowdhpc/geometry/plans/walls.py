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
# The widths, in metres, that are tried as the limit for gaps in the outer wall.
_WIDEST_GAPS = (1.5, 2.5, 4.0, 6.0)
# The least of those widths is taken that encloses this share of the most that any does.
_ABOUT_ALL = 0.95
# What only a gap this wide, in metres, would enclose gets a note, as it may be a hall and not a yard.
_YARD_GAP = 20.0
# A wall that is thinner than this, in metres, is a single line.
_SINGLE_LINE = 0.03
# A porch has single lines along more than this share of its outline.
_OPEN_SHARE = 0.25


def _enclosed(solids: Any, enclosure: Enclosure, widest: float) -> tuple[Any, list[Any]]:
    """Return the floor within walls whose gaps are up to `widest` metres, and the gaps.

    A recess is no floor.
    """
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
    """Return the floor, its gaps, and the area that is too open to be floor.

    The gaps are kept as narrow as still encloses nearly all the floor. `gates` are lines that close gaps.
    """
    enclosure = Enclosure(name, [solids, *gates], _CAVITY)
    tried = [_enclosed(solids, enclosure, widest) for widest in _WIDEST_GAPS]
    most = max(floor.area for floor, _ in tried)
    floor, gaps = next(found for found in tried if found[0].area >= _ABOUT_ALL * most)
    return floor, gaps, _enclosed(solids, enclosure, _YARD_GAP)[0] - floor


def _porch_edges(solids: Any, floor: Any, doors: list[Any]) -> Any:
    """Return the single lines, among double walls, that bound much of a space beyond a door."""
    outside = shapely.multilinestrings(
        [part.exterior for part in polygons_in(united([solids, grown(floor, HAIRLINE / 4)]))]
    )
    single_lines = (
        solids - grown(grown(solids, -_SINGLE_LINE / 2), _SINGLE_LINE / 2 + HAIRLINE / 8)
    ) & outside.buffer(_SINGLE_LINE)
    barriers = united(grown(np.array(doors), _CAVITY / 2))
    spaces = [part for part in polygons_in(floor - barriers) if part.distance(barriers) < _SINGLE_LINE]
    edges = [(united([single_lines & grown(space, _SINGLE_LINE)]), space) for space in spaces]
    is_double = single_lines.length / 2 < _OPEN_SHARE * outside.length
    return united(edge for edge, space in edges if is_double and edge.length / 2 > _OPEN_SHARE * space.length)


def floor_within_walls(
    drawing: Drawing, repairs: Repairs, has_exits: bool, marks: list[Any]
) -> tuple[Any, list[Any]]:
    """Return the floor that walls enclose, and an area in each gap of the outer wall.

    `marks` are the geometries of the exits and stairs that are known already.
    """
    gates = [mark for mark in marks if mark.length and is_thin(mark, DOORSTEP)]
    swings, lines = find_swings(drawing.walls.lines, drawing.door_lines)
    strokes = [*map(shapely.linestrings, lines), *map(repairs.polygon, drawing.walls.polygons)]
    drawn = united(grown(np.array(strokes, object), HAIRLINE / 2))
    cuts, shut = doorways(swings, strokes)
    # Growing and shrinking again, a morphological closing, fills the cavity between the two faces of a wall.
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
    doorsteps = [gap.buffer(DOORSTEP, cap_style="flat", join_style="mitre") for gap in gaps]
    beyond = doorsteps + [
        gate.buffer(DOORSTEP, cap_style="flat") for gate in gates if gate.intersects(floor.boundary)
    ]
    return united([floor, united(beyond) - solids]), doorsteps
