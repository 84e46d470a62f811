"""Finding the doorway that a point or a door's symbol stands for."""

from typing import Any

import numpy as np
import shapely

from .linework import segments_of
from .openings import BODY_WIDTH, jambs_near, rings_of, sides_of

# The width of the widest doorway, in metres.
_WIDEST_DOORWAY = 8.0
# The width of the widest passage without jambs that counts as a doorway, in metres.
_WIDEST_PASSAGE = 3.0
# A mark may lie this far from its doorway or passage, in metres.
_BESIDE = 0.35
# This many of the nearest walls are tried.
_MOST_WALLS = 60


def doorway_at(floor: Any, mark: Any) -> Any:
    """Return the shortest line from wall to wall that passes by a mark, or None."""
    near = floor & mark.envelope.buffer(_WIDEST_DOORWAY + 1, join_style="mitre")
    if not near.area:
        return None
    sides = sides_of(rings_of(near))
    centre = mark.centroid
    sides = sides[
        np.argsort(shapely.distance(shapely.linestrings(sides), centre), kind="stable")[:_MOST_WALLS]
    ]
    found = []
    beside = mark.buffer(_BESIDE)
    for start, end in sides:
        length = np.hypot(*(end - start))
        along = (end - start) / max(length, 1e-12)
        foot = start + along * np.clip(
            (centre.coords[0] - start) @ along, 0.1 * min(length, 0.1), length - 0.1 * min(length, 0.1)
        )
        inward = along[::-1] * (-1, 1)
        ray = shapely.LineString([foot + 1e-5 * inward, foot + (_WIDEST_DOORWAY + 0.1) * inward]) & near
        chord = min(shapely.get_parts(ray), key=shapely.Point(foot).distance, default=None)
        if (
            chord is None
            or not BODY_WIDTH / 2 < chord.length <= _WIDEST_DOORWAY
            or chord.distance(shapely.Point(foot)) > 1e-3
        ):
            continue
        if mark.area:
            fits = (chord & beside).length > 0.95 * chord.length
        else:
            fits = chord.distance(centre) < _BESIDE and 0.1 < chord.project(centre, normalized=True) < 0.9
        if fits and (chord.length <= _WIDEST_PASSAGE or jambs_near(near, chord.boundary, 2 * _BESIDE)):
            found.append(chord)
    return min(found, key=lambda chord: chord.length + chord.distance(centre) / 10, default=None)


def along_wall(wall: Any, mark: Any, width: float) -> Any:
    """Return the stretch of a wall's nearest side that a mark spans, or for a point one of this `width`."""
    rings = [shapely.get_coordinates(part) for part in shapely.get_parts(wall)]
    sides = segments_of(rings)
    lines = shapely.linestrings(sides)
    # Of the sides that a mark touches, the one that runs along most of it.
    distances = shapely.distance(lines, mark)
    close = np.flatnonzero(distances <= distances.min() + 0.02)
    start, end = sides[close[np.argmax(shapely.length(lines[close] & mark.buffer(distances.min() + 0.1)))]]
    along = (end - start) / np.hypot(*(end - start))
    places = (shapely.get_coordinates(mark) - start) @ along
    if np.ptp(places):
        first = places.min()
        last = places.max()
    else:
        first = places[0] - width / 2
        last = places[0] + width / 2
    return shapely.LineString([start + first * along, start + last * along])
