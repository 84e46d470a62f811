"""Exits that open and close."""

from typing import Any

from ..core.clock import Tick
from ..population.crowd import Crowd
from ..walking.venue import InVenue
from .base import Event


class Closings(Event):
    """Opens and closes exits, from the step that starts at each change's time. A closed exit is ordinary
    floor."""

    name = "closings"

    def __init__(self, venue: InVenue) -> None:
        self.times = venue.site.changes
        self._venue = venue
        self._last_change = 0.0

    def before_step(self, crowd: Crowd, tick: Tick) -> None:
        if any(self._last_change < change <= tick.time for change in self.times):
            self._last_change = tick.time
            self._venue.switch_exits(crowd, tick.time)

    def state(self) -> dict[str, Any]:
        # Checkpoints call the time of the last change "planned".
        return {"planned": self._last_change}

    def restore(self, state: dict[str, Any]) -> None:
        self._last_change = state["planned"]
        self._venue.flow.open_exits_of(self._last_change)
