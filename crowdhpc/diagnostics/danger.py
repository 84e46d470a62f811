"""How dense each place of a venue has been, and for how long."""

import functools
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import Tick
from ..events.base import Event
from ..parallel.reproducible_sum import ReproducibleSum
from ..population.crowd import Crowd
from ..walking.venue import InVenue

# In m²: areas are summed over the ranks as whole numbers of this unit.
_UNIT = 2.0**-20


class DangerMaps(Event):
    """Maps of the peak density, and of the time spent above the danger density.

    Each density estimate counts until the next.
    """

    name = "danger"

    def __init__(self, danger_density: float, venue: InVenue) -> None:
        self._danger_density = danger_density
        self._venue = venue
        self._peak, self._time, self._when = map(
            venue.patch.state, ("peak_density", "danger_time", "peak_time")
        )
        self._known: tuple[object, object] = None, None
        self._anywhere = {"seconds": 0.0, "largest_area": 0.0}

    def after_move(self, crowd: Crowd, tick: Tick) -> None:
        floor = self._venue.floor
        congestion = self._venue.congestion
        with crowd.patch.timer("congestion"):
            if self._known != (floor, congestion.estimated_at):
                self._known = (floor, congestion.estimated_at)
                density = congestion.density[: floor.count]
                higher = np.flatnonzero(density > floor.read(self._peak.plane))
                self._peak.data.reshape(-1)[floor.offsets[higher]] = density[higher]
                self._when.data.reshape(-1)[floor.offsets[higher]] = congestion.estimated_at
                in_danger = np.flatnonzero(density > self._danger_density)
                self._in_danger = floor.offsets[in_danger]
                self._area = np.ceil(self._venue.diffusion.areas[in_danger] / _UNIT).sum()
            self._time.data.reshape(-1)[self._in_danger] += tick.dt
            crowd.patch.world.sum_later([self._area], functools.partial(self._note, tick.dt))

    def _note(self, dt: float, area: Ints) -> None:
        self._anywhere["seconds"] += dt * bool(area[0])
        self._anywhere["largest_area"] = max(self._anywhere["largest_area"], float(area[0] * _UNIT))

    def peaks(self) -> Floats:
        """The highest density so far in each own volume."""
        return self._venue.floor.read(self._peak.plane)

    def maps(self) -> dict[str, Floats]:
        return {"peak_density": self._peak.owned, "danger_time": self._time.owned}

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        venue = self._venue
        floor = venue.floor
        world = venue.patch.world
        times = floor.read(self._time.plane)
        area = ReproducibleSum(world, 1)
        area.add(0, venue.diffusion.areas[times > 0])
        danger = {"density": self._danger_density, "area": float(area.totals()[0])} | self._anywhere
        danger["longest_at_one_place"] = float(world.max(times.max(initial=0.0)))
        rows = np.column_stack(
            [self.peaks(), floor.in_metres(floor.spots[: floor.count]), floor.read(self._when.plane)]
        )
        highest = rows[rows[:, 0] == rows[:, 0].max(initial=0.0)]
        own = highest[np.lexsort(highest.T[::-1])[-1:]].tolist()
        density, *spot, time = max(row for found in world.allgather(own) for row in found)
        worst = {"density": density, "time": time} | venue.site.described(np.array(spot))
        return {"peak_density": density, "worst": worst, "danger": danger}

    def state(self) -> dict[str, Any]:
        return self._anywhere

    def restore(self, state: dict[str, Any]) -> None:
        self._anywhere = dict(state)
