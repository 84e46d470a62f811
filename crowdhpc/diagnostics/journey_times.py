"""Each group's journey times and time in queues, and when each floor's own people had left it."""

from typing import Any

import numpy as np

from ..core.arrays import CLASS, FIRST_RELEASED_ID, ID, MASS, Floats
from ..core.clock import Tick
from ..events.base import Event
from ..events.entrances import Entrances
from ..parallel.reproducible_sum import ReproducibleSum
from ..population.crowd import Crowd
from ..scenario.sampling.counting import model_in_use
from ..walking.facilities.facilities import Facilities
from ..walking.venue import InVenue
from .settling import have_arrived

# In seconds: journey times are counted in bins that end at these, each 1% beyond the last.
_EDGES = 1.01 ** np.arange(1200)
# The sums of each group: the people who were timed, their seconds, and the seconds that all have queued.
_TIMED, _SECONDS, _QUEUEING = range(3)
# People are counted in the bins as whole numbers of this part of one.
_UNIT = 2.0**-20


class JourneyTimes(Event):
    """Times each journey, from when somebody was due at their entrance, or from the start.

    The column `arrived_at` has that time, and −1 once the journey is over. `home` has 1 + the floor on which
    somebody started, until they first leave it. A grid holds neither, so whoever has been on one is not
    timed.
    """

    name = "journeys"

    def __init__(self, venue: InVenue, facilities: Facilities, entrances: Entrances) -> None:
        self._venue = venue
        self._facilities = facilities
        self._entrances = entrances
        self._arrived_at, self._home = map(venue.population.column, ("arrived_at", "home"))
        self._groups = venue.population.groups
        self._sums = ReproducibleSum(venue.patch.world, 3 * self._groups)
        self._bins = np.zeros((self._groups, len(_EDGES) + 1), np.int64)
        self._longest = np.zeros(self._groups)
        self._at_home_until = np.zeros(len(venue.site.floor_layout.floors))
        self._time = 0.0
        venue.listeners.append(self._finish)

    def begin(self, crowd: Crowd) -> None:
        crowd.people[:, self._home] = 1 + self._venue.site.floor_layout.place_of(crowd.people)

    def before_step(self, crowd: Crowd, tick: Tick) -> None:
        self._time = tick.end

    def _finish(self, people: Floats) -> None:
        """Count the journeys of these people, which end in this step. Not collective."""
        people = people[(people[:, ID] < FIRST_RELEASED_ID) & (people[:, self._arrived_at] >= 0)]
        groups = self._venue.population.group_of_class[people[:, CLASS].astype(np.int64)]
        seconds = self._time - people[:, self._arrived_at]
        self._sums.add_each(3 * groups + _TIMED, people[:, MASS])
        self._sums.add_each(3 * groups + _SECONDS, people[:, MASS] * seconds)
        np.add.at(
            self._bins,
            (groups, np.searchsorted(_EDGES, seconds)),
            np.rint(people[:, MASS] / _UNIT).astype(int),
        )
        np.maximum.at(self._longest, groups, seconds)

    def after_step(self, crowd: Crowd, tick: Tick) -> None:
        people = crowd.people
        arrived = np.flatnonzero(have_arrived(crowd.population, people) & (people[:, self._arrived_at] >= 0))
        if len(arrived):
            self._finish(people[arrived])
            people[arrived, self._arrived_at] = -1
        moment = self._facilities.moment
        groups = crowd.population.group_of_class[moment.classes]
        self._sums.add_each(3 * groups + _QUEUEING, moment.masses * moment.lost * tick.dt)
        if crowd.patch.world.is_root:
            self._sums.add_each(
                3 * np.arange(self._groups) + _QUEUEING, self._entrances.outside(tick.end) * tick.dt
            )
        if len(rows := np.flatnonzero(people[:, self._home])):
            floors = people[rows, self._home].astype(np.int64) - 1
            are_home = self._venue.site.floor_layout.place_of(people[rows]) == floors
            self._at_home_until[floors[are_home]] = tick.end
            people[rows[~are_home], self._home] = 0

    def series(self, crowd: Crowd) -> dict[str, Floats]:
        timed, seconds, queueing = self._sums.totals().reshape(-1, 3).T
        found = {
            "count": timed,
            "seconds": seconds,
            "queueing": queueing,
            "outside": self._entrances.outside(self._time),
        }
        return {f"journeys/{name}": values for name, values in found.items()}

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        scenario = self._venue.scenario
        world = crowd.patch.world
        timed, seconds, queueing = self._sums.totals().reshape(-1, 3).T
        outside = self._entrances.outside(self._time)
        everybody = np.add(crowd.initial_masses, crowd.ledgers()["entered"][:-1]) + outside
        below = world.sum(self._bins).cumsum(axis=1)
        longest = world.max(self._longest)
        journeys: dict[str, Any] = {}
        for n, name in enumerate(scenario.names.groups):
            middle, late = np.append(_EDGES, np.inf)[
                np.searchsorted(below[n], np.array([0.5, 0.95]) * below[n, -1])
            ]
            times = {"mean_time": seconds[n] / max(timed[n], _UNIT), "median_time": middle, "p95_time": late}
            times = {key: float(min(time, longest[n])) for key, time in times.items()} | {
                "longest_time": float(longest[n])
            }
            journeys[name] = {"timed": float(timed[n])} | (times if timed[n] else dict.fromkeys(times))
            journeys[name] |= {
                "mean_queueing": float(queueing[n] / (everybody[n] or 1)),
                "outside": float(outside[n]),
            }
        left = world.max(self._at_home_until).tolist()
        cleared = [
            None if crowd.grids or time == self._time and self._is_home(crowd, n) else time or None
            for n, time in enumerate(left)
        ]
        by_floor = {"floors_left_at": dict(zip(scenario.names.floors, cleared, strict=True))}
        return {"journeys": journeys} | (by_floor if "floor" in scenario.names.divisions else {})

    def _is_home(self, crowd: Crowd, floor: int) -> bool:
        """Whether any of a floor's own people are still on it. Collective."""
        return bool(crowd.patch.world.max(int((crowd.people[:, self._home] == floor + 1).any())))

    def warnings(self) -> list[str]:
        scenario = self._venue.scenario
        has_a_grid = model_in_use(scenario) == "hybrid"
        return [
            "whoever has been on the grid of hybrid has no journey time; use agents to time all"
        ] * has_a_grid

    def state(self) -> dict[str, Any]:
        world = self._venue.patch.world
        bins = world.sum(self._bins).ravel()
        return {
            "sums": self._sums.state().tolist(),
            "bins": [[int(n), int(bins[n])] for n in np.flatnonzero(bins)],
            "longest": world.max(self._longest).tolist(),
            "at_home_until": world.max(self._at_home_until).tolist(),
            "time": self._time,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._sums.restore(np.array(state["sums"]))
        for number, count in state["bins"] if self._venue.patch.world.is_root else ():
            self._bins.flat[number] = count
        self._longest, self._at_home_until = np.array(state["longest"]), np.array(state["at_home_until"])
        self._time = state["time"]
