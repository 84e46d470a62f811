"""Free walking speed as a function of fear."""

from typing import NamedTuple

from ..compiled.jit import helper
from ..core.arrays import CALM_SPEED, FEAR, PANIC_SPEED, Plane


class Speeds(NamedTuple):
    """The free speed is calm + gain × fear, seen from a point of view that itself moves at `drift`."""

    calm: float
    gain: float
    drift: float


@helper
def walking_time(start: float, time: float, dt: float) -> float:
    """How much of the step from `time` comes after a person's start."""
    return dt if start <= time else max(time + dt - start, 0.0)


@helper
def free_speed(people: Plane, n: int) -> float:
    return people[n, CALM_SPEED] + (people[n, PANIC_SPEED] - people[n, CALM_SPEED]) * people[n, FEAR]
