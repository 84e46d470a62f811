"""The flow through each exit and stair of a venue."""

from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import Tick
from ..events.base import Event
from ..population.crowd import Crowd
from ..population.traffic import FIRST_EXIT
from ..walking.flow.congestion import is_due
from ..walking.venue import InVenue

# Counts are noted so many seconds apart; and twice as far apart, each time that there are so many.
_FIRST_INTERVAL, _MOST_NOTES = 1.0, 128


class Flows(Event):
    name = "flows"

    def __init__(self, crowd: Crowd, venue: InVenue) -> None:
        self._crowd, self._venue, self._interval, self._time = crowd, venue, _FIRST_INTERVAL, 0.0
        self._notes: list[list[float]] = []  # a time, and then the counts

    def _limbs(self) -> Ints:
        return np.concatenate([self._crowd.traffic.limbs, self._venue.passages.limbs])

    def _counts(self, limbs: Ints) -> Floats:
        traffic, passages = np.split(limbs, [len(self._crowd.traffic.limbs)])
        exits = self._crowd.traffic.by_group(traffic)[-1, FIRST_EXIT:]
        return np.concatenate([exits, self._venue.passages.of_stairs(passages).sum(axis=0)])

    def _note(self, limbs: Ints, time: float) -> None:
        if len(self._notes) == _MOST_NOTES:
            self._notes, self._interval = self._notes[::2], 2 * self._interval
        self._notes.append([time, *self._counts(limbs).tolist()])

    def before_step(self, crowd: Crowd, tick: Tick) -> None:
        self._time = tick.end
        if is_due(self._notes[-1][0] if self._notes else None, tick.time, self._interval):
            crowd.patch.world.sum_later(self._limbs(), lambda limbs: self._note(limbs, tick.time))

    def figures(self) -> dict[str, Any]:
        from ..core.statistics import steady_flow  # a rank that makes no summary does without scipy.special

        scenario, site = self._venue.scenario, self._venue.site
        now = [self._time, *self._counts(self._crowd.patch.world.sum(self._limbs()))]
        times, *counts = np.transpose([*self._notes, now])
        ways = [("exit", name, width) for name, width in zip(scenario.exit_names, site.widths, strict=True)]
        ways += [
            ("stair", name, size[1])
            for name, size in zip(scenario.stair_names, site.atlas.sizes, strict=True)
        ]
        return {
            "flows": [
                {
                    "kind": kind,
                    "name": name,
                    "width": float(width),
                    "people": float(own[-1]),
                    "flow": steady_flow(times, own),
                }
                for (kind, name, width), own in zip(ways, counts, strict=True)
            ]
        }

    def state(self) -> dict[str, Any]:
        return {"notes": self._notes, "interval": self._interval, "time": self._time}

    def restore(self, state: dict[str, Any]) -> None:
        self._notes, self._interval, self._time = list(state["notes"]), state["interval"], state["time"]
