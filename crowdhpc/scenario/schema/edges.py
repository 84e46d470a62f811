"""WKT as a scenario gives it, and the straight edges of stairs."""

import functools
import re
from typing import Any

import numpy as np

from .messages import Origin

Edge = tuple[tuple[float, float], tuple[float, float]]
# A line is straight if it strays no further than this many metres from the chord between its ends.
_STRAIGHT = 0.01


def parsed(text: str) -> Any:
    """The shape that WKT text describes, without z; or None if it is unreadable, empty or not finite."""
    import shapely  # a rank that meets no WKT does without it

    # Brackets nested this deep are no real shape, and are kept from the recursive parser.
    if re.search(r"(\([^()]*){32}", text):
        return None
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            shape = shapely.force_2d(shapely.from_wkt(text, on_invalid="fix"))
    except (shapely.errors.ShapelyError, NotImplementedError):
        return None
    sound = shape is not None and not shape.is_empty and (np.abs(shapely.get_coordinates(shape)) < 1e30).all()
    return shape if sound else None


@functools.lru_cache(4096)
def _ends(text: str) -> Edge | None:
    line = parsed(text)
    if line is None or line.geom_type != "LineString" or line.is_closed:
        return None
    ends = line.coords[0], line.coords[-1]
    return ends if line.hausdorff_distance(type(line)(ends)) <= _STRAIGHT else None


def edge_of(origin: Origin, key: str, text: str) -> Edge:
    """The two ends of the straight line that the key's WKT describes. Any other shape is an InputError."""
    if (ends := _ends(text)) is None:
        raise origin.error(
            key, f"{text[:60]!r} is not a straight WKT line; write one such as LINESTRING (0 4, 0 5.6)"
        )
    return ends
