"""Maps that are gathered frame by frame: the mean density that people met, and when fear arrived."""

from typing import Any

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from ..core.arrays import Floats
from ..scenario.schema import Scenario

# In metres: the deviation of the Gaussian over which a level of service is judged. It covers about 10 m², so
# that one person alone is at level A, as Fruin has them.
_JUDGED_OVER = 1.2
# In people a square metre: floor with less is not in use. It is a fifth of the peak round one person.
_IN_USE = 0.02


def on_the_floor(scenario: Scenario, x: Floats, y: Any) -> Floats:
    """Return 1 for each cell (floors, y, x) whose centre is on the floor, and else 0."""
    plans = [shapely.from_wkt(own.plan) for own in scenario.venue.plans] if scenario.venue else []
    shapely.prepare(plans)
    return 1.0 * np.array(
        [shapely.contains_xy(plan, x, y[:, None]) for plan in plans] or [np.ones((len(y), len(x)))]
    )


class MeanInUse:
    """The density as a level of service is judged by it, and its `mean` over the people at each place."""

    def __init__(self, floor: Floats, cell: float) -> None:
        """`floor` is that of on_the_floor, on cells of this width."""
        self._floor = floor
        self._deviations = 0, _JUDGED_OVER / cell, _JUDGED_OVER / cell
        self._share = np.maximum(self._smoothed(floor), 0.05)
        self._squares, self._total = np.zeros((2, *floor.shape))

    def _smoothed(self, values: Floats) -> Floats:
        return gaussian_filter(values, self._deviations, mode="constant", truncate=3)

    def add(self, density: Floats) -> Floats:
        """Count a frame's density, and return it as it is judged; NaN where the floor is not in use."""
        judged = self._smoothed(density * self._floor) / self._share
        self._squares += judged**2
        self._total += judged
        return np.where(judged > _IN_USE, judged, np.nan)

    @property
    def mean(self) -> Floats:
        mean = self._squares / np.maximum(self._total, _IN_USE)
        return np.where(mean > _IN_USE, mean, np.nan)


class FearArrival:
    """The `times` at which fear first reached the value `scare`, interpolated between frames; or NaN."""

    def __init__(self, scenario: Scenario) -> None:
        low, high = scenario.fear.range
        given = scenario.output.scare_fear
        self.scare = low + (high - low) / 5 if given is None else given
        self.times = self._before = np.array(np.nan)
        self._then = 0.0

    def add(self, fear: Floats, time: float) -> None:
        """Count the next frame's fear, which is NaN where there is nobody."""
        share = np.nan_to_num((self.scare - self._before) / np.maximum(fear - self._before, 1e-12), nan=1.0)
        arrives = np.isnan(self.times) & (fear >= self.scare)
        self.times = np.where(arrives, self._then + share * (time - self._then), self.times)
        self._before, self._then = fear, time
