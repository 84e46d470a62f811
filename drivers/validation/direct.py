"""The reference for `agents`: a direct double sum with explicit Euler, which shares no code with it."""

from typing import Any, NamedTuple

import numba
import numpy as np

GAMMA = 1.0
RADIUS = 0.1
SMOOTHING = 0.3
STEP = 1e-3


class People(NamedTuple):
    x: Any
    y: Any
    fear: Any


@numba.njit(fastmath=True, error_model="numpy")
def _mean_fear(x: Any, y: Any, fear: Any) -> Any:
    means = np.empty(len(x))
    for target in range(len(x)):
        total = 0.0
        afraid = 0.0
        for source in range(len(x)):
            weight = 1 / ((x[source] - x[target]) ** 2 + (y[source] - y[target]) ** 2 + RADIUS**2)
            total += weight
            afraid += weight * fear[source]
        means[target] = afraid / total
    return means


def _walked(people: People, angle: float, end: float) -> People:
    x, y, fear = people
    for _ in range(round(end / STEP)):
        pull = GAMMA * (_mean_fear(x, y, fear) - fear)
        x = x + STEP * fear * np.cos(angle)
        y = y + STEP * fear * np.sin(angle)
        fear = fear + STEP * pull
    return People(x, y, fear)


def corridor(end: float = 4.0) -> People:
    x = np.linspace(-50, 50, 1000)
    return _walked(People(x, 0 * x, 1.0 * (x < 0)), 0.0, end)


def square(end: float = 5.0) -> People:
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-10, 10, 30)] * 2))
    return _walked(People(x, y, 1.0 * (np.hypot(x, y) <= 3)), np.pi / 4, end)


def bells(centres: Any, places: Any) -> Any:
    """(centres, people): each person's share of the density along one axis."""
    return np.exp(-(((centres[:, None] - places) / SMOOTHING) ** 2)) / (np.sqrt(np.pi) * SMOOTHING)
