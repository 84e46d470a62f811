"""The flow, the queue and the waiting time at each gate, escalator, lift, train and place."""

from typing import Any

import numpy as np

from ..core.arrays import MASS, Floats
from ..core.clock import Tick
from ..events.base import Event
from ..parallel.reproducible_sum import ReproducibleSum
from ..population.crowd import Crowd
from ..walking.facilities.facilities import Facilities
from ..walking.venue import InVenue


class Waits(Event):
    """Sums each queue over time. By Little's law, that sum over the people who came is their mean wait.

    Its arrays have an entry for each service, and then for each place. The queue of a place is all who wait
    on it.
    """

    name = "waits"

    def __init__(self, venue: InVenue, facilities: Facilities) -> None:
        self._venue = venue
        self._facilities = facilities
        self._names = venue.scenario.names.facilities
        self._places = len(self._names.get("place", []))
        self._kinds = np.array(
            [*(service.kind for service in facilities.services), *["place"] * self._places]
        )
        self._queues, self._waited, self._longest = np.zeros((3, len(self._kinds)))
        self._time = 0.0

    def _by_service(self, of_mouths: Floats) -> Floats:
        return np.bincount(self._facilities.service_of_mouth, of_mouths, len(self._facilities.services)) * 1.0

    def after_move(self, crowd: Crowd, tick: Tick) -> None:
        present = ReproducibleSum(crowd.patch.world, self._places)
        if (column := crowd.population.column("leaves_at")) >= 0 and self._venue.journeys:
            people = crowd.people[crowd.people[:, column] > 0]
            present.add_each(self._venue.journeys.places_of(people), people[:, MASS])
        present.totals_later(lambda at_places: self._note(at_places, tick))

    def _note(self, at_places: Floats, tick: Tick) -> None:
        facilities = self._facilities
        self._waited += np.concatenate([self._by_service(facilities.queues), at_places]) * tick.dt
        self._queues = np.concatenate([self._by_service(facilities.settled_queues()), at_places])
        self._longest = np.maximum(self._longest, self._queues)
        self._time = tick.end

    def _counts(self) -> Floats:
        """The people who have entered each service, or come to each place. Collective."""
        journeys = self._venue.journeys
        visits = journeys.visits.totals() if journeys else np.zeros(self._places)
        return np.concatenate([self._by_service(self._facilities.entered), visits])

    def series(self, crowd: Crowd) -> dict[str, Floats]:
        counts = self._counts()
        waits = self._waited / np.maximum(counts, 1)
        waits[: len(self._facilities.services)] = self._facilities.waits(self._queues, self._time)
        found = {"count": counts, "queue": self._queues, "wait": waits, "waited": self._waited}
        return {
            f"{kind}s/{name}": values[self._kinds == kind]
            for kind in self._names
            for name, values in found.items()
        }

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        counts = self._counts()
        come = counts + self._queues * (self._kinds != "place")
        return {
            f"{kind}s": {
                name: {
                    "people": float(counts[n]),
                    "mean_wait": float(self._waited[n] / come[n]) if come[n] >= 0.5 else None,
                    "longest_queue": float(self._longest[n]),
                }
                for name, n in zip(names, np.flatnonzero(self._kinds == kind), strict=True)
            }
            for kind, names in self._names.items()
        }

    def state(self) -> dict[str, Any]:
        journeys = self._venue.journeys
        sums = np.array([self._queues, self._waited, self._longest]).tolist()
        return {
            "sums": sums,
            "time": self._time,
            "visits": journeys.visits.state().tolist() if journeys else [],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._queues, self._waited, self._longest = np.array(state["sums"], float)
        self._time = state["time"]
        if journeys := self._venue.journeys:
            journeys.visits.restore(np.reshape(state["visits"], journeys.visits.limbs.shape))
