"""Areas that a scenario gives as WKT, and points drawn within them."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from ..core.arrays import Bools, Floats
from .schema import Scenario
from .sources import DRAWS, FRUITLESS_ROUNDS

_PLASTIC = 1.324717957244746


def read_area(scenario: Scenario, key: str, text: str) -> Any:
    """The polygon, or polygons, that the key's WKT describes."""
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


def evenly_spread(bounds: tuple[float, ...], start: Floats, chunk: int) -> tuple[Floats, Floats]:
    """DRAWS points within (x0, y0, x1, y1). Real people do not overlap as independent draws do, so these
    are from a low-discrepancy sequence, with a random `start` in the unit square."""
    low, size = np.array(bounds[:2]), np.subtract(bounds[2:], bounds[:2])
    # The sequence is even on a square, which is laid along the longer side strip by strip.
    strips = max(round(float(np.sqrt(size.max() / size.min()))), 1)
    unit = (
        start + np.arange(chunk * DRAWS, (chunk + 1) * DRAWS)[:, None] * [1 / _PLASTIC, 1 / _PLASTIC**2]
    ) % 1
    strip, across = np.divmod(unit[:, 1] * strips, 1)
    unit = np.column_stack([(strip + unit[:, 0]) / strips, across])[:, :: 1 if size[0] >= size[1] else -1]
    x, y = (low + unit * size).T
    return x, y


def spots_in(
    bounds: tuple[float, ...], accept: Callable[[Floats, Floats], Bools], count: int, start: Floats
) -> Floats:
    """(n, 2): up to `count` evenly spread points that are accepted; fewer if no more can be found."""
    spots, fruitless = np.empty((0, 2)), 0
    for chunk in itertools.count():
        x, y = evenly_spread(bounds, start, chunk)
        kept = accept(x, y)
        spots, fruitless = (
            np.vstack([spots, np.column_stack([x, y])[kept]]),
            0 if kept.any() else fruitless + 1,
        )
        if len(spots) >= count or fruitless >= FRUITLESS_ROUNDS:
            break
    return spots[:count]
