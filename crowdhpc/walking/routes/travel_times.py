"""Routes down the travel time to an exit, for which the ranks solve the eikonal equation together.

Each rank marches over its own volumes, and they exchange ghosts until no border changes.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...geometry.mesh.floor import Floor
from .eikonal import Heap, fast_march, invalidate, steepest_descent


class Routes:
    """The solution of the eikonal equation on a floor, for all volumes.

    `times` are the travel times to an exit, in cells walked at the cost 1. They are infinite where there is
    no way out, and beyond the `horizon`. `ways` (size, 4) has each volume's route as a unit vector, and then
    its waypoint. Those who can reach no open exit go to the own volumes that `shut` marks, and their times
    are from AT_A_SHUT_EXIT up.

    In the own volumes `on_stairs`, routes lead straight along the strip, which lies along x. People do not
    cut across steps toward the next corner, and a crowd that did would leave the outer lane half empty.

    The solution depends on the costs and the horizon alone. Starting from the last one only saves work.
    """

    def __init__(self, floor: Floor, shut: Bools, on_stairs: Ints) -> None:
        self.floor = floor
        self.shut = shut
        self.on_stairs = on_stairs
        links = floor.links
        self.times = np.full(floor.size, np.inf)
        self.ways = np.zeros((floor.size, 4))
        self._costs = np.full(floor.count, np.inf)
        self.horizon = np.inf
        self._heap = Heap(*(np.zeros(floor.count + 2, dtype) for dtype in (np.int32, float, np.int32)))
        across = links.to >= floor.count
        self._inner = floor.starts[across].astype(np.int64)
        self._outer = links.to[across]
        self._border = np.unique(self._inner)

    def solve(self, costs: Floats, horizon: float = np.inf, with_ways: bool = True) -> None:
        """Solve for these costs in the own volumes, out to the travel time `horizon`. Collective."""
        floor = self.floor
        times = self.times
        before = times.copy()
        changed = costs != self._costs
        if horizon < self.horizon:
            times[times > horizon] = np.inf
        elif horizon > self.horizon:
            changed |= np.isinf(times[: floor.count])
        self.horizon = horizon
        self._invalidate(np.flatnonzero((costs > self._costs) & np.isfinite(times[: floor.count])), before)
        self._costs = costs
        stale = np.flatnonzero(changed | (times != before)[: floor.count])
        any_change = len(stale)
        while True:
            border = times[self._border]
            fast_march(floor.links, costs, self.shut, stale, horizon, times, self._heap)
            if not self._exchange_borders(border):
                break
            stale = self._border
        if with_ways and (any_change or (times != before).any()):
            steepest_descent(floor.links, costs, times, floor.waypoints, self.ways)
            self.ways[self.on_stairs, 0] = np.sign(self.ways[self.on_stairs, 0])
            self.ways[self.on_stairs, 1] *= self.ways[self.on_stairs, 0] == 0
        floor.fill_vector_ghosts(self.ways)

    def streams(self, volumes: Ints) -> Iterator[tuple[Floats, Any, Any]]:
        """Yield each stream on these routes: its travel times, which of these own volumes it passes, and the
        share of the crowd's push in each that goes its way. Here all go one way."""
        yield self.times, slice(None), 1.0

    def _invalidate(self, stale: Ints, before: Floats) -> None:
        """Drop the times of the `stale` volumes and all downwind, on any rank, as they may be too low.
        Collective."""
        times = self.times
        inner = self._inner
        outer = self._outer
        while True:
            border = times[self._border]
            invalidate(self.floor.links, before, stale, times, self._heap.volumes)
            if not self._exchange_borders(border):
                return
            lost = np.isinf(times[outer]) & (before[outer] < times[inner]) & np.isfinite(times[inner])
            stale = np.unique(inner[lost])

    def _exchange_borders(self, border: Floats) -> bool:
        """Fill the ghosts' times. Returns whether any rank's differ from its earlier `border`. Collective."""
        self.floor.halo.fill(self.times)
        return bool(self.floor.patch.world.max(int((border != self.times[self._border]).any())))


def shortest_ways(planned: Routes) -> Floats:
    """The `ways` to the same exits that are shortest in metres. Collective."""
    routes = Routes(planned.floor, planned.shut, planned.on_stairs)
    routes.solve(np.ones(planned.floor.count))
    return routes.ways
