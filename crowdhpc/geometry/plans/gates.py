"""Fitting the line of each gate to the passage that it spans."""

from typing import Any

import numpy as np
import shapely

from ...core.arrays import Floats
from ...scenario.schema import Scenario
from ...scenario.schema.edges import edge_of
from .drawing import place
from .linework import GAP
from .openings import BODY_WIDTH

# In metres: a line that ends at a wall is taken this far into it.
_INTO_THE_WALL = 1e-3
# People are put down over a cell beyond a gate, and must then be in a volume before any next one.
_CELLS_BETWEEN = 3


def _end_at_a_wall(
    scenario: Scenario, number: int, plan: Any, others: Any, end: Floats, onward: Floats
) -> Floats:
    """Return one end of a gate, taken on across any gap that is too narrow to pass."""
    assert scenario.venue is not None
    point = shapely.Point(end)
    if not plan.contains(point) or others.dwithin(point, GAP):
        return end
    walls = shapely.LineString([end, end + BODY_WIDTH * onward]) & plan.boundary
    if walls.is_empty:
        gap = shapely.distance(point, shapely.LineString([end, end + 1e4 * onward]) & plan.boundary)
        name = scenario.venue.gates[number].name
        problem = f"the gate {name!r} does not span its passage: it ends at {place(end)}"
        problem += f", {gap:.3g} m short of the wall"
        raise scenario.error(
            f"venue.gates.{number}.line", f"{problem}; take it on to the wall, or to another gate"
        )
    return end + (point.distance(walls) + _INTO_THE_WALL) * onward


def _refuse_close_gates(scenario: Scenario, plans: list[Any], lines: list[Floats]) -> None:
    """Raise an InputError if one gate stands so close behind another that the mesh has no floor between."""
    venue = scenario.venue
    assert venue is not None
    least = _CELLS_BETWEEN * scenario.domain.dx
    drawn = shapely.linestrings(np.reshape(lines, (-1, 2, 2)))
    for one, other in shapely.STRtree(drawn).query(drawn, "dwithin", least).T:
        first, second = venue.gates[one], venue.gates[other]
        if one >= other or venue.number_of(first.floor) != venue.number_of(second.floor):
            continue
        behind = drawn[other] & drawn[one].buffer(least, cap_style="flat")
        along = np.diff(lines[one], axis=0)[0] / drawn[one].length
        if behind.is_empty or np.ptp(shapely.get_coordinates(behind) @ along) < BODY_WIDTH:
            continue
        gap = shapely.shortest_line(behind.centroid, drawn[one])
        if gap.length < GAP or plans[venue.number_of(first.floor)].covers(gap):
            problem = f"the gate {second.name!r} stands only {gap.length:.2g} m from the gate {first.name!r}"
            finer = f", or set domain.dx = {0.95 * gap.length / _CELLS_BETWEEN:.2g}" * (
                gap.length > BODY_WIDTH
            )
            raise scenario.error(
                f"venue.gates.{other}.line", f"{problem}; leave {least:.2g} m between them{finer}"
            )


def gate_lines(scenario: Scenario, plans: list[Any]) -> Floats:
    """Return the ends of each gate, (gates, 2, 2), where it first and last meets its floor.

    Raise an InputError for one that people could walk round.
    """
    venue = scenario.venue
    assert venue is not None
    drawn = [
        edge_of(scenario.origin, f"venue.gates.{n}.line", gate.line) for n, gate in enumerate(venue.gates)
    ]
    lines = []
    for number, gate in enumerate(venue.gates):
        plan = plans[venue.number_of(gate.floor)]
        beside = [
            drawn[n] for n, other in enumerate(venue.gates) if n != number and other.floor == gate.floor
        ]
        start, end = np.array(drawn[number])
        along = (end - start) / np.hypot(*(end - start))
        within = shapely.LineString([start, end]) & plan.buffer(-_INTO_THE_WALL, join_style="mitre")
        if within.length < BODY_WIDTH:
            problem = (
                f"the gate {gate.name!r} does not span its passage: it crosses {within.length:.2g} m of floor"
            )
            mend = "draw it from wall to wall, inside the plan and not on a wall or an exit"
            raise scenario.error(f"venue.gates.{number}.line", f"{problem}; {mend}")
        others = shapely.MultiLineString(beside)
        start, end = (
            _end_at_a_wall(scenario, number, plan, others, own, way)
            for own, way in ((start, -along), (end, along))
        )
        places = (shapely.get_coordinates(shapely.LineString([start, end]) & plan) - start) @ along
        lines.append(start + np.outer((places.min(), places.max()), along))
    _refuse_close_gates(scenario, plans, lines)
    return np.reshape(lines, (-1, 2, 2))
