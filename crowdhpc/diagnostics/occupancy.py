"""How many people are on each floor and stair, and how many have taken each stair."""

from typing import Any

import numpy as np

from ..core.arrays import FEAR, MASS, Floats
from ..core.clock import Tick, is_due
from ..events.base import Event
from ..parallel.reproducible_sum import ReproducibleSum
from ..population.crowd import Crowd
from ..walking.venue import InVenue
from .clearing import MISSING
from .danger import DangerMaps

# In seconds: the time between counts.
_BETWEEN_COUNTS = 1.0


class Occupancy(Event):
    """Counts the people on each floor and stair, with the most that each held and when it was emptied.

    A *place* is a floor or a stair, numbered as in FloorLayout.
    """

    name = "occupancy"

    def __init__(self, venue: InVenue, danger: DangerMaps) -> None:
        self._venue = venue
        self._danger = danger
        self._layout = venue.site.floor_layout
        self._floors = len(self._layout.floors)
        self._places = len(venue.site.place_names)
        self._most = [0.0] * self._places
        self._emptied = [0.0] * self._places
        self._time = 0.0
        self._counted: float | None = None

    def _count(self, crowd: Crowd) -> ReproducibleSum:
        """This rank's sums of the mass in each place, and then of the mass × fear in each."""
        people = crowd.people_and_riders
        found = ReproducibleSum(crowd.patch.world, 2 * self._places)
        parts = [(self._layout.place_of(people), people[:, MASS], people[:, MASS] * people[:, FEAR])]
        for grid in crowd.grids:
            cells = grid.in_use()
            at = grid.mass.at(*cells)[::2]
            parts.append((self._layout.place_of_cells(*cells), grid.mass.plane[at], grid.fear_mass.plane[at]))
        for places, mass, fear_mass in parts:
            found.add_each(places, mass)
            found.add_each(places + self._places, fear_mass)
        return found

    def _note(self, counts: Floats, time: float) -> None:
        for place, count in enumerate(counts[: self._places].tolist()):
            self._most[place] = max(self._most[place], count)
            self._emptied[place] = time + _BETWEEN_COUNTS if count >= MISSING else self._emptied[place]

    def before_step(self, crowd: Crowd, tick: Tick) -> None:
        self._time = tick.end
        if is_due(self._counted, tick.time, _BETWEEN_COUNTS):
            self._counted = tick.time
            with crowd.patch.timer("congestion"):
                self._count(crowd).totals_later(lambda counts: self._note(counts, tick.time))

    def _stair_counts(self) -> Floats:
        """The mass (2, stairs) that has gone up each stair, and down it. Collective."""
        return self._venue.interface_crossings.of_stairs(self._venue.interface_crossings.state())

    def series(self, crowd: Crowd) -> dict[str, Floats]:
        people, fear_mass = self._count(crowd).totals().reshape(2, -1)
        up, down = self._stair_counts()
        fear = np.divide(
            fear_mass,
            people,
            out=np.full_like(people, self._venue.scenario.fear.range[0]),
            where=people > 1e-9,
        )
        series: dict[str, Floats] = {}
        for name, values in ("people", people), ("fear", fear):
            series |= {f"floors/{name}": values[: self._floors], f"stairs/{name}": values[self._floors :]}
        return {name: v for name, v in (series | {"stairs/up": up, "stairs/down": down}).items() if len(v)}

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        venue = self._venue
        floor = venue.floor
        peaks = np.zeros(self._places)
        places = self._layout.place_of_cells(floor.rows[: floor.count], floor.columns[: floor.count])
        np.maximum.at(peaks, places, self._danger.peaks())
        peaks = crowd.patch.world.max(peaks).tolist()
        now = self._count(crowd).totals().tolist()
        found = [
            {
                "people": now[n],
                "most_people": max(self._most[n], now[n]),
                "emptied_at": min(self._emptied[n], self._time) if now[n] < MISSING else None,
                "peak_density": peaks[n],
            }
            for n in range(self._places)
        ]
        stairs = zip(found[self._floors :], self._layout.sizes, *self._stair_counts().tolist(), strict=True)
        return {
            "floors": dict(zip(venue.scenario.names.floors, found, strict=False)),
            "stairs": {
                name: own | {"width": width, "up": up, "down": down}
                for name, (own, (_, width), up, down) in zip(venue.scenario.names.stairs, stairs, strict=True)
            },
        }

    def state(self) -> dict[str, Any]:
        return {"most": self._most, "emptied": self._emptied, "time": self._time, "counted": self._counted}

    def restore(self, state: dict[str, Any]) -> None:
        self._most = list(state["most"])
        self._emptied = list(state["emptied"])
        self._time = state["time"]
        self._counted = state["counted"]
