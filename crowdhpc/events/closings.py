"""Exits that close."""

from typing import Any

from ..core.clock import Tick
from ..crowd.crowd import Crowd
from ..motion.venue import InVenue
from ..scenario.sections import Exit
from .base import Event, Stage


class Closings(Event):
    """The step that starts at a closing has the routes planned again."""

    name, stage = "closings", Stage.START

    def __init__(self, exits: list[Exit], venue: InVenue) -> None:
        self.times = tuple(way_out.closes_at for way_out in exits if way_out.closes_at)
        self._venue, self._planned = venue, 0.0

    def apply(self, crowd: Crowd, tick: Tick) -> None:
        with crowd.patch.timer("set-up"):
            self._catch_up(tick.time)

    def _catch_up(self, time: float) -> None:
        if any(self._planned < closing <= time for closing in self.times):
            self._venue.replan(time)
            self._planned = time

    def state(self) -> dict[str, Any]:
        return {"planned": self._planned}

    def restore(self, state: dict[str, Any]) -> None:
        self._catch_up(state["planned"])
