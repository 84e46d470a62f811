"""The eikonal solver: fast marching for |∇T| = cost on the finite volumes, with T = 0 at the exits.

A volume's T is the least that any one neighbour, or any two with a plane wave between them, can give it. It
is rounded, and always exceeds theirs. So the equations have just one solution, to the last bit, in whatever
order and from whatever start they are solved.

T is in cells walked at the cost 1. `costs` has an entry for each own volume. `times` has one for each volume,
and its ghosts are read one link away.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, lean_kernel
from ...core.arrays import BoolLine, IndexLine, IntLine, Line, Plane
from ...geometry.mesh.volumes import Links, links_of, vector

# In cells at the cost 1: times are multiples of this, so that smaller changes do not travel on.
QUANTUM = 2.0**-10
# The time at a shut exit. It is beyond that of any way to an open one, and still exact to the quantum.
AT_A_SHUT_EXIT = 2.0**40
# The toll of a shut gate or stair. It too is beyond any way that is open.
SHUT_TOLL = 2.0**35
# Two neighbours carry a wave only if the sine of the angle between them, squared, is at least this.
_LEAST_SINE2 = 0.1


class Ends(NamedTuple):
    """The own volumes that `marks` picks are where a route may end. Their time is at most that in `times`."""

    marks: BoolLine
    times: Line


class Heap(NamedTuple):
    """The workspace for a binary heap of `volumes` by their `keys`, from entry 1 on.

    `places` has each volume's entry in the heap, or 0 if it is not in it.
    """

    volumes: IndexLine
    keys: Line
    places: IndexLine


@helper
def _has_toll(links: Links, link: int) -> bool:
    return links.tolls.size > 0 and links.tolls[link] != 0


@helper
def leads_on(links: Links, times: Line, n: int, link: int) -> bool:
    """Whether a link from volume n leads to a lower travel time, with its toll counted."""
    beyond = 0.0 if links.to[link] < 0 else times[links.to[link]]
    return beyond + (links.tolls[link] if links.tolls.size else 0.0) < times[n]


@helper
def _local_update(links: Links, times: Line, cost: float, n: int, link: int) -> tuple[float, float, float]:
    """The least T that volume n gets through a link, alone or with a second one, and a vector toward where
    that wave comes from. No wave passes a link with a toll at a slant."""
    ax, ay = vector(links.spans, link)
    aa = ax * ax + ay * ay
    is_alone = links.to[link] < 0
    ta = 0.0 if is_alone else times[links.to[link]]
    if _has_toll(links, link):
        is_alone = True
        ta = ta + links.tolls[link]
    best = ta + max(cost * math.sqrt(aa), QUANTUM)
    ex = ax
    ey = ay
    for other in links_of(links, n):
        if is_alone or links.to[other] < 0 or not times[links.to[other]] < best or _has_toll(links, other):
            continue
        bx, by = vector(links.spans, other)
        bb = bx * bx + by * by
        ab = ax * bx + ay * by
        rise = times[links.to[other]] - ta
        area2 = aa * bb - ab * ab
        apart2 = aa + bb - 2 * ab
        discriminant = cost * cost * apart2 - rise * rise
        if area2 > _LEAST_SINE2 * aa * bb and discriminant > 0:
            # With u = T − Ta and v = T − Tb, bb u² − 2 ab u v + aa v² = area2 cost².
            u = (rise * (aa - ab) + math.sqrt(area2 * discriminant)) / apart2
            on_a = bb * u - ab * (u - rise)
            on_b = aa * (u - rise) - ab * u
            time = ta + max(u, max(rise, 0.0) + QUANTUM)
            if on_a >= 0 and on_b >= 0 and time < best:
                best = time
                ex = on_a * ax + on_b * bx
                ey = on_a * ay + on_b * by
    return np.rint(best / QUANTUM) * QUANTUM, ex, ey


@helper
def _best_update(
    links: Links, times: Line, cost: float, n: int, below: float
) -> tuple[float, float, float, int]:
    """The least local update of volume n over the links whose far end is `below` a time.

    Returns T, the vector toward where it comes from, and the link.
    """
    best = np.inf
    ex = 0.0
    ey = 0.0
    chosen = -1
    for link in links_of(links, n):
        if links.to[link] < 0 or times[links.to[link]] < min(below, best):
            time, x, y = _local_update(links, times, cost, n, link)
            if time < best:
                best = time
                ex = x
                ey = y
                chosen = np.int64(link)  # type: ignore[assignment]
    return best, ex, ey, chosen


@helper
def _sift_up(heap: IndexLine, keys: Line, place: IndexLine, at: int, n: int, key: float) -> None:
    """Put volume n into a binary heap, at or above the free entry `at`."""
    while at > 1 and keys[at >> 1] > key:
        heap[at] = heap[at >> 1]
        keys[at] = keys[at >> 1]
        place[heap[at]] = at
        at >>= 1
    heap[at] = n
    keys[at] = key
    place[n] = at


@helper
def _pop(heap: IndexLine, keys: Line, place: IndexLine, size: int) -> None:
    """Remove the least entry from a binary heap of this size."""
    place[heap[1]] = 0
    at = 1
    while 2 * at < size:
        child = 2 * at + (keys[2 * at + 1] < keys[2 * at])
        if child == size:
            break
        heap[at] = heap[child]
        keys[at] = keys[child]
        place[heap[at]] = at
        at = child
    if size > 1:
        _sift_up(heap, keys, place, at, heap[size], keys[size])


@lean_kernel
def fast_march(
    links: Links, costs: Line, ends: Ends, stale: IntLine, horizon: float, times: Line, workspace: Heap
) -> None:
    """Fast marching from the `stale` volumes: lower every own time that is too high.

    A time that would be over the `horizon` is left as it is.
    """
    count = len(costs)
    size = 0
    heap, keys, place = workspace
    for n in stale:
        time = _best_update(links, times, costs[n], n, times[n])[0]
        if ends.marks[n]:
            time = min(time, ends.times[n])
        if time < times[n] and time <= horizon:
            times[n] = time
            size = size + 1
            _sift_up(heap, keys, place, size, n, time)
    while size:
        done = heap[1]
        _pop(heap, keys, place, size)
        size -= 1
        for outward in links_of(links, done):
            n = links.to[outward]
            if 0 <= n < count and times[n] > times[done]:
                link = links.first[n]
                while links.to[link] != done:
                    link += 1
                time = _local_update(links, times, costs[n], n, link)[0]
                if time < times[n] and time <= horizon:
                    times[n] = time
                    size = size + (place[n] == 0)
                    _sift_up(heap, keys, place, place[n] if place[n] else size, n, time)


@lean_kernel
def invalidate(links: Links, before: Line, stale: IntLine, times: Line, stack: IndexLine) -> None:
    """Make infinite the times of the `stale` volumes, and of all own volumes downwind of them.

    Downwind is judged by the times `before`. `stack` is workspace, with room for each own volume.
    """
    count = len(links.first) - 1
    size = len(stale)
    for n in range(size):
        stack[n] = stale[n]
        times[stale[n]] = np.inf
    while size:
        size -= 1
        gone = stack[size]
        for link in links_of(links, gone):
            n = links.to[link]
            if 0 <= n < count and before[gone] < times[n] < np.inf:
                stack[size] = n
                times[n] = np.inf
                size = size + 1


@lean_kernel
def steepest_descent(
    links: Links, costs: Line, ends: Ends, times: Line, waypoints: Plane, routes: Plane
) -> None:
    """Fill in routes[n] for each own volume: the unit vector −∇T/|∇T|, and then a waypoint.

    The waypoint is that of the downhill link that is widest across the route. Where T is infinite, and where
    a route ends, the vector is zero.
    """
    for n in range(len(costs)):
        if times[n] == np.inf or (ends.marks[n] and times[n] == ends.times[n]):
            routes[n, 0] = 0.0
            routes[n, 1] = 0.0
            continue
        _, ex, ey, link = _best_update(links, times, costs[n], n, times[n])
        widest = 0.0
        for other in links_of(links, n):
            width = ex * links.faces[other, 0] + ey * links.faces[other, 1]
            if width > widest and leads_on(links, times, n, other):
                widest = width
                link = np.int64(other)  # type: ignore[assignment]
        if not widest:
            ex, ey = vector(links.faces, link)
        length = max(math.sqrt(ex * ex + ey * ey), 1e-300)
        routes[n, 0] = ex / length
        routes[n, 1] = ey / length
        routes[n, 2] = waypoints[link, 0]
        routes[n, 3] = waypoints[link, 1]
