"""Short-range repulsion: people who stand too close give way to each other.

Without it, those who meet in a queue would share one path for ever after, as a knot. Neighbours are found by
a hashed cell list.
"""

import math

import numpy as np

from ...compiled.jit import helper, kernel, lean_kernel
from ...core.arrays import CLASS, ID, MASS, START, BoolLine, IndexLine, IndexPlane, IntLine, Line, Plane, X, Y
from ...core.mesh import Placement
from ...core.points import extent
from ...core.speed_curve import SpeedCurve
from ...geometry.mesh.volumes import Walls, first_barrier, in_cells
from ...population.speeds import free_speed

# The columns of a table of bodies, after x and y. _ROOM is the floor in m² that a body needs, and _BY_A_WALL
# is 1 if a wall may hide it from a neighbour. _FILE_SPEED is its free speed if it is in single file, or else
# ∞. _WAY is the number of its route class, plus _FULL_TURN × the angle of any way of its own, in turns.
_ROOM, _ID, _WAY, _BY_A_WALL, _FILE_SPEED = range(2, 7)
_FULL_TURN = 0.25
BODY_COLUMNS = 7
# The column of the overlaps, after x and y, with the least free speed of anybody whom a body touches in file.
SLOWEST = 2
# In metres: overlaps are multiples of this, so that they add up the same in any order.
_QUANTUM = 2.0**-30
# In metres: two people who are nearer than this stand on one spot, and their ids decide which way they part.
# People of two classes who leave the grid from one cell do, and only rounding lies between them.
_COINCIDENT = 5e-4


@lean_kernel
def fill_bodies(
    people: Plane,
    volumes: IntLine,
    route_classes: IntLine,
    limit: Line,
    room: float,
    by_a_wall: BoolLine,
    in_file: BoolLine,
    curve: SpeedCurve,
    time: float,
    bodies: Plane,
) -> None:
    """Fill in a row of `bodies` for each person, who is in one of the `volumes`.

    A whole person needs room/limit square metres, so a load packs people as it does the macroscopic density.
    Those who still wait at `time` need none: they cannot give way, and would bar a path that the macroscopic
    density, which counts them, finds open. `route_classes` has the route class of each class of people.
    """
    for n in range(len(people)):
        volume = volumes[n]
        walks = volume >= 0 and people[n, START] < time
        bodies[n, X] = people[n, X]
        bodies[n, Y] = people[n, Y]
        bodies[n, _ROOM] = min(people[n, MASS], 1.0) * room / limit[volume] if walks else 0.0
        bodies[n, _ID] = people[n, ID]
        bodies[n, _WAY] = route_classes[int(people[n, CLASS])]
        bodies[n, _BY_A_WALL] = walks and by_a_wall[volume]
        bodies[n, _FILE_SPEED] = free_speed(people, n, curve) if walks and in_file[volume] else np.inf


def turn_bodies(bodies: Plane, angles: Line) -> None:
    """Give bodies the angles, from −π to π, of the ways that they have found for themselves."""
    bodies[:, _WAY] += angles * (_FULL_TURN / (2 * math.pi))


@helper
def _go_together(bodies: Plane, n: int, m: int) -> bool:
    """Whether two bodies are of one route class, and their ways are under a right angle apart."""
    apart = abs(bodies[n, _WAY] - bodies[m, _WAY])
    return apart < _FULL_TURN / 4 or abs(apart - _FULL_TURN) < _FULL_TURN / 4


@helper
def _hidden(bodies: Plane, n: int, m: int, at: Placement, walls: Walls) -> bool:
    """Whether a wall stands between two bodies. The answer does not depend on their order."""
    if not (bodies[n, _BY_A_WALL] and bodies[m, _BY_A_WALL]):
        return False
    first, second = (n, m) if bodies[n, _ID] < bodies[m, _ID] else (m, n)
    x, y = in_cells(at, bodies[first, X], bodies[first, Y])
    far_x, far_y = in_cells(at, bodies[second, X], bodies[second, Y])
    return first_barrier(walls, x, y, far_x, far_y) >= 0


@helper
def _part(bodies: Plane, n: int, m: int, sideways: float, at: Placement, walls: Walls, sums: Plane) -> None:
    """If two bodies overlap, add to the `sums` of each its share of the way by which they must part."""
    across = bodies[n, X] - bodies[m, X]
    up = bodies[n, Y] - bodies[m, Y]
    distance2 = across * across + up * up
    both = bodies[n, _ROOM] + bodies[m, _ROOM]
    together = _go_together(bodies, n, m)
    room = both / 2 if together else both / 2 * sideways
    if distance2 >= room or _hidden(bodies, n, m, at, walls):
        return
    if together and bodies[n, _FILE_SPEED] and bodies[m, _FILE_SPEED]:
        sums[n, SLOWEST] = min(sums[n, SLOWEST], bodies[m, _FILE_SPEED])
        sums[m, SLOWEST] = min(sums[m, SLOWEST], bodies[n, _FILE_SPEED])
    if distance2 < _COINCIDENT**2:
        across = math.copysign(1e-9, bodies[n, _ID] - bodies[m, _ID])
        up = 0.0
        distance2 = 1e-18
    press = (math.sqrt(room / distance2) - 1) / (both * _QUANTUM)
    sums[n, X] += np.rint(press * across * bodies[m, _ROOM])
    sums[n, Y] += np.rint(press * up * bodies[m, _ROOM])
    sums[m, X] -= np.rint(press * across * bodies[n, _ROOM])
    sums[m, Y] -= np.rint(press * up * bodies[n, _ROOM])


