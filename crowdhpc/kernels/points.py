"""Where points are: their extent, their cells, and their order in bins."""

import numpy as np

from ..core.arrays import FEAR, ID, MASS, IntLine, IntPlane, Ints, Line, Plane, X, Y
from .jit import helper, kernel


@helper
def cell_of(frame: Line, x: float, y: float) -> tuple[int, int]:
    """The (row, column) of a position in the array that `frame` describes; see Mesh.frame."""
    i = min(max(np.floor((x - frame[0]) / frame[2]), 0.0), frame[3] - 1)
    j = min(max(np.floor((y - frame[1]) / frame[2]), 0.0), frame[4] - 1)
    return int(j - frame[6]), int(i - frame[5])


@kernel
def extent(points: Plane) -> Line:
    """(−least x, greatest x, −least y, greatest y): a form in which extents merge by maximum.

    A position that is not finite makes the second entry +∞.
    """
    left = right = bottom = top = -np.inf
    for n in range(len(points)):
        x, y = points[n, X], points[n, Y]
        left, right, bottom, top = max(left, -x), max(right, x), max(bottom, -y), max(top, y)
        if not np.isfinite(x + y):
            return np.array([0.0, np.inf, 0.0, 0.0])
    return np.array([left, right, bottom, top])


@kernel
def outside(points: Plane, x0: float, x1: float, y0: float, y1: float) -> Ints:
    """The rows of the points that are not strictly inside the rectangle."""
    rows = np.empty(len(points), np.int64)
    count = 0
    for n in range(len(points)):
        if not (x0 < points[n, X] < x1 and y0 < points[n, Y] < y1):
            rows[count] = n
            count += 1
    return rows[:count].copy()


@kernel
def histogram(points: Plane, x0: float, y0: float, width: float, height: float, counts: IntPlane) -> None:
    """Count points into bins of the given width and height from the corner (x0, y0)."""
    rows, columns = counts.shape
    per_x, per_y = 1 / width, 1 / height
    for n in range(len(points)):
        i = min(max(int((points[n, X] - x0) * per_x), 0), columns - 1)
        j = min(max(int((points[n, Y] - y0) * per_y), 0), rows - 1)
        counts[j, i] += 1


@kernel
def sort_into_bins(
    points: Plane,
    ghosts: Plane,
    x0: float,
    y0: float,
    width: float,
    box: IntLine,
    order: IntLine,
    ordered: Plane,
) -> IntLine:
    """Order points, then ghosts, by bin (row-major in `box`) and by id within a bin.

    Bins lie on a global lattice from (x0, y0), so every rank orders the points that it shares with
    another in the same way. `order` gets the original row of each point, and `ordered` the columns
    x, y, mass and fear as its four rows. Returns where each bin starts.
    """
    own, total = len(points), len(points) + len(ghosts)
    columns = box[3] - box[2]
    starts = np.zeros((box[1] - box[0]) * columns + 2, np.int64)
    bins = np.empty(total, np.int32)
    for n in range(total):
        x, y = (points[n, X], points[n, Y]) if n < own else (ghosts[n - own, X], ghosts[n - own, Y])
        b = (int(np.floor((y - y0) / width)) - box[0]) * columns + int(np.floor((x - x0) / width)) - box[2]
        bins[n] = b
        starts[b + 2] += 1
    for b in range(2, starts.size):
        starts[b] += starts[b - 1]

    ids = ordered[0]
    for n in range(total):
        slot = starts[bins[n] + 1]
        starts[bins[n] + 1] += 1
        order[slot] = n
        ids[slot] = points[n, ID] if n < own else ghosts[n - own, ID]
    for b in range(starts.size - 2):
        # A Shell sort: most bins hold a few points, nearly in order, but one may hold thousands.
        gap = starts[b + 1] - starts[b]
        while gap > 1:
            gap = gap // 3 + 1 if gap > 32 else 1
            for slot in range(starts[b] + gap, starts[b + 1]):
                key, n, hole = ids[slot], order[slot], slot
                while hole - gap >= starts[b] and ids[hole - gap] > key:
                    ids[hole], order[hole] = ids[hole - gap], order[hole - gap]
                    hole -= gap
                ids[hole], order[hole] = key, n

    for slot in range(total):
        n = order[slot]
        for column in (X, Y, MASS, FEAR):
            ordered[column, slot] = points[n, column] if n < own else ghosts[n - own, column]
    return starts[:-1]


@kernel
def occupied(plane: Plane, within: IntLine) -> IntLine:
    """(j0, j1, i0, i1, count): the least box that holds the non-zero cells of the box `within`, counted
    from its corner, and how many they are."""
    rows, columns = within[1] - within[0], within[3] - within[2]
    j0, j1, i0, i1, total = rows, 0, columns, 0, 0
    for j in range(rows):
        line, count = plane[within[0] + j, within[2] : within[3]], 0
        for i in range(columns):
            count += line[i] != 0
        if count:
            first, last = 0, columns
            while first < i0 and line[first] == 0:
                first += 1
            while last > i1 and line[last - 1] == 0:
                last -= 1
            j0, j1, i0, i1, total = min(j0, j), j + 1, min(i0, first), max(i1, last), total + count
    return np.array([j0, j1, i0, i1, total])
