"""Free speed as a user's profile of fear."""

from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....core.speed_curve import LINEAR, SpeedCurve
from .term import Blame, Term

# The table divides the range of fear into so many parts, which interpolates q² to 2e-8 and fits in the cache.
_PARTS = 4096
# A fear between two levels walks at a mean of their speeds, which may err by this share of the greatest.
_BETWEEN_LEVELS = 0.01
# To that end the default spacing of the levels is halved at most so many times.
_MOST_HALVINGS = 2
# A change of speed under this share of the greatest is rounding.
_ROUNDING = 1e-12


class SpeedTerm(Term):
    """A profile as its `curve`, with the speeds `calm` and `panic` at the least and the greatest fear."""

    def __init__(self, profile: Any, fears: tuple[float, float], blame: Blame) -> None:
        super().__init__("walking.speed", profile, blame)
        q = np.linspace(*fears, _PARTS + 1)
        self._fears = q
        speeds = self._speeds = self.at(q=q)
        self.refuse(speeds < 0, speeds, {"q": q}, "a speed cannot be negative")
        fastest = np.maximum.accumulate(speeds)
        if (fall := fastest - speeds).max() > _ROUNDING * fastest[-1]:
            low = fall.argmax()
            high = speeds[:low].argmax()
            raise self.error(
                f"falls from {speeds[high]:g} at q = {q[high]:g} to {speeds[low]:g} at q = {q[low]:g}; "
                "make it rise with fear, or stay level"
            )
        self.calm = float(speeds[0])
        self.panic = float(speeds[-1])
        self.curve = LINEAR
        if self.panic > self.calm:
            hastes = (fastest - self.calm) / (self.panic - self.calm)
            if np.abs(hastes - q).max() > _ROUNDING:
                self.curve = SpeedCurve(hastes, fears[0], _PARTS / (fears[1] - fears[0]))

    def resolving(self, dq: float) -> float:
        """Return dq, halved until fear levels that far apart can follow the profile's bends."""
        q = self._fears
        for _ in range(_MOST_HALVINGS):
            levels = np.arange(q[0], q[-1] + dq, dq)
            on_levels = np.interp(q, levels, np.interp(levels, q, self._speeds))
            if np.abs(on_levels - self._speeds).max() <= _BETWEEN_LEVELS * self.panic:
                break
            dq /= 2
        return dq

    def samples(self, until: float) -> Floats:
        return self._speeds
