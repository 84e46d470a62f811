"""People walking over open ground."""

from ..compiled.jit import kernel
from ..core.arrays import START, Plane, X, Y
from ..population.speeds import free_speed, walking_time


@kernel
def walk(people: Plane, time: float, dt: float, drift: float, ex: float, ey: float) -> None:
    """x += dt (their free speed − drift) e. Those who have not started move with the ground."""
    for n in range(len(people)):
        stride = walking_time(people[n, START], time, dt) * free_speed(people, n) - dt * drift
        people[n, X] += stride * ex
        people[n, Y] += stride * ey
