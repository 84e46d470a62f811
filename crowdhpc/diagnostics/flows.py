"""The flow through each exit and stair of a venue."""

from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import Tick, is_due
from ..events.base import Event
from ..population.boundary_flux import FIRST_EXIT
from ..population.crowd import Crowd
from ..walking.venue import InVenue

# In seconds: the time between samples of the counts, at first.
_FIRST_INTERVAL = 1.0
# With so many samples, every other one is dropped and the interval doubles.
_MOST_SAMPLES = 128


class Flows(Event):
    """Samples how many have passed each exit and stair, and gives the summary the steady flow through
    each."""

    name = "flows"

    def __init__(self, venue: InVenue) -> None:
        self._venue = venue
        self._interval = _FIRST_INTERVAL
        self._time = 0.0
        self._samples: list[list[float]] = []  # a time, and then the counts

    def _limbs(self, crowd: Crowd) -> Ints:
        """This rank's fixed-point sums of the boundary flux, and then of the interface crossings."""
        return np.concatenate([crowd.boundary_flux.limbs, self._venue.interface_crossings.limbs])

    def _counts(self, crowd: Crowd, limbs: Ints) -> Floats:
        """The mass that has passed each exit and then each stair, from `_limbs` summed over the ranks."""
        boundary_flux, interface_crossings = np.split(limbs, [len(crowd.boundary_flux.limbs)])
        exits = crowd.boundary_flux.by_group(boundary_flux)[-1, FIRST_EXIT:]
        stairs = self._venue.interface_crossings.of_stairs(interface_crossings).sum(axis=0)
        return np.concatenate([exits, stairs])

    def _sample(self, crowd: Crowd, limbs: Ints, time: float) -> None:
        if len(self._samples) == _MOST_SAMPLES:
            self._samples = self._samples[::2]
            self._interval = 2 * self._interval
        self._samples.append([time, *self._counts(crowd, limbs).tolist()])

    def before_step(self, crowd: Crowd, tick: Tick) -> None:
        self._time = tick.end
        if is_due(self._samples[-1][0] if self._samples else None, tick.time, self._interval):
            crowd.patch.world.sum_later(
                self._limbs(crowd), lambda limbs: self._sample(crowd, limbs, tick.time)
            )

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        from ..core.statistics import steady_flow  # a rank that makes no summary does without scipy.special

        scenario = self._venue.scenario
        site = self._venue.site
        now = [self._time, *self._counts(crowd, crowd.patch.world.sum(self._limbs(crowd)))]
        times, *counts = np.transpose([*self._samples, now])
        ways = [("exit", name, width) for name, width in zip(scenario.names.exits, site.widths, strict=True)]
        ways += [
            ("stair", name, size[1])
            for name, size in zip(scenario.names.stairs, site.floor_layout.sizes, strict=True)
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
        # Checkpoints call the samples "notes".
        return {"notes": self._samples, "interval": self._interval, "time": self._time}

    def restore(self, state: dict[str, Any]) -> None:
        self._samples = list(state["notes"])
        self._interval = state["interval"]
        self._time = state["time"]
