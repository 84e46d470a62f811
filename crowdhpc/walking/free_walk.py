"""People walking over open ground."""

from typing import NamedTuple

from ..compiled.jit import helper, kernel
from ..core.arrays import CALM_SPEED, FEAR, PANIC_SPEED, START, IntLine, Plane, X, Y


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


@kernel
def walk(people: Plane, time: float, dt: float, drift: float, ex: float, ey: float) -> None:
    """x += dt (their free speed − drift) e. Those who have not started move with the ground."""
    for n in range(len(people)):
        stride = walking_time(people[n, START], time, dt) * free_speed(people, n) - dt * drift
        people[n, X] += stride * ex
        people[n, Y] += stride * ey


@kernel
def remove_rows(table: Plane, rows: IntLine) -> int:
    """Fill the given rows, which ascend, from the end of the table. Returns its new length."""
    count = len(table)
    for row in rows[::-1]:
        count -= 1
        for column in range(table.shape[1]):
            table[row, column] = table[count, column]
    return count
