"""Points that are spread evenly over an area."""

import itertools
from collections.abc import Callable

import numpy as np

from ...core.arrays import Bools, Floats

# This many places are tried in one round.
DRAWS = 1 << 16
# After this many rounds in a row with no place accepted, an area counts as too thin.
FRUITLESS_ROUNDS = 200
# The plastic number p, the real root of p³ = p + 1. Multiples of (1/p, 1/p²) fill the unit square evenly.
_PLASTIC = 1.324717957244746


def evenly_spread(bounds: tuple[float, ...], start: Floats, chunk: int) -> tuple[Floats, Floats]:
    """The x and y of one `chunk` of DRAWS points within the bounds (x0, y0, x1, y1).

    Real people do not overlap as independent draws do. So these are from a low-discrepancy sequence, which
    has a random `start` in the unit square.
    """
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
    """`count` evenly spread points that `accept` allows, as (n, 2); or fewer, if no more can be found."""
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
