"""Free walking speed as a function of fear: calm + (panic − calm) × haste(fear)."""

from typing import Any, NamedTuple

from ..compiled.jit import helper
from ..core.arrays import CALM_SPEED, FEAR, PANIC_SPEED, Floats, Plane
from ..core.speed_curve import SpeedCurve


class Speeds(NamedTuple):
    """A class's free speed, calm + gain × haste(fear), and the speed `drift` of the frame of reference."""

    calm: float
    gain: float
    drift: float
    curve: SpeedCurve

    def in_frame(self, fear: Any) -> Floats:
        """The free speed at each fear, in the moving frame of reference."""
        return self.calm - self.drift + self.gain * self.curve.haste(fear)


def free_speeds(people: Floats, curve: SpeedCurve) -> Floats:
    """The free speed of each of a table of people."""
    calm = people[:, CALM_SPEED]
    return calm + (people[:, PANIC_SPEED] - calm) * curve.haste(people[:, FEAR])


@helper
def haste(curve: SpeedCurve, fear: float) -> float:
    """SpeedCurve.haste, for kernels."""
    if not curve.hastes.size:
        return fear
    place = min(max((fear - curve.low) * curve.per_fear, 0.0), curve.hastes.size - 1.0)
    below = min(int(place), curve.hastes.size - 2)
    return curve.hastes[below] + (place - below) * (curve.hastes[below + 1] - curve.hastes[below])


@helper
def free_speed(people: Plane, n: int, curve: SpeedCurve) -> float:
    """The free speed of row n of a table of people."""
    calm = people[n, CALM_SPEED]
    return calm + (people[n, PANIC_SPEED] - calm) * haste(curve, people[n, FEAR])


@helper
def walking_time(start: float, time: float, dt: float) -> float:
    """How much of the step dt from `time` is left to someone who sets off at the time `start`."""
    return dt if start <= time else max(time + dt - start, 0.0)
