"""People walking over open ground."""

from ..core.arrays import FEAR, START, IntLine, Plane, X, Y
from .jit import helper, kernel


@helper
def walking_time(start: float, time: float, dt: float) -> float:
    """How much of the step from `time` comes after a person's start."""
    return dt if start <= time else max(time + dt - start, 0.0)


@kernel
def walk(
    people: Plane, time: float, dt: float, calm: float, gain: float, frame: float, ex: float, ey: float
) -> None:
    """x += dt (calm + gain × q − frame) e. Those who have not started move with the ground."""
    for n in range(len(people)):
        stride = walking_time(people[n, START], time, dt) * (calm + gain * people[n, FEAR]) - dt * frame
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
