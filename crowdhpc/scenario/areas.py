"""Areas that a scenario gives as WKT, and points drawn within them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import shapely

from ..core.arrays import Bools, Floats
from .schema import Scenario

_PLASTIC = 1.324717957244746
_DRAWS = 1 << 16
_FRUITLESS_ROUNDS = 200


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


def scatter(
    bounds: tuple[float, ...],
    accept: Callable[[Floats, Floats], Bools] | None,
    count: int,
    rng: Any,
    evenly: bool,
) -> Iterator[tuple[Floats, Floats]]:
    """Up to `count` accepted points within (x0, y0, x1, y1), in chunks; fewer if none can be found.

    Real people do not overlap as independent draws do, so `evenly` takes them from a low-discrepancy
    sequence with a random start instead.
    """
    low, size = np.array(bounds[:2]), np.subtract(bounds[2:], bounds[:2])
    start, drawn, fruitless = rng.random(2), 0, 0
    while count and fruitless < _FRUITLESS_ROUNDS:
        if evenly:
            # The sequence is even on a square, which is laid along the longer side strip by strip.
            strips = max(round(float(np.sqrt(size.max() / size.min()))), 1)
            unit = (start + np.arange(drawn, drawn + _DRAWS)[:, None] * [1 / _PLASTIC, 1 / _PLASTIC**2]) % 1
            strip, across = np.divmod(unit[:, 1] * strips, 1)
            unit = np.column_stack([(strip + unit[:, 0]) / strips, across])[
                :, :: 1 if size[0] >= size[1] else -1
            ]
        else:
            unit = rng.random((_DRAWS, 2))
        x, y = (low + unit * size).T
        kept = (np.flatnonzero(accept(x, y)) if accept else np.arange(_DRAWS))[:count]
        drawn, count, fruitless = drawn + _DRAWS, count - len(kept), 0 if len(kept) else fruitless + 1
        if len(kept):
            yield x[kept], y[kept]
