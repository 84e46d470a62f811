"""The checksums of frames: one for each field and map, one for the people, and one for all series.

Each is a sum, modulo 2⁶⁴, over the values and their places. So ranks can add their own parts in any order,
zeros need not be visited, and a change of any one value always shows.
"""

from typing import Any

import numpy as np

# The datasets that have a value for each cell and frame.
FIELDS = ("density", "fear", "regime", "mean_fear", "f", "branches", "group_density")
# The datasets that have a value for each cell, over the whole run.
MAPS = ("peak_density", "danger_time", "peak_load", "untenable_at", "left_at")
# The series that holds the checksums, and the names of its columns. An entry of 0 stands for none.
CHECKSUMS = "checksums/value"
CHECKED = ("series", "agents", *FIELDS, *MAPS)
# Values are summed so many at a time, which keeps the work in the cache.
_AT_ONCE = 1 << 15
# The odd multiplier of Fibonacci hashing, which spreads neighbouring places over all bits.
_SPREAD = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


def _weighted(values: Any, first: int) -> Any:
    """The sums along the last axis of values whose places count from `first`."""
    bits = np.ascontiguousarray(values, np.float64).view(np.uint64)
    places = np.arange(2 * first + 1, 2 * (first + bits.shape[-1]), 2, np.uint64)
    return ((bits ^ (bits >> _HALF)) @ (places * _SPREAD)).view(np.int64)


def sum_of(values: Any, first: int = 0) -> int:
    """What some values add to a checksum, if they follow so many others."""
    flat = np.ravel(values)
    return sum(int(_weighted(flat[n : n + _AT_ONCE], first + n)) for n in range(0, len(flat), _AT_ONCE))


def sum_of_people(columns: list[Any], first: int, count: int) -> int:
    """The same for rows of a frame's `count` people, which follow so many others."""
    return sum(sum_of(values, number * count + first) for number, values in enumerate(columns))


def sums_of_series(series: dict[str, Any]) -> list[int]:
    """The sum for each frame over all its series."""
    names = sorted(series.keys() - {CHECKSUMS})
    rows = [np.reshape(series[name], (len(series["time"]), -1)) for name in names]
    return _weighted(np.hstack(rows), 0).tolist()


def as_stored(total: int) -> int:
    """A sum as a signed 64-bit number."""
    return (total + 2**63) % 2**64 - 2**63


def agrees(stored: int, total: int) -> bool:
    """Whether a stored checksum is missing, or is that of a sum. It is 1 more, since zeros sum to 0."""
    return stored in (0, as_stored(total + 1))
