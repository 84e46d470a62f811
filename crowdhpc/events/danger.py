"""Maps of how dense each place of a venue has been."""

from ..core.arrays import Floats
from ..core.clock import Tick
from ..crowd.crowd import Crowd
from ..kernels.diffusion import keep_records
from ..motion.venue import InVenue
from .base import Event, Stage


class DangerMaps(Event):
    name, stage = "danger", Stage.MOVED

    def __init__(self, danger_density: float, venue: InVenue) -> None:
        self._danger_density, self._venue = danger_density, venue
        self._peak, self._time = venue.patch.state("peak_density"), venue.patch.state("danger_time")

    def apply(self, crowd: Crowd, tick: Tick) -> None:
        with crowd.patch.timer("congestion"):
            density, runs = self._venue.last_density.plane, self._venue.floor.runs
            keep_records(density, runs, self._danger_density, tick.dt, self._peak.plane, self._time.plane)

    def maps(self) -> dict[str, Floats]:
        return {"peak_density": self._peak.owned, "danger_time": self._time.owned}
