"""Steps in time, and the moments on which they must land."""

import math
from typing import NamedTuple


class Tick(NamedTuple):
    """The step from `time` that lasts `dt`.

    `end` is time + dt, less the rounding if the step `lands` on a frame, an event or the end of the run.
    """

    time: float
    dt: float
    end: float
    number: int = 0
    lands: bool = False

    @classmethod
    def at(cls, time: float) -> "Tick":
        """A moment, in which nobody moves."""
        return cls(time, 0.0, time)


def next_multiple(time: float, interval: float) -> float:
    """The first multiple of `interval` that lies after `time` by more than rounding."""
    return (math.floor(time / interval + 1e-9) + 1) * interval