@lean_kernel
def _part_pairs(
    bodies: Plane, pairs: IndexPlane, sideways: float, at: Placement, walls: Walls, sums: Plane
) -> None:
    for k in range(len(pairs)):
        _part(bodies, np.uint32(pairs[k, 0]), np.uint32(pairs[k, 1]), sideways, at, walls, sums)  # type: ignore[arg-type]


@lean_kernel
def _close_pairs(
    bodies: Plane, slots: IndexPlane, starts: IndexLine, first: int, pairs: IndexPlane
) -> tuple[int, int]:
    """List the `pairs` of bodies that may overlap, from the body `first` on, for as long as they surely fit.

    The bodies are sorted by bin, and slot s begins at starts[s]. A body's `slots` are that of its own bin,
    and that of the bin above and to the left. Returns the number of pairs, and the body at which to go on.
    """
    count = 0
    for n in range(first, len(bodies)):
        own, above = np.uint32(slots[n, 0]), np.uint32(slots[n, 1])
        beside = starts[own + 2] - n - 1
        near = beside + starts[above + 3] - starts[above]
        if count + near >= len(pairs):
            return count, n
        for k in range(near):
            m = np.uint32(n + 1 + k if k < beside else starts[above] + k - beside)
            distance2 = (bodies[n, X] - bodies[m, X]) ** 2 + (bodies[n, Y] - bodies[m, Y]) ** 2
            pairs[np.uint32(count), 0], pairs[np.uint32(count), 1] = n, m
            count += 2 * distance2 < bodies[n, _ROOM] + bodies[m, _ROOM]
    return count, len(bodies)


@kernel
def overlaps_of(bodies: Plane, reach: float, sideways: float, at: Placement, walls: Walls) -> Plane:
    """The way (x, y) in metres that each body must go to overlap no other, and then SLOWEST.

    With d their distance and a the room that each needs, body m sends body n straight away by

        (√((aₙ + aₘ)/2) − d) aₘ/(aₙ + aₘ)

    if that is positive, and no wall is between. People who go different ways turn their shoulders to pass,
    and need only the share `sideways` of that room. No room is over the square of `reach`, which is the side
    of a bin. The lines of bins are wound round a ring, so that empty ground takes no memory.
    """
    count = len(bodies)
    overlaps = np.empty((count, 3))
    if not count:
        return overlaps
    left, right, bottom, _ = extent(bodies)
    ring = 1 << 8
    while ring < count:
        ring *= 2
    across = int((left + right) / reach) + 4
    stride = min(across, ring // 4) | 1
    slots = np.empty((count, 2), np.int32)
    starts = np.zeros(ring + across + 3, np.int32)
    for n in range(count):
        i, j = int((bodies[n, X] + left) * (1 / reach)), int((bodies[n, Y] + bottom) * (1 / reach))
        slots[n, 0] = (j * stride & (ring - 1)) + i + 1
        slots[n, 1] = ((j + 1) * stride & (ring - 1)) + i
    places = np.empty(count, np.uint32)
    for n in range(count):
        places[n] = starts[slots[n, 0] + 1]
        starts[slots[n, 0] + 1] += 1
    for slot in range(1, len(starts)):
        starts[slot] += starts[slot - 1]
    in_order, slots_in_order = np.empty_like(bodies), np.empty_like(slots)
    for n in range(count):
        place = places[n] = places[n] + starts[slots[n, 0]]
        slots_in_order[place, 0], slots_in_order[place, 1] = slots[n, 0], slots[n, 1]
        for column in range(BODY_COLUMNS):
            in_order[place, column] = bodies[n, column]
    sums = np.zeros((count, 3))
    sums[:, SLOWEST] = np.inf
    pairs = np.empty((count + 1, 2), np.int32)
    first = 0
    while first < count:
        found, first = _close_pairs(in_order, slots_in_order, starts, first, pairs)
        _part_pairs(in_order, pairs[:found], sideways, at, walls, sums)
    for n in range(count):
        overlaps[n, X] = sums[places[n], X] * _QUANTUM
        overlaps[n, Y] = sums[places[n], Y] * _QUANTUM
        overlaps[n, SLOWEST] = sums[places[n], SLOWEST]
    return overlaps
