"""People walking over open ground."""

from ..compiled.jit import kernel
from ..core.arrays import START, Plane, X, Y
from ..population.speeds import free_speed, walking_time


@kernel
def walk(people: Plane, time: float, dt: float, drift: float, ex: float, ey: float) -> None:
    """Move a table of people along e = (ex, ey): x += dt (free speed − drift) e.

    `drift` is the speed of the mesh over the ground. Those who have not started stand still on the ground.
    """
    for n in range(len(people)):
        stride = walking_time(people[n, START], time, dt) * free_speed(people, n) - dt * drift
        people[n, X] += stride * ex
        people[n, Y] += stride * ey
