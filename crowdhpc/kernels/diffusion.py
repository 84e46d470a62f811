"""Density in a venue, visiting only the floor.

`runs` has a row (j, a, b) for each stretch a ≤ i < b of floor in row j. No run touches a plane's edge.
"""

from ..core.arrays import Block, IntPlane, Line, Plane
from .jit import helper, kernel, lean_kernel


@kernel
def copy_runs(source: Plane, runs: IntPlane, down: int, across: int, copy: Plane) -> None:
    """copy[j, i] = source[j + down, i + across], or 0 if the source is empty."""
    for n in range(len(runs)):
        j = runs[n, 0]
        for i in range(runs[n, 1], runs[n, 2]):
            copy[j, i] = source[j + down, i + across] if source.size else 0.0


@kernel
def add_runs(source: Plane, factor: float, runs: IntPlane, total: Plane) -> None:
    """total += factor × source, unless the source is empty."""
    for n in range(len(runs) if source.size else 0):
        for i in range(runs[n, 1], runs[n, 2]):
            total[runs[n, 0], i] += factor * source[runs[n, 0], i]


@helper
def _exchange(values: Plane, floor: Plane, runs: IntPlane, up: int, share: float, spread: Plane) -> None:
    """One pass along y if up is 1, or along x if it is 0."""
    right = 1 - up
    for n in range(len(runs)):
        j, a, b = runs[n, 0], runs[n, 1], runs[n, 2]
        below, here, above = values[j - up, a - right :], values[j, a:], values[j + up, a + right :]
        open_below, open_above, out = floor[j - up, a - right :], floor[j + up, a + right :], spread[j, a:]
        for i in range(b - a):
            out[i] = here[i] + share * (
                open_below[i] * (below[i] - here[i]) + open_above[i] * (above[i] - here[i])
            )


@lean_kernel
def diffuse(values: Plane, floor: Plane, runs: IntPlane, passes: int, share: float, spare: Plane) -> None:
    """Spread values between neighbouring floor cells, along x then y, `passes` times.

    Each pass adds 2 × share to the variance along each axis, and spoils one more cell of the margin.
    """
    for _ in range(passes):
        _exchange(values, floor, runs, 0, share, spare)
        _exchange(spare, floor, runs, 1, share, values)


@kernel
def look_ahead(before: Plane, ways: Block, runs: IntPlane, queues: Line, ahead: Plane) -> None:
    """Take each value from one cell further along the route; beyond an exit it is 0.

    `ways` holds the routes' two components, then the number g of the gate on each cell's left face and on
    its lower face. Beyond a gate, the value is at least queues[g].
    """
    for n in range(len(runs)):
        j = runs[n, 0]
        for i in range(runs[n, 1], runs[n, 2]):
            u, v = ways[0, j, i], ways[1, j, i]
            right, top = int(u > 0), int(v > 0)
            along_x = max(before[j, i + 2 * right - 1], queues[int(ways[2, j, i + right])])
            along_y = max(before[j + 2 * top - 1, i], queues[int(ways[3, j + top, i])])
            ahead[j, i] = u * u * along_x + v * v * along_y


@kernel
def keep_records(
    density: Plane, runs: IntPlane, danger: float, dt: float, peak: Plane, danger_time: Plane
) -> None:
    for n in range(len(runs)):
        j = runs[n, 0]
        for i in range(runs[n, 1], runs[n, 2]):
            peak[j, i] = max(peak[j, i], density[j, i])
            danger_time[j, i] += dt if density[j, i] > danger else 0.0
