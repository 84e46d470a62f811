"""The time that people spend at each of Fruin's levels of service."""

from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.clock import Tick
from ..core.levels import LETTERS, LEVELS
from ..events.base import Event
from ..parallel.reproducible_sum import ReproducibleSum
from ..population.crowd import Crowd
from ..walking.facilities.facilities import Facilities
from ..walking.venue import InVenue


class ServiceLevels(Event):
    """Sums person-seconds by level, on walkways, on stairs and in queues, with each density estimate.

    Somebody is in a queue if they wait at a place, or queue for a facility. Riders are not counted.
    """

    name = "service"

    def __init__(self, venue: InVenue, facilities: Facilities) -> None:
        self._venue = venue
        self._facilities = facilities
        self._seconds = ReproducibleSum(venue.patch.world, len(LEVELS) * len(LETTERS))

    def after_move(self, crowd: Crowd, tick: Tick) -> None:
        congestion = self._venue.congestion
        if congestion.estimated_at != tick.time:
            return
        floor = self._venue.floor
        layout = self._venue.site.floor_layout
        moment = self._facilities.moment
        rows = np.flatnonzero(moment.volumes >= 0)
        volumes = moment.volumes[rows]
        # Somebody alone has all the room there is, whatever density they make by themselves.
        own = congestion.own_density[volumes] * (1 - congestion.around.crowding[volumes])
        density = congestion.density[volumes] - own
        on_stairs = layout.place_of_cells(floor.rows[volumes], floor.columns[volumes]) >= len(layout.floors)
        queue = (moment.wait | ((moment.lost > 0) & (moment.mouths >= 0)))[rows]
        grounds = np.where(on_stairs, 1, 2 * queue)
        levels = (density[:, None] > np.array([*LEVELS.values()])[grounds]).sum(axis=1)
        seconds = moment.masses[rows] * congestion.constants.between_estimates
        self._seconds.add_each(grounds * len(LETTERS) + levels, seconds)

    def series(self, crowd: Crowd) -> dict[str, Floats]:
        seconds = self._seconds.totals().reshape(len(LEVELS), -1)
        return {f"levels/{letter}": own for letter, own in zip(LETTERS, seconds.T, strict=True)}

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        seconds = self._seconds.totals().reshape(len(LEVELS), -1).tolist()
        found = {
            ground: dict(zip(LETTERS, own, strict=True)) for ground, own in zip(LEVELS, seconds, strict=True)
        }
        return {"levels_of_service": found}

    def state(self) -> dict[str, Any]:
        return {"seconds": self._seconds.state().tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self._seconds.restore(np.array(state["seconds"]))
