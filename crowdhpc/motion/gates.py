"""Doors and exits, each held to the speed-density law's capacity for its true width."""

import numpy as np

from ..core.arrays import Floats

# A gate is wide open until its backlog is half of a row of people abreast, and shut at this many rows.
_SHUT_AT = 1.5
_NARROWEST_ROW = 1.0  # metres; one person fits through any gate


class Gates:
    """A smoothed density cannot see how narrow a door is. So each gate has a backlog, which grows with
    whoever passes and is worked off at its capacity. When it mounts, movement through the gate slows.

    A backlog is signed by direction. It is mass over free speed, so that a gate passes more when people
    hurry.
    """

    def __init__(self, widths: Floats, capacity: float, usual_speed: float) -> None:
        self.widths, self.capacity, self.usual_speed = widths, capacity, usual_speed
        self.backlog = np.zeros(len(widths))
        self._abreast = np.maximum(widths, _NARROWEST_ROW) / usual_speed

    @property
    def throttles(self) -> Floats:
        """The share of any velocity that each gate lets through."""
        return (_SHUT_AT - np.abs(self.backlog) / self._abreast).clip(0, 1)

    def work_off(self, passed: Floats, dt: float) -> None:
        backlog, cleared = self.backlog + passed, self.widths * self.capacity * dt
        self.backlog = backlog - backlog.clip(-cleared, cleared)
