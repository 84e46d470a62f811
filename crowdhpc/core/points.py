"""Where points and occupied cells are. A table of points has the columns of core.arrays."""

import numpy as np

from ..compiled.jit import helper, kernel
from ..compiled.simd import WIDTH, full, greater, lane_numbers, load, magnitude, store, total, where
from .arrays import IntLine, IntPlane, Ints, Line, Plane, X, Y
from .mesh import Box, Placement
from .sparse import STRETCH, is_blank

# A bounding box, as (−least x, greatest x, −least y, greatest y). In this form boxes merge by their maximum.
Extent = tuple[float, float, float, float]


def joined(a: Extent, b: Extent) -> Extent:
    """Return the extent that covers two others."""
    return max(a[0], b[0]), max(a[1], b[1]), max(a[2], b[2]), max(a[3], b[3])


@helper
def cell_of(at: Placement, x: float, y: float) -> tuple[int, int]:
    """Return the (row, column) of a position in the array that `at` describes, clamped to the mesh."""
    i = min(max(np.floor((x - at.x0) / at.dx), 0.0), at.nx - 1)
    j = min(max(np.floor((y - at.y0) / at.dx), 0.0), at.ny - 1)
    return int(j - at.j0), int(i - at.i0)


@kernel
def extent(points: Plane) -> Extent:
    """Return the extent of a table of points.

    With no points all four entries are −∞. A position that is not finite makes the second one +∞.
    """
    left = -np.inf
    right = -np.inf
    bottom = -np.inf
    top = -np.inf
    check = 0.0
    for n in range(len(points)):
        x = points[n, X]
        y = points[n, Y]
        left = -x if -x > left else left
        right = x if x > right else right
        bottom = -y if -y > bottom else bottom
        top = y if y > top else top
        check += 0.0 * (x + y)  # NaN unless both are finite
    return (left, right, bottom, top) if check == 0 else (0.0, np.inf, 0.0, 0.0)


@kernel
def rows_by_rectangle(points: Plane, x0: float, x1: float, y0: float, y1: float, inside: bool) -> Ints:
    """Return, ascending, the rows of the points `inside` x0 ≤ x ≤ x1, y0 ≤ y ≤ y1; or else of all others."""
    rows = np.empty(len(points), np.int64)
    count = 0
    for n in range(len(points)):
        rows[count] = n
        count += ((x0 <= points[n, X] <= x1) & (y0 <= points[n, Y] <= y1)) == inside
    return rows[:count].copy()


@kernel
def cells_in_use(plane: Plane, within: Box) -> IntPlane:
    """Return (2, n): the rows and columns of a plane's nonzero cells `within` a box, in row-major order."""
    count = 0
    cells = np.empty((2, 0), np.int64)
    for filling in range(2):  # the first pass only counts
        cells = np.empty((2, count), np.int64)
        count = 0
        for j in range(within.j0, within.j1):
            for start in range(within.i0, within.i1, STRETCH):
                line = plane[j, start : min(start + STRETCH, within.i1)]
                for i in range(0 if is_blank(line, 0, line.size) else line.size):
                    if filling and line[i]:
                        cells[0, count] = j
                        cells[1, count] = start + i
                    count += line[i] != 0
    return cells


@kernel
def bound_mass(mass: Plane, owned: Box, box: Box, found: Line) -> int:
    """Return how many cells have mass in the box `owned` of a padded plane, and find their bounds.

    `box` is `owned` in global indices. If any cell has mass, `found`, (5,), gets (−j0, j1, −i0, i1) of their
    global bounding box, and then the greatest mass, which is +∞ if one is not finite. Rows are read in whole
    vectors, so the plane must reach WIDTH − 1 columns beyond `owned`.
    """
    rows = owned.j1 - owned.j0
    columns = owned.i1 - owned.i0
    j0 = rows
    j1 = 0
    heaviest = full(0.0)
    check = full(0.0)
    count = full(0.0)
    in_column = np.zeros(columns + WIDTH)
    for j in range(rows):
        before = total(count)
        at = (owned.j0 + j) * mass.shape[1] + owned.i0
        for i in range(0, columns, WIDTH):
            values = where(lane_numbers() < columns - i, load(mass, at + i), 0.0)
            heaviest = greater(values, heaviest)
            check = check + values
            filled = where(magnitude(values) > 0.0, 1.0, 0.0)
            count += filled
            store(in_column, i, load(in_column, i) + filled)
        if total(count) > before:
            j0 = min(j0, j)
            j1 = j + 1
    if not np.isfinite(total(check)):
        found[4] = np.inf
    elif j1:
        i0 = 0
        i1 = columns
        while not in_column[i0]:
            i0 += 1
        while not in_column[i1 - 1]:
            i1 -= 1
        found[0] = -box.j0 - j0
        found[1] = box.j0 + j1
        found[2] = -box.i0 - i0
        found[3] = box.i0 + i1
        store(in_column, 0, heaviest)
        for lane in range(WIDTH):
            found[4] = max(found[4], in_column[lane])
    return int(total(count))


@kernel
def remove_rows(table: Plane, rows: IntLine) -> int:
    """Remove the given rows, which ascend, by moving the table's last rows there. Returns the new length."""
    count = len(table)
    for row in rows[::-1]:
        count -= 1
        for column in range(table.shape[1]):
            table[row, column] = table[count, column]
    return count
