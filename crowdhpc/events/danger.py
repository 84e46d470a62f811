"""Maps of how dense each place of a venue has been."""

import numpy as np

from ..core.arrays import Floats
from ..core.clock import Tick
from ..crowd.crowd import Crowd
from ..motion.venue import InVenue
from .base import Event, Stage


class DangerMaps(Event):
    """A survey's density counts until the next."""

    name, stage = "danger", Stage.MOVED

    def __init__(self, danger_density: float, venue: InVenue) -> None:
        self._danger_density, self._venue = danger_density, venue
        self._peak, self._time = venue.patch.state("peak_density"), venue.patch.state("danger_time")
        self._known: tuple[object, object] = None, None

    def apply(self, crowd: Crowd, tick: Tick) -> None:
        floor, congestion = self._venue.floor, self._venue.congestion
        with crowd.patch.timer("congestion"):
            if self._known != (floor, congestion.surveyed):
                self._known, density = (floor, congestion.surveyed), congestion.density[: floor.count]
                floor.write(np.maximum(floor.read(self._peak.plane), density), self._peak)
                self._in_danger = floor.places[np.flatnonzero(density > self._danger_density)]
            self._time.data.reshape(-1)[self._in_danger] += tick.dt

    def peaks(self) -> Floats:
        """For the own volumes."""
        return self._venue.floor.read(self._peak.plane)

    def maps(self) -> dict[str, Floats]:
        return {"peak_density": self._peak.owned, "danger_time": self._time.owned}
