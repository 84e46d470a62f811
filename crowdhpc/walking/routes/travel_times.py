"""Routes down the travel time to an exit, for which the ranks solve the eikonal equation together.

Each rank marches over its own volumes, and they exchange ghosts until no border changes.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...geometry.mesh.floor import Floor
from .eikonal import AT_A_SHUT_EXIT, QUANTUM, Ends, Heap, fast_march, invalidate, steepest_descent
from .network import Network, Tolls, next_mouths


class Routes:
    """The solution of the eikonal equation on a floor, for all volumes.

    `times` are the travel times to an exit, in cells walked at the cost 1. They are infinite where there is
    no way out, and beyond the `horizon`. `ways` (size, 4) has each volume's route as a unit vector, and then
    its waypoint. Those who can reach no open exit go to the own volumes that `shut` marks, and their times
    are from AT_A_SHUT_EXIT up.

    On stairs, routes lead straight along the strip, which lies along x. People do not cut across steps toward
    the next corner, and a crowd that did would leave the outer lane half empty.

    If the network has mouths, `leads_to` has the next one on the route from each volume, or −1. `rides` then
    has for each the mouth to which it is best to take its lift, or −1.

    The solution depends on the costs, the tolls and the horizon alone. Starting from the last one only saves
    work.
    """

    def __init__(self, floor: Floor, network: Network, shut: Bools) -> None:
        self.floor = floor
        self.network = network
        self.shut = shut
        links = self._links = network.links
        self.times = np.full(floor.size, np.inf)
        self.ways = np.zeros((floor.size, 4))
        self._ends = Ends(shut, np.full(floor.count * bool(shut.any()), AT_A_SHUT_EXIT))
        self._costs = np.full(floor.count, np.inf)
        self.horizon = np.inf
        self._heap = Heap(*(np.zeros(floor.count + 2, dtype) for dtype in (np.int32, float, np.int32)))
        across = links.to >= floor.count
        self._inner = floor.starts[across].astype(np.int64)
        self._outer = links.to[across]
        self._border = np.unique(self._inner)

    def solve(
        self, costs: Floats, horizon: float = np.inf, tolls: Tolls | None = None, with_ways: bool = True
    ) -> None:
        """Solve for these costs in the own volumes, out to the travel time `horizon`. Collective."""
        floor = self.floor
        times = self.times
        if tolls:
            self._start_anew(tolls)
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
        self._march(stale)
        while tolls and self._ride_lifts(tolls):
            self._march(self.network.stops)
        if not with_ways:
            return
        if len(stale) or (times != before).any():
            on_stairs = self.network.on_stairs
            steepest_descent(self._links, costs, self._ends, times, floor.waypoints, self.ways)
            self.ways[on_stairs, 0] = np.sign(self.ways[on_stairs, 0])
            self.ways[on_stairs, 1] *= self.ways[on_stairs, 0] == 0
        floor.fill_vector_ghosts(self.ways)
        if tolls:
            self.leads_to = next_mouths(floor, self.network, self._links, self._ends, times, self.ways)

    def _march(self, stale: Ints) -> None:
        """March from the `stale` volumes, in rounds until no border changes. Collective."""
        while True:
            border = self.times[self._border]
            fast_march(self._links, self._costs, self._ends, stale, self.horizon, self.times, self._heap)
            if not self._exchange_borders(border):
                return
            stale = self._border

    def _start_anew(self, tolls: Tolls) -> None:
        """Forget the last solution, and put the tolls on the links."""
        network = self.network
        self.times.fill(np.inf)
        self._costs = np.full(self.floor.count, np.inf)
        self._links = network.links._replace(tolls=np.append(tolls.of_mouths, 0.0)[network.mouth_of_link])
        self._ends = Ends(self.shut.copy(), np.where(self.shut, AT_A_SHUT_EXIT, np.inf))
        self._ends.marks[network.stops] = True
        self._by_lift = np.full(len(tolls.of_mouths), np.inf)
        self.rides = np.full(len(tolls.of_mouths), -1)

    def _ride_lifts(self, tolls: Tolls) -> bool:
        """Let routes end at the lifts' doors, with the time by the best ride from there. Collective.

        Returns whether any such time is lower than before.
        """
        if np.isinf(tolls.rides).all():
            return False
        stops, mouths = self.network.stops, self.network.mouth_of_stop
        at_doors = np.full(len(self._by_lift), np.inf)
        np.minimum.at(at_doors, mouths, self.times[stops])
        at_doors = -self.floor.patch.world.max(-at_doors)
        onward = tolls.rides + at_doors
        by_lift = np.rint((tolls.of_mouths + onward.min(axis=1)) / QUANTUM) * QUANTUM
        self.rides = np.where(onward.min(axis=1) <= at_doors, onward.argmin(axis=1), -1)
        is_lower = bool((by_lift < self._by_lift).any())
        self._by_lift = by_lift
        np.minimum.at(self._ends.times, stops, by_lift[mouths])
        return is_lower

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
            invalidate(self._links, before, stale, times, self._heap.volumes)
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
    routes = Routes(planned.floor, planned.network._replace(links=planned.floor.links), planned.shut)
    routes.solve(np.ones(planned.floor.count))
    return routes.ways
