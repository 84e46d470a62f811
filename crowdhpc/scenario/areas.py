"""Areas that a scenario gives."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats
from .schema import Scenario


def read_area(scenario: Scenario, key: str, text: str) -> Any:
    """The polygon, or polygons, that the key's WKT describes."""
    import shapely  # a rank that meets no polygon does without it

    example = "POLYGON ((0 0, 2 0, 2 1, 0 1, 0 0))"
    try:
        with np.errstate(invalid="ignore"):
            area = shapely.force_2d(shapely.from_wkt(text, on_invalid="fix"))
    except shapely.errors.ShapelyError:
        area = None
    if area is None or not np.isfinite(shapely.get_coordinates(area)).all() or not area.area > 0:
        raise scenario.error(
            key, f"{text[:60]!r} is not a WKT polygon with an area; write one such as {example}"
        )
    if not area.is_valid:
        raise scenario.error(
            key, f"the outline crosses itself ({shapely.is_valid_reason(area)}); reorder its corners"
        )
    shapely.prepare(area)
    return area


def reaches(scenario: Scenario, number: int) -> Callable[[Floats, Floats], Bools]:
    """A test for the points that lie in a threat."""
    threat = scenario.threat[number]
    if threat.centre and threat.radius:
        (x0, y0), radius = threat.centre, threat.radius
        return lambda x, y: np.hypot(x - x0, y - y0) <= radius
    import shapely

    return functools.partial(
        shapely.intersects_xy, read_area(scenario, f"threat.{number}.area", threat.area or "")
    )
