"""How free speed follows fear, in a form that both numpy and kernels can read."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Line


class SpeedCurve(NamedTuple):
    """The haste h(q) in everybody's free speed, calm + (panic − calm) h(q).

    The table `hastes` starts at the fear `low`, and has `per_fear` entries to a unit of fear. If it is empty,
    haste is fear itself, as in the papers.
    """

    hastes: Line
    low: float
    per_fear: float

    @property
    def is_linear(self) -> bool:
        return not self.hastes.size

    def haste(self, fear: Any) -> Floats:
        """Return h at these fears. Kernels use population.speeds.haste."""
        if self.is_linear:
            return np.asarray(fear)
        return np.interp((np.asarray(fear) - self.low) * self.per_fear, range(len(self.hastes)), self.hastes)


LINEAR = SpeedCurve(np.empty(0), 0.0, 0.0)
