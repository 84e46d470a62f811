"""Floor plans from DXF, GeoJSON and WKT, made into one clean polygon. Nothing here knows of MPI."""

from typing import Any

from ...scenario.schema import Scenario
from .drawing import Drawing


def plan_settings(
    scenario: Scenario, drawings: list[Drawing] | None = None
) -> tuple[dict[str, Any], list[str]]:
    """Return the settings that write a venue's floor plans and bounds into its scenario, and notes.

    On open ground there are none. An empty list of `drawings` receives each floor's drawing, even if the plan
    is refused.
    """
    if not scenario.venue:
        return {}, []
    from .resolve import resolve  # only a venue pays for importing shapely

    return resolve(scenario, drawings)
