"""Which moves cross the lines at which people are counted."""

import numpy as np

from ..compiled.jit import kernel
from ..core.arrays import IntPlane, Plane, PlaneView


@kernel
def crossings(starts: PlaneView, ends: PlaneView, segments: Plane) -> IntPlane:
    """Find the straight moves from `starts` to `ends` (n, 2) that cross one of the `segments` (x0, y0, x1,
    y1).

    Each row of the result has the move's number, the segment's, and 1 for a crossing from left to right, or
    else −1. A point on a segment's line is on its right.
    """
    found = []
    for s in range(len(segments)):
        x0 = segments[s, 0]
        y0 = segments[s, 1]
        ex = segments[s, 2] - x0
        ey = segments[s, 3] - y0
        for n in range(len(starts)):
            ax = starts[n, 0] - x0
            ay = starts[n, 1] - y0
            bx = ends[n, 0] - x0
            by = ends[n, 1] - y0
            before = ex * ay - ey * ax
            after = ex * by - ey * bx
            if (before > 0) != (after > 0):
                along = (before * (ex * bx + ey * by) - after * (ex * ax + ey * ay)) / (before - after)
                if 0 <= along < ex * ex + ey * ey:
                    found.append((n, s, 1 if before > 0 else -1))
    table = np.empty((len(found), 3), np.int64)
    for n in range(len(found)):
        table[n, 0], table[n, 1], table[n, 2] = found[n]
    return table
