"""People walking over open ground, all in one fixed direction."""

from ..compiled.jit import kernel
from ..core.arrays import START, Plane, X, Y
from ..population.speeds import Speeds, free_speed, walking_time


@kernel
def walk(people: Plane, time: float, dt: float, speeds: Speeds, ex: float, ey: float) -> None:
    """Move a table of people along e = (ex, ey): x += dt (free speed − drift) e.

    Of the `speeds`, only the curve and the drift count, which is the speed of the mesh over the ground. Those
    who have not started stand still on the ground.
    """
    for n in range(len(people)):
        speed = free_speed(people, n, speeds.curve)
        stride = walking_time(people[n, START], time, dt) * speed - dt * speeds.drift
        people[n, X] += stride * ex
        people[n, Y] += stride * ey
