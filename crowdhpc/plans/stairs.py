"""Fitting the edges of stairs to the plans that they join."""

import itertools
import math
from typing import Any

import numpy as np
import shapely

from ..core.arrays import Floats
from ..scenario.edges import edge_of
from ..scenario.schema import Scenario
from ..scenario.venue import ENDS
from .linework import GAP
from .openings import BODY_WIDTH
from .outline import united

# The floor is sought so far to either side of an edge, in metres, and must lie along this share of it.
_DEPTHS, _ALONG = (0.001, 0.01, 1.01 * GAP), 0.97
# Two edges may differ by this share, or by this many metres. A stair is at least so long.
_UNEQUAL, _SHORTEST = 0.02, 0.5


def given_edges(scenario: Scenario) -> dict[str, tuple[int, Any]]:
    """The floor and the line of each end of each stair, by its key."""
    venue, edges = scenario.venue, {}
    assert venue is not None
    for (number, stair), name in itertools.product(enumerate(venue.stairs), ENDS):
        key, end = f"venue.stairs.{number}.{name}.edge", getattr(stair, name)
        edges[key] = venue.number_of(end.floor), shapely.LineString(edge_of(scenario.origin, key, end.edge))
    return edges


def check_stairs(scenario: Scenario) -> None:
    """What can be said of them without a plan."""
    assert scenario.venue is not None
    edges = given_edges(scenario)
    for number, stair in enumerate(scenario.venue.stairs):
        key = f"venue.stairs.{number}"
        lower, upper = (edges[f"{key}.{end}.edge"][1].length for end in ENDS)
        if not math.isclose(lower, upper, rel_tol=_UNEQUAL, abs_tol=_UNEQUAL):
            problem = f"its lower edge is {lower:.3g} m long, and its upper one {upper:.3g} m"
            raise scenario.error(key, f"{problem}; make both as long as the stair is wide")
        if min(lower, upper) < BODY_WIDTH:
            raise scenario.error(key, f"is only {lower:.2f} m wide, and people need {BODY_WIDTH} m; widen it")
        if not _SHORTEST <= stair.length <= 1e4:
            raise scenario.error(f"{key}.length", f"is in metres; make it from {_SHORTEST} to 10000")
    keys, (floors, lines) = list(edges), zip(*edges.values(), strict=True) if edges else ((), ())
    for one, other in shapely.STRtree(lines).query(np.array(lines, object), "dwithin", _DEPTHS[0]).T:
        shared = lines[one] & lines[other].buffer(_DEPTHS[0], cap_style="flat")
        if one > other and floors[one] == floors[other] and shared.length > 2 * _DEPTHS[0]:
            problem = (
                f"overlaps {keys[other]}; give each its own stretch of wall, with the landing before both"
            )
            raise scenario.error(keys[one], problem)


def _fitted(scenario: Scenario, key: str, plan: Any, line: Any, width: float) -> tuple[Any, Floats]:
    """The plan, ending exactly at an edge; and that edge's ends, with the floor on their left."""
    (start, end), near = np.array(line.coords), united([plan & line.buffer(1).envelope])
    along = (end - start) / line.length
    ends = (start + end) / 2 + np.outer((-width / 2, width / 2), along)
    left, most = along[::-1] * (-1, 1), 0.0
    for depth in _DEPTHS:
        shares = [(near & shapely.LineString(ends + side * depth * left)).length / width for side in (1, -1)]
        if abs(shares[0] - shares[1]) > _ALONG:
            ends, left = (ends, left) if shares[0] > shares[1] else (ends[::-1], -left)
            before, behind = (shapely.Polygon([*ends, *(ends[::-1] + s * depth * left)]) for s in (1, -1))
            return united([plan - behind, before]), ends
        most = max(most, *shares)
    if min(shares) > 1 - _ALONG:
        problem = "has floor on both sides; put it on the outline, or on the side of an obstacle"
    else:
        problem = f"only {most:.0%} of it borders on the floor; put all of it on the outline or an obstacle"
    raise scenario.error(key, problem)


def with_stairs(scenario: Scenario, plans: list[Any]) -> tuple[list[Any], Floats]:
    """The floors' plans, fitted to the stairs; and their edges as (stairs, lower and upper, 2 ends, 2)."""
    plans, edges, sizes = list(plans), [], scenario.atlas.sizes
    for number, (key, (floor, line)) in enumerate(given_edges(scenario).items()):
        plans[floor], ends = _fitted(scenario, key, plans[floor], line, sizes[number // 2][1])
        edges.append(ends)
    return plans, np.reshape(edges, (-1, 2, 2, 2))
