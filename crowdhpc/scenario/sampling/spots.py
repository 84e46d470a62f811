"""Points that are spread evenly over an area."""

import itertools
from collections.abc import Callable

import numpy as np

from ...core.arrays import Bools, Floats

# So many places are tried at once. After so many such rounds with none accepted, an area counts as too thin.
DRAWS = 1 << 16
FRUITLESS_ROUNDS = 200
_PLASTIC = 1.324717957244746


def evenly_spread(bounds: tuple[float, ...], start: Floats, chunk: int) -> tuple[Floats, Floats]:
    """DRAWS points within (x0, y0, x1, y1). Real people do not overlap as independent draws do, so these
    are from a low-discrepancy sequence, with a random `start` in the unit square."""
    low = np.array(bounds[:2])
    size = np.subtract(bounds[2:], bounds[:2])
    # The sequence is even on a square, which is laid along the longer side strip by strip.
    strips = max(round(float(np.sqrt(size.max() / size.min()))), 1)
    unit = (
        start + np.arange(chunk * DRAWS, (chunk + 1) * DRAWS)[:, None] * [1 / _PLASTIC, 1 / _PLASTIC**2]
    ) % 1
    strip, across = np.divmod(unit[:, 1] * strips, 1)
    unit = np.column_stack([(strip + unit[:, 0]) / strips, across])[:, :: 1 if size[0] >= size[1] else -1]
    x, y = (low + unit * size).T
    return x, y


def spots_in(
    bounds: tuple[float, ...], accept: Callable[[Floats, Floats], Bools], count: int, start: Floats
) -> Floats:
    """(n, 2): up to `count` evenly spread points that are accepted; fewer if no more can be found."""
    spots = np.empty((0, 2))
    fruitless = 0
    for chunk in itertools.count():
        x, y = evenly_spread(bounds, start, chunk)
        kept = accept(x, y)
        spots = np.vstack([spots, np.column_stack([x, y])[kept]])
        fruitless = 0 if kept.any() else fruitless + 1
        if len(spots) >= count or fruitless >= FRUITLESS_ROUNDS:
            break
    return spots[:count]
