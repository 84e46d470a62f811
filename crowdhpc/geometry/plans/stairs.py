"""Fitting the edges of stairs, escalators and lifts to the plans that they join."""

import math
from typing import Any

import numpy as np
import shapely
import shapely.affinity
import shapely.ops

from ...core.arrays import Floats
from ...scenario.schema import Scenario
from ...scenario.schema.edges import edge_of
from ...scenario.schema.venue import ENDS
from .drawing import Drawing, place
from .linework import GAP
from .openings import BODY_WIDTH
from .outline import polygons_in, united

# The floor is sought at these distances to either side of an edge, in metres.
_DEPTHS = (0.001, 0.01, 1.01 * GAP)
# The floor must lie along this share of an edge.
_ALONG = 0.97
# The lengths of a stair's two edges may differ by this share, or by this many metres.
_UNEQUAL = 0.02
# The least length of a stair, in metres.
_SHORTEST = 0.5
# The greatest area of a stairwell, in m².
_LARGEST_WELL = 100.0
# Half the thickness of the cut that parts a stairwell from the floor, in metres.
_HALF_CUT = 0.002
# A dead end that is no deeper than this, in metres, is only a doorstep, and gets no note.
_DOORSTEP = 0.5


def given_edges(scenario: Scenario) -> dict[str, tuple[int, Any]]:
    """Return the floor's number and the line of each end of each flight, and then of each lift's doors, by
    their scenario keys."""
    venue = scenario.venue
    assert venue is not None
    ends = {f"{key}.{name}.edge": getattr(own, name) for key, own in venue.flights.items() for name in ENDS}
    for number, lift in enumerate(venue.lifts):
        ends |= {f"venue.lifts.{number}.stops.{n}.edge": stop for n, stop in enumerate(lift.stops)}
    return {
        key: (venue.number_of(end.floor), shapely.LineString(edge_of(scenario.origin, key, end.edge)))
        for key, end in ends.items()
    }


def check_stairs(scenario: Scenario) -> None:
    """Raise an InputError for the faults of stairs that show without a plan: sizes, and overlaps."""
    assert scenario.venue is not None
    edges = given_edges(scenario)
    for key, stair in scenario.venue.flights.items():
        lower, upper = (edges[f"{key}.{end}.edge"][1].length for end in ENDS)
        if not math.isclose(lower, upper, rel_tol=_UNEQUAL, abs_tol=_UNEQUAL):
            problem = f"its lower edge is {lower:.3g} m long, and its upper one {upper:.3g} m"
            raise scenario.error(key, f"{problem}; make both as long as the stair is wide")
        if min(lower, upper) < BODY_WIDTH:
            raise scenario.error(key, f"is only {lower:.2f} m wide, and people need {BODY_WIDTH} m; widen it")
        if not _SHORTEST <= stair.length <= 1e4:
            raise scenario.error(f"{key}.length", f"is in metres; make it from {_SHORTEST} to 10000")
    keys = list(edges)
    floors = [floor for floor, _ in edges.values()]
    lines = [line for _, line in edges.values()]
    for one, other in shapely.STRtree(lines).query(np.array(lines, object), "dwithin", _DEPTHS[0]).T:
        shared = lines[one] & lines[other].buffer(_DEPTHS[0], cap_style="flat")
        if one > other and floors[one] == floors[other] and shared.length > 2 * _DEPTHS[0]:
            problem = (
                f"overlaps {keys[other]}; give each its own stretch of wall, with the landing before both"
            )
            raise scenario.error(keys[one], problem)


def without_stairwells(floor: Any, edges: list[Any], exits: list[Any], drawing: Drawing) -> Any:
    """Return the floor without the dead ends that the edges of stairs shut off.

    Such a dead end is a doorstep, or the room in which the stair is drawn, and so belongs to the stair.
    """
    cuts = [_prolonged(edge).buffer(_HALF_CUT, cap_style="flat") for edge in edges]
    parts = polygons_in(floor - united(cuts)) if edges else []
    taken = []
    for edge, cut in zip(edges, cuts, strict=True):
        middle = shapely.ops.substring(edge, 0.25, 0.75, normalized=True)
        sides = [
            [part for part in parts if part.intersects(middle.offset_curve(side * 5 * _HALF_CUT))]
            for side in (1, -1)
        ]
        if all(len(side) == 1 for side in sides) and sides[0] != sides[1]:
            well = min((side[0] for side in sides), key=shapely.area)
            if well.area <= _LARGEST_WELL and not shapely.intersects(well, exits).any():
                taken += [well, cut]
                if well.area > _DOORSTEP * edge.length:
                    at = place(edge.centroid.coords[0])
                    drawing.note(f"took {well.area:.3g} m² behind the edge at {at} to be its stairwell")
    return united([floor - united(taken)]) if taken else floor


def _prolonged(edge: Any) -> Any:
    """Lengthen an edge by a body's width, to span any gap beside it that is too narrow to pass."""
    factor = 1 + BODY_WIDTH / edge.length
    return shapely.affinity.scale(edge, factor, factor)


def _fitted(scenario: Scenario, key: str, plan: Any, line: Any, width: float) -> tuple[Any, Floats]:
    """Return the plan, made to end exactly at a stair's edge; and the edge's ends, floor on their left."""
    start, end = np.array(line.coords)
    near = united([plan & line.buffer(1).envelope])
    along = (end - start) / line.length
    ends = (start + end) / 2 + np.outer((-width / 2, width / 2), along)
    left = along[::-1] * (-1, 1)
    most = 0.0
    for depth in _DEPTHS:
        shares = [(near & shapely.LineString(ends + side * depth * left)).length / width for side in (1, -1)]
        if abs(shares[0] - shares[1]) > _ALONG:
            if shares[0] < shares[1]:
                ends = ends[::-1]
                left = -left
            before, behind = (shapely.Polygon([*ends, *(ends[::-1] + s * depth * left)]) for s in (1, -1))
            return united([plan - behind, before]), ends
        most = max(most, *shares)
    if min(shares) > _ALONG:
        problem = "has floor on both sides; put it on a wall, or across the whole mouth of the stairwell"
    elif min(shares) > 1 - _ALONG:
        problem = f"{min(shares):.0%} of it has floor on both sides; keep all of it on the wall"
    elif most:
        problem = f"only {most:.0%} of it borders on the floor; keep all of it on the wall"
    else:
        problem = "touches the floor, but does not run along it; put all of it on a wall"
    raise scenario.error(key, problem)


def fit_to_stairs(scenario: Scenario, plans: list[Any]) -> tuple[list[Any], Floats, Floats]:
    """Return the floors' plans, fitted to the stairs and the lifts; the stairs' edges as (stairs,
    lower/upper, 2 ends, 2); and the lifts' doors as (doors, 2 ends, 2)."""
    plans = list(plans)
    edges = []
    widths = [width for _, width in scenario.floor_layout.sizes for _ in ENDS]
    for number, (key, (floor, line)) in enumerate(given_edges(scenario).items()):
        width = widths[number] if number < len(widths) else line.length
        plans[floor], ends = _fitted(scenario, key, plans[floor], line, width)
        edges.append(ends)
    return (
        plans,
        np.reshape(edges[: len(widths)], (-1, 2, 2, 2)),
        np.reshape(edges[len(widths) :], (-1, 2, 2)),
    )
