"""Short-range repulsion: people who stand too close give way to each other.

Without it, those who meet in a queue would share one path for ever after, as a knot. Neighbours are found by
a hashed cell list.
"""

import math

import numpy as np

from ...compiled.jit import helper, kernel, lean_kernel
from ...core.arrays import CLASS, FEAR, ID, MASS, START, IndexLine, IntLine, Plane, X, Y
from ...core.mesh import Placement
from ...geometry.mesh.volumes import Walls, first_barrier, in_cells

# The column of `pushes` that says how many metres someone may go before they tread on the one ahead.
HEADWAY = 2
# Pushes are multiples of this, so that they add up the same in any order.
_QUANTUM = 2.0**-30
# The hash table of bins is a ring of slots, in which each row of bins starts so many slots after the last.
_ROW_STRIDE = 10037
# The columns of a point, after x and y. _BODY is the room that it needs, 1 for a whole calm walker.
# _INTERFACE is the code of the interface through which it is seen, or 0.
_BODY, _ID, _ROUTE_CLASS, _INTERFACE = range(2, 6)
# People of two route classes turn their shoulders to pass, and so need only this share of their room.
_SIDEWAYS = 0.25
# In single file, nobody steps nearer to the one ahead than so many metres.
_LEAST_HEADWAY = 0.2
# Two people who are nearer than this, in spacings, stand on one spot, and their ids decide which way they
# part. People of two classes who leave the grid from one cell do, and only rounding lies between them.
_COINCIDENT = 1e-3


@helper
def _in_sight(points: Plane, n: int, m: int, at: Placement, walls: Walls) -> bool:
    """Whether point n sees point m: with nothing between them, or through just the interface of m."""
    x, y = in_cells(at, points[n, X], points[n, Y])
    far_x, far_y = in_cells(at, points[m, X], points[m, Y])
    edge = first_barrier(walls, x, y, far_x, far_y)
    return points[m, _INTERFACE] == (walls.sides[edge, 1] if edge >= 0 else 0)


@helper
def _push(points: Plane, n: int, m: int, spacing: float, at: Placement, walls: Walls) -> tuple[float, float]:
    """The push of point m on point n. Parts of people need less room, and nobody is pushed through a wall."""
    across = (points[n, X] - points[m, X]) / spacing
    up = (points[n, Y] - points[m, Y]) / spacing
    both = points[n, _BODY] + points[m, _BODY]
    distance2 = across * across + up * up
    if m == n or distance2 >= both / 2:
        return 0.0, 0.0
    room = both if points[n, _ROUTE_CLASS] == points[m, _ROUTE_CLASS] else both * _SIDEWAYS
    if distance2 >= room / 2 or not _in_sight(points, n, m, at, walls):
        return 0.0, 0.0
    if distance2 < _COINCIDENT**2:
        across = math.copysign(1e-9, points[n, _ID] - points[m, _ID])
        up = 0.0
        distance2 = 1e-18
    press = (math.sqrt(room / (2 * distance2)) - 1) * points[m, _BODY] / (both * _QUANTUM)
    return np.rint(press * across) * _QUANTUM, np.rint(press * up) * _QUANTUM


@helper
def _headway(
    points: Plane, n: int, m: int, ex: float, ey: float, spacing: float, at: Placement, walls: Walls
) -> float:
    """The metres that point m leaves point n, who heads along (ex, ey). Only a whole walker of the same route
    class is in the way."""
    across = points[m, X] - points[n, X]
    up = points[m, Y] - points[n, Y]
    ahead = across * ex + up * ey
    if ahead <= 0 or across * across + up * up >= spacing * spacing:
        return np.inf
    in_the_way = points[m, _BODY] > 0.5 and points[n, _ROUTE_CLASS] == points[m, _ROUTE_CLASS]
    return max(ahead - _LEAST_HEADWAY, 0.0) if in_the_way and _in_sight(points, n, m, at, walls) else np.inf


