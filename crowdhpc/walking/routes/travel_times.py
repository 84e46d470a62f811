"""Routes: the way down the travel time to an exit, which the ranks solve for together."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...geometry.mesh.floor import Floor
from .eikonal import Heap, descend, forget, march


class Routes:
    """For all volumes: the travel `times`, infinite where there is no way out, and the `ways` of `descend`.

    Times beyond a `horizon` count as infinite. They depend on that and the costs alone; the last solution
    only saves work.
    """

    def __init__(self, floor: Floor) -> None:
        self.floor = floor
        links = floor.links
        self.times = np.full(floor.size, np.inf)
        self.ways = np.zeros((floor.size, 4))
        self._costs = np.full(floor.count, np.inf)
        self.horizon = np.inf
        self._heap = Heap(*(np.zeros(floor.count + 2, kind) for kind in (np.int32, float, np.int32)))
        across = links.to >= floor.count
        self._inner = floor.starts[across].astype(np.int64)
        self._outer = links.to[across]
        self._border = np.unique(self._inner)

    def solve(self, costs: Floats, horizon: float = np.inf) -> None:
        """For the time that each own volume takes to cross, in units of that on open floor. Collective."""
        floor = self.floor
        times = self.times
        before = times.copy()
        changed = costs != self._costs
        if horizon < self.horizon:
            times[times > horizon] = np.inf
        elif horizon > self.horizon:
            changed |= np.isinf(times[: floor.count])
        self.horizon = horizon
        self._forget(np.flatnonzero((costs > self._costs) & np.isfinite(times[: floor.count])), before)
        self._costs = costs
        doubtful = np.flatnonzero(changed | (times != before)[: floor.count])
        any_change = len(doubtful)
        while True:
            border = times[self._border]
            march(floor.links, costs, doubtful, horizon, times, self._heap)
            if not self._passed_on(border):
                break
            doubtful = self._border
        if any_change or (times != before).any():
            descend(floor.links, costs, times, floor.gates, self.ways)
        floor.fill_turned(self.ways)

    def _forget(self, doubtful: Ints, before: Floats) -> None:
        """Drop the times that may now be too low."""
        times = self.times
        inner = self._inner
        outer = self._outer
        while True:
            border = times[self._border]
            forget(self.floor.links, before, doubtful, times, self._heap.volumes)
            if not self._passed_on(border):
                return
            lost = np.isinf(times[outer]) & (before[outer] < times[inner]) & np.isfinite(times[inner])
            doubtful = np.unique(inner[lost])

    def _passed_on(self, border: Floats) -> bool:
        """Tell the neighbours. Returns whether any rank's times have changed along its border."""
        self.floor.halo.fill(self.times)
        return bool(self.floor.patch.world.max(int((border != self.times[self._border]).any())))
