"""Steps in time, and the moments on which they must land."""

import math
from typing import NamedTuple


class Tick(NamedTuple):
    """One time step, which starts at `time` and lasts `dt`.

    `end` is time + dt. If the step `lands` on a frame, an event or the end of the run, `end` is exactly that
    moment, free of rounding.
    """

    time: float
    dt: float
    end: float
    number: int = 0
    lands: bool = False

    @classmethod
    def at(cls, time: float) -> "Tick":
        """Return a step of no length, in which nobody moves."""
        return cls(time, 0.0, time)


def next_multiple(time: float, interval: float) -> float:
    """The first multiple of `interval` that lies after `time` by more than rounding."""
    return (math.floor(time / interval + 1e-9) + 1) * interval


def is_due(last: float | None, time: float, interval: float) -> bool:
    """Whether a multiple of the interval has passed since the `last` time."""
    return last is None or math.floor(time / interval + 1e-9) > math.floor(last / interval + 1e-9)