@lean_kernel
def _push_all(
    points: Plane,
    order: IndexLine,
    slot: IndexLine,
    starts: IndexLine,
    spacing: float,
    at: Placement,
    walls: Walls,
    pushes: Plane,
) -> None:
    """Sum the pushes on each point over the 3 × 3 bins round it, and find its least headway.

    `points` are sorted by slot, and slot s begins at starts[s]. Point n is the person order[n], whose `slot`
    and row of `pushes` go by that number.
    """
    slots = len(starts) - 2
    for n in range(len(points)):
        if order[n] >= len(pushes):
            continue
        ex = pushes[order[n], 0]
        ey = pushes[order[n], 1]
        across = 0.0
        up = 0.0
        headway = np.inf
        for row in range(-1, 2):
            first = (slot[order[n]] + row * _ROW_STRIDE - 1) & (slots - 1)
            # Three slots, which may go on from the last to the first.
            for place in range(
                starts[first],
                starts[first + 3] if first + 3 <= slots else len(points) + starts[first + 3 - slots],
            ):
                m = place if place < len(points) else place - len(points)
                x, y = _push(points, n, m, spacing, at, walls)
                across = across + x
                up = up + y
                if ex or ey:
                    headway = min(headway, _headway(points, n, m, ex, ey, spacing, at, walls))
        pushes[order[n], 0] = across
        pushes[order[n], 1] = up
        pushes[order[n], HEADWAY] = headway


@kernel
def short_range_repulsion(
    people: Plane,
    interface_codes: IntLine,
    route_classes: IntLine,
    time: float,
    spacing: float,
    packing_gain: float,
    at: Placement,
    walls: Walls,
    pushes: Plane,
) -> None:
    """Find how far each of the first people is pushed by those who stand too close, in units of `spacing`.

    With d the distance in spacings and b the room that each needs, m pushes n straight away by

        (√((bₙ + bₘ)/2) − d) bₘ/(bₙ + bₘ),    b = min(mass, 1) / (1 + packing_gain × fear)

    if that is positive. `spacing` is in metres. Those who still wait at `time` have b = 0, and push nobody:
    they cannot give way, and would bar a path that the macroscopic density, which counts them, finds open.

    `pushes` (n, 3) comes with the route of any who walk in single file, and gets x, y and HEADWAY. The people
    after the first n are ghosts, out to one spacing. The last are seen through the interfaces of
    `interface_codes`. `route_classes` has the route class of each class of people.
    """
    count = len(people)
    slots = 1 << 8
    while slots < 2 * count:
        slots *= 2
    slot = np.empty(count, np.int32)
    starts = np.zeros(slots + 2, np.int32)
    for n in range(count):
        j = int((people[n, Y] - at.y0) / spacing)
        i = int((people[n, X] - at.x0) / spacing)
        slot[n] = (j * _ROW_STRIDE + i) & (slots - 1)
        starts[slot[n] + 2] += 1
    for s in range(2, slots + 2):
        starts[s] += starts[s - 1]
    points = np.empty((count, _INTERFACE + 1))
    order = np.empty(count, np.int32)
    for n in range(count):
        place = starts[slot[n] + 1]
        ghost = n - count + len(interface_codes)
        starts[slot[n] + 1] = place + 1
        order[place] = n
        points[place, X] = people[n, X]
        points[place, Y] = people[n, Y]
        body = min(people[n, MASS], 1.0) if people[n, START] < time else 0.0
        points[place, _BODY] = body / (1 + packing_gain * min(max(people[n, FEAR], 0.0), 1.0))
        points[place, _ID] = people[n, ID]
        points[place, _ROUTE_CLASS] = route_classes[int(people[n, CLASS])]
        points[place, _INTERFACE] = interface_codes[ghost] if ghost >= 0 else 0
    _push_all(points, order, slot, starts, spacing, at, walls, pushes)
