"""Estimates with 95% confidence intervals, from independent runs."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, gammaincc, stdtrit

from .arrays import Floats

# The chance of erring to either side.
_TAIL = 0.025
# The scale of a tail is estimated from this share of the values, the highest.
_TOP_SHARE = 0.2
# It is never estimated from fewer values than this.
_FEWEST_TOP = 4


class Estimate(NamedTuple):
    """A value with its 95% confidence interval. The bounds are infinite if there are too few samples."""

    value: float
    low: float = -math.inf
    high: float = math.inf

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def as_json(self) -> dict[str, float | None]:
        return {
            name: float(value) if math.isfinite(value) else None for name, value in self._asdict().items()
        }


def student(degrees: float) -> float:
    """Return the 97.5% quantile of Student's t: the half width of a 95% interval, in standard errors."""
    return float(stdtrit(degrees, 1 - _TAIL))


def mean_of(values: Floats) -> Estimate:
    """Return the mean of the values, with Student's confidence interval."""
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else math.nan)
    half = student(len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(values.mean(), values.mean() - half, values.mean() + half)


@cache
def _tail_factor(count: int, top: int, share: float) -> float:
    """Return the k for which threshold + k × mean excess is an upper confidence bound on a percentile.

    The tail is taken to be exponential, and the excess is that of the `top` values, out of `count`, over the
    next one. The percentile `share` lies beyond the bound with the chance _TAIL.
    """
    # Quantiles of the probability that lies beyond the threshold.
    beyond = betaincinv(top + 1, count - top, np.linspace(0, 1, 401)[1::2])
    needed = np.log(beyond / (1 - share)).clip(0)
    factors = np.geomspace(0.1, 100, 200)
    return float(np.interp(1 - _TAIL, gammaincc(top, top * needed / factors[:, None]).mean(axis=1), factors))


def percentile_of(values: Floats, share: float = 0.95) -> Estimate:
    """Return a high percentile of the values, with its confidence interval.

    The interval lies between two fractional order statistics, and so holds for any distribution. With too few
    values for the upper one, under 72 at 95%, the tail is taken to be exponential.
    """
    count = len(values)
    values = np.sort(values)
    if count <= _FEWEST_TOP:
        return Estimate(float(values[-1]) if count else math.nan)
    ranks = np.arange(1, count + 1)
    grid = np.linspace(1, count, 64 * count)
    # The chance that the value of each rank exceeds the truth.
    above = betainc(count + 1 - grid, grid, 1 - share)
    value, low, high = np.interp(
        [share * (count + 1), *np.interp([_TAIL, 1 - _TAIL], above, grid)], ranks, values
    )
    if above[-1] < 1 - _TAIL:
        top = max(round(_TOP_SHARE * count), _FEWEST_TOP)
        threshold = values[-top - 1]
        high = max(high, threshold + _tail_factor(count, top, share) * (values[-top:] - threshold).mean())
    return Estimate(value, low, high)


def shares_of_variance(inputs: dict[str, Floats], output: Floats) -> dict[str, float]:
    """Return the share of the output's variance that each input explains, the greatest first.

    The fit is additive, and a share is what an input explains beyond the others and beyond chance. Each input
    is given as its columns of the design matrix, (runs, n).
    """

    def fit(parts: list[Floats]) -> tuple[float, int]:
        design = np.column_stack([np.ones(len(output)), *parts])
        solution, _, rank, _ = np.linalg.lstsq(design, output, rcond=None)
        return float(np.square(output - design @ solution).sum()), int(rank)

    rest, rank = fit(list(inputs.values()))
    total = float(output.var() * len(output))
    if rank >= len(output) or not total:
        return {}
    shares = {}
    for name in inputs:
        without, fewer = fit([columns for other, columns in inputs.items() if other != name])
        shares[name] = max(without - rest - (rank - fewer) * rest / (len(output) - rank), 0.0) / total
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


def steady_flow(times: Floats, counts: Floats) -> float | None:
    """Return the flow, in people a second, from cumulative counts at the given times.

    It is the mean from when a fifth of the people had passed until four fifths had, or None for under two
    people.
    """
    counts = np.maximum.accumulate(counts)
    if counts[-1] < 2:
        return None
    shares = np.array([0.2, 0.8]) * counts[-1]
    after = np.searchsorted(counts, shares).clip(1)
    part = (shares - counts[after - 1]) / np.maximum(counts[after] - counts[after - 1], 1e-300)
    first, last = times[after - 1] + part * (times[after] - times[after - 1])
    return float(0.6 * counts[-1] / (last - first)) if last > first else None
