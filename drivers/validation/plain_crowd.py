"""Any model of people, by a direct sum and classical Runge-Kutta. It shares no code with `agents`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class PlainCrowd:
    """The terms of a model. `gamma` and `influence` are numbers, or arrays with an entry for each person."""

    kernel: Callable[..., Any]
    law: Callable[..., Any]
    speed: Callable[..., Any]
    direction_deg: Callable[..., Any]
    gamma: Any
    influence: Any = 1.0
    field_of_view_deg: float = 360.0

    def mean_fear(self, x: Any, y: Any, q: Any, t: float) -> Any:
        across = x - x[:, None]
        up = y - y[:, None]
        r = np.hypot(across, up)
        weights = self.kernel(r) * self.influence
        if self.field_of_view_deg < 360:
            bearing = np.degrees(np.arctan2(up, across)) - (self.direction_deg(x, y, t) + 0 * x)[:, None]
            weights = weights * (
                (np.abs((bearing + 180) % 360 - 180) <= self.field_of_view_deg / 2) | (r == 0)
            )
        return weights @ q / weights.sum(axis=1)

    def _rates(self, state: Any, t: float) -> Any:
        x, y, q = state
        angle = np.radians(self.direction_deg(x, y, t))
        speed = self.speed(q)
        change = self.law(q, self.mean_fear(x, y, q, t), self.gamma)
        return np.array([speed * np.cos(angle), speed * np.sin(angle), change])

    def walked(self, state: Any, end: float, steps: int) -> Any:
        """The rows x, y and fear at the time `end`, from those at time 0."""
        dt = end / steps
        for t in np.arange(steps) * dt:
            first = self._rates(state, t)
            second = self._rates(state + dt / 2 * first, t + dt / 2)
            third = self._rates(state + dt / 2 * second, t + dt / 2)
            fourth = self._rates(state + dt * third, t + dt)
            state = state + dt / 6 * (first + 2 * second + 2 * third + fourth)
        return state
