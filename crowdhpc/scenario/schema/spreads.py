"""Values that differ from person to person: one number, a uniform range, or a normal or log-normal law."""

import math
from typing import Any

import numpy as np

from ...core.arrays import Floats

# The keys of a normal law, and of a log-normal one.
_LAWS = ("mean", "sd"), ("median", "sigma")
_FORMS = "a number of at least 0, [least, greatest], { mean = 1.3, sd = 0.2 } or { median = 30, sigma = 0.9 }"
# Speeds and γ set the time step, so by default their laws end this many standard deviations from the middle.
_DEVIATIONS = 3
# Such a normal law goes no lower than this share of its mean, or somebody would never arrive.
_LEAST_SHARE = 0.1
# No draw of a double lies more standard deviations out than this.
_FARTHEST = 8


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e30


def _checked_law(given: dict[Any, Any]) -> float | dict[str, float]:
    law = {str(key).lower(): value for key, value in given.items()}
    names = next((names for names in _LAWS if law.keys() - {"min", "max"} == set(names)), None)
    if not names or not all(map(_is_number, law.values())):
        raise ValueError(f"give {_FORMS}, where a law may also have a min and a max; not {given!r}")
    middle, width = (law[name] for name in names)
    if not law.get("min", 0) <= middle <= law.get("max", math.inf):
        raise ValueError(f"the {names[0]} {middle:g} must lie between min and max; change one of them")
    if "sigma" in law and not (middle and width <= 5):
        raise ValueError("give a median above 0, and as sigma the deviation of the logarithm, at most 5")
    return {key: float(value) for key, value in law.items()} if width else float(middle)


def checked_spread(value: Any) -> float | tuple[float, float] | dict[str, float]:
    """A spread in its stored form: a number, a range or a law. Raises ValueError if it is none of them."""
    if isinstance(value, dict):
        return _checked_law(value)
    ends = list(value) if isinstance(value, list | tuple) else [value, value]
    if len(ends) != 2 or not all(map(_is_number, ends)) or ends[0] > ends[1]:
        raise ValueError(f"give {_FORMS}, not {value!r}")
    return float(ends[0]) if ends[0] == ends[1] else (float(ends[0]), float(ends[1]))


def varies(spread: Any) -> bool:
    """Whether a spread gives different people different values."""
    return isinstance(spread, tuple | dict)


def _at(law: dict[str, float], deviations: Any) -> Any:
    """The value that lies this many standard deviations from the middle of a law."""
    if "sd" in law:
        return law["mean"] + law["sd"] * deviations
    return law["median"] * np.exp(law["sigma"] * deviations)


def _deviations(law: dict[str, float], value: float) -> float:
    """How many standard deviations from the middle of a law a value lies."""
    if "sd" in law:
        return (value - law["mean"]) / law["sd"]
    return math.log(value / law["median"]) / law["sigma"] if value else -math.inf


def ends_of(spread: Any, cut: bool = True) -> tuple[float, float]:
    """The least and the greatest value of a spread.

    A law ends at its own min and max. Where it has none, it ends at _DEVIATIONS if it is `cut`, and otherwise
    as far out as a draw can lie.
    """
    if not isinstance(spread, dict):
        return spread if varies(spread) else (spread, spread)
    least, greatest = (float(_at(spread, side * (_DEVIATIONS if cut else _FARTHEST))) for side in (-1, 1))
    least = max(least, cut * _LEAST_SHARE * spread.get("mean", 0.0))
    return spread.get("min", least), spread.get("max", greatest)


def quantiles(spread: Any, shares: Floats, cut: bool = True) -> Floats:
    """The values of a spread below which these shares of the people lie; see `ends_of` for `cut`."""
    least, greatest = ends_of(spread, cut)
    if not isinstance(spread, dict):
        return least + (greatest - least) * shares
    from scipy.special import ndtr, ndtri

    first, last = (ndtr(_deviations(spread, end)) for end in (least, greatest))
    return _at(spread, ndtri(first + (last - first) * shares)).clip(least, greatest)
