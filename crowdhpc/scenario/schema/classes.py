"""People's own speeds, γ and directions, and the few classes of them that a grid can hold."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats
from .sections import Walking
from .spreads import ends_of, quantiles
from .traits import Traits

# Classes are fitted to a sample of at most this many people.
SAMPLE = 4096
# The fit takes this many rounds of Lloyd's algorithm.
_ROUNDS = 40
# A file has so many classes of direction for each of `numerics.classes`, since they may span a whole circle.
DIRECTIONS_A_CLASS = 4
# Someone counts as going the way of their class within this many degrees, which is 2 cm aside in each metre.
SAME_WAY = 1.0


def speeds_of(
    traits: Traits, walking: Walking, shares: Floats, calm: Any = np.nan, panic: Any = np.nan
) -> Floats:
    """The calm and panic speeds, as (2, people), of those who are faster than these `shares` of their table.

    `calm` and `panic` are the speeds that a file gives, which win wherever they are not NaN.
    """
    spread = walking.calm_speed if traits.calm_speed is None else traits.calm_speed
    calm = np.where(np.isnan(calm), quantiles(spread, shares), calm)
    if traits.panic_speed is not None:
        usual = quantiles(traits.panic_speed, shares)
    elif walking.calm_speed:
        usual = walking.panic_speed * (calm / walking.calm_speed)
    else:
        usual = walking.panic_speed + calm
    return np.array([calm, np.where(np.isnan(panic), usual, panic)])


def extreme_speeds(traits: Traits, walking: Walking) -> Floats:
    """The calm and panic speeds, as (2, 2), of the slowest and the fastest that a table's keys allow."""
    ends = {key: getattr(traits, key) for key in ("calm_speed", "panic_speed")}
    ranges = {key: ends_of(spread) for key, spread in ends.items() if spread is not None}
    return speeds_of(traits.model_copy(update=ranges), walking, np.array([0.0, 1.0]))


def nearest(means: Any, values: Floats) -> Any:
    """The number of the class whose mean is nearest to each value. The means ascend."""
    return np.searchsorted(np.add(means[1:], means[:-1]) / 2, values)


def classes_of_direction(degrees: Floats, count: int) -> list[float]:
    """Up to `count` ascending angles that stand for these: themselves, or the means of equal sectors."""
    distinct = np.unique(degrees % 360)
    if len(distinct) <= count:
        return [*distinct.tolist()]
    # The sectors cover the circle but for its widest gap.
    start = np.roll(distinct, -1)[np.diff(distinct, append=distinct[0] + 360).argmax()]
    along = (degrees % 360 - start) % 360
    sectors = np.unique(
        np.minimum(along * (count / along.max()), count - 1).astype(int), return_inverse=True
    )[1]
    return sorted(((start + np.bincount(sectors, along) / np.bincount(sectors)) % 360).tolist())


def nearest_direction(angles: list[float], degrees: Floats) -> tuple[Any, Floats]:
    """Which of the ascending `angles` is nearest to each direction, and the turn from it in degrees."""
    around = np.array([angles[-1] - 360, *angles, angles[0] + 360])
    numbers = nearest(around, degrees % 360)
    return (numbers - 1) % len(angles), degrees % 360 - around[numbers]


def _means(values: Floats, count: int) -> Floats:
    """The means of up to `count` clusters of the columns of `values`, by Lloyd's algorithm on their sums."""
    values = values[:, np.argsort(values.sum(axis=0), kind="stable")[:: -(-values.shape[1] // SAMPLE)]]
    keys = values.sum(axis=0)
    centres = np.linspace(keys[0], keys[-1], 2 * count + 1)[1::2]
    for _ in range(_ROUNDS if keys[0] < keys[-1] else 1):
        firsts = np.unique(nearest(centres, keys), return_index=True)[1]
        # Measured from the first of a class, equal values have exactly their own mean.
        parts = np.split(values, firsts[1:], axis=1)
        means = np.array([part[:, 0] + (part - part[:, :1]).mean(axis=1) for part in parts])
        centres = means.sum(axis=1)
    return means


class Classes(NamedTuple):
    """The classes into which a grid puts one table's people.

    `speeds` has the mean calm and panic speed of each class of speed, and `gammas` the mean of each class of
    γ. `extremes` are pairs of a calm and a panic speed that bound everybody's.
    """

    speeds: list[list[float]]
    gammas: list[float]
    extremes: list[list[float]]

    @classmethod
    def of(cls, speeds: Floats, gammas: Floats, count: int) -> "Classes":
        """Fit up to `count` classes of speed to `speeds`, (2, people), and as many of γ to `gammas`."""
        calm, panic = ((float(row.min()), float(row.max())) for row in speeds)
        corners = [[one, other] for one in calm for other in panic]
        return cls(_means(speeds, count).tolist(), _means(gammas[None], count)[:, 0].tolist(), corners)
