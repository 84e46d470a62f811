"""Exits that close."""

from typing import Any

from ..core.clock import Tick
from ..crowd.crowd import Crowd
from ..motion.venue import InVenue
from ..scenario.sections import Exit
from .base import Event, Stage


class Closings(Event):
    """An exit is ordinary floor from the step that starts at its closing."""

    name, stage = "closings", Stage.START

    def __init__(self, exits: list[Exit], venue: InVenue) -> None:
        self.times = tuple(way_out.closes_at for way_out in exits if way_out.closes_at)
        self._venue, self._planned = venue, 0.0

    def apply(self, crowd: Crowd, tick: Tick) -> None:
        if any(self._planned < closing <= tick.time for closing in self.times):
            self.restore({"planned": tick.time})

    def state(self) -> dict[str, Any]:
        return {"planned": self._planned}

    def restore(self, state: dict[str, Any]) -> None:
        self._planned, self._venue.exits = state["planned"], self._venue.site.open_exits(state["planned"])
