"""Free walking speed as a function of fear."""

from typing import NamedTuple

from ..compiled.jit import helper
from ..core.arrays import CALM_SPEED, FEAR, PANIC_SPEED, Plane


class Speeds(NamedTuple):
    """The law of free speed, calm + gain × fear, and the speed `drift` of the frame of reference."""

    calm: float
    gain: float
    drift: float


@helper
def walking_time(start: float, time: float, dt: float) -> float:
    """How much of the step dt from `time` is left to someone who sets off at the time `start`."""
    return dt if start <= time else max(time + dt - start, 0.0)


@helper
def free_speed(people: Plane, n: int) -> float:
    """The free speed of row n of a table of people: calm + (panic − calm) × fear."""
    return people[n, CALM_SPEED] + (people[n, PANIC_SPEED] - people[n, CALM_SPEED]) * people[n, FEAR]
