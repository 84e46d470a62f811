"""Bounds on how fast anybody in a scenario can walk, from which time steps and margins are made."""

from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.speed_curve import SpeedCurve
from .classes import extreme_speeds
from .tables import Tables


class SpeedBounds:
    """The free speeds of a scenario's people, as seen from the frame that moves at walking.frame_speed."""

    def __init__(self, tables: Tables, curve: SpeedCurve) -> None:
        self._tables = tables
        self._walking = tables.walking
        self._curve = curve

    def at_fears(self, speeds: Floats, fears: Any) -> Floats:
        """The free speeds (fears, n) of people whose calm and panic speeds are given as (2, n)."""
        return speeds[0] + np.multiply.outer(self._curve.haste(fears), speeds[1] - speeds[0])

    def usual(self, fear: Any) -> Floats:
        """The speed at a fear of someone who has the speeds of [walking]."""
        walking = self._walking
        gain = walking.panic_speed - walking.calm_speed
        return walking.calm_speed - walking.frame_speed + gain * self._curve.haste(fear)

    @cached_property
    def _own(self) -> list[Floats]:
        """Calm and panic speeds (2, n) that bound those of all who have their own."""
        tables = self._tables.traits
        keyed = [traits for traits in tables if (traits.calm_speed, traits.panic_speed) != (None, None)]
        in_files = [np.transpose(crowd.classes[2]) for crowd in self._tables.crowd if crowd.classes]
        return [extreme_speeds(traits, self._walking) for traits in keyed] + in_files

    @property
    def vary(self) -> bool:
        """Whether anybody's speeds are not those of [walking]."""
        usual = [[self._walking.calm_speed], [self._walking.panic_speed]]
        return any((speeds != usual).any() for speeds in self._own)

    def extremes(self, fears: Any) -> Floats:
        """Speeds that bound everybody's at these fears, on any ground."""
        venue = self._tables.venue
        own = [self.at_fears(speeds, fears).ravel() - self._walking.frame_speed for speeds in self._own]
        return np.concatenate([self.usual(fears), *own]) * (venue.top_pace if venue else 1)

    @property
    def top(self) -> float:
        """The greatest speed that anybody can reach, in either direction."""
        return float(np.abs(self.extremes(self._tables.fear.range)).max())
