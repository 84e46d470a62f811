"""Least squares for a model that is dear and rough, and how far its result can be trusted.

Points lie in the unit cube. `residuals` gives those of several at once, so that their runs can go in
parallel.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls
from scipy.stats import qmc

from ..core.arrays import Floats
from ..core.statistics import student

Residuals = Callable[[list[Floats]], list[Floats]]
# Slopes are taken over so much of a range to each side, since a finer step would see only the jostling of
# people.
_STEP = 0.03
_LONG_STEP = 0.15
# The search ends with a step under this share of the range, or after so many tries.
_FINEST = 2e-3
_MOST_TRIES = 20
_MOST_DESCENTS = 3
# No value is trusted as if its variance were under this share of the mean.
_LEAST_VARIANCE = 0.05


class Fit(NamedTuple):
    """Half the width of each 95% interval is infinite where the data say nothing. A value is `inert` if it
    changes no prediction at all."""

    point: Floats
    residuals: Floats
    half_widths: Floats
    inert: list[bool]


def _slopes(residuals: Residuals, point: Floats, *steps: float) -> list[Floats]:
    """A Jacobian for each step, by central differences; by a bound, one-sided."""
    ways = np.eye(len(point))
    pairs = [[(point + side * step * way).clip(0, 1) for side in (-1, 1)] for step in steps for way in ways]
    found = residuals([end for pair in pairs for end in pair])
    columns = [(found[2 * n + 1] - found[2 * n]).ravel() / (b - a).sum() for n, (a, b) in enumerate(pairs)]
    return [np.column_stack(columns[n : n + len(point)]) for n in range(0, len(columns), len(point))]


def _redundancy(residuals: Floats) -> float:
    """How many values tell no more than one does, judged by each axis's correlation between neighbours."""
    factor = 1.0
    power = float(np.square(residuals).sum())
    for axis, length in enumerate(residuals.shape if power else ()):
        lines = np.moveaxis(residuals, axis, 0)
        alike = min(max(float((lines[1:] * lines[:-1]).sum()) / power, 0.0), 0.999)
        factor *= min((1 + alike) / (1 - alike), length)
    return factor


def _half_widths(near: Floats, far: Floats, residuals: Floats) -> Floats:
    """By the sandwich estimate. The curvature comes from two independent Jacobians, so that roughness, which
    differs between them, is not taken for knowledge."""
    slopes = (near + far) / 2
    redundancy = _redundancy(residuals)
    strengths, ways = np.linalg.eigh((near.T @ far + far.T @ near) / 2)
    roughness = np.square((near - far) @ ways / 2).sum(axis=0)
    known = strengths > np.maximum(roughness / 2, 1e-12 * strengths.max(initial=0))
    pulls = slopes @ (ways[:, known] / strengths[known]) @ ways[:, known].T * residuals.reshape(-1, 1)
    degrees = max(residuals.size / redundancy - len(strengths), 2)
    widths = student(degrees) * np.sqrt(redundancy * np.square(pulls).sum(axis=0))
    return np.where(np.square(ways[:, ~known]).sum(axis=1) > 0.01, math.inf, np.maximum(widths, _FINEST))


def _best(residuals: Residuals, points: list[Floats]) -> int:
    return int(np.argmin([np.square(found).sum() for found in residuals(points)]))


def _search(residuals: Residuals, points: list[Floats]) -> Floats:
    """Descend from the best of the points; and again if a long step leads off a plateau or out of a dip."""
    for _ in range(_MOST_DESCENTS):
        point = _descend(residuals, points[_best(residuals, points)])
        ways = np.eye(len(point))
        points = [point, *((point + side * _LONG_STEP * way).clip(0, 1) for way in ways for side in (-1, 1))]
        if not _best(residuals, points):
            break
    return points[_best(residuals, points)]


def _descend(residuals: Residuals, start: Floats) -> Floats:
    """By scipy's trust-region method."""
    # The method measures steps against the size of the point, so the cube is moved away from the origin.
    result = least_squares(
        lambda moved: residuals([moved - 1])[0].ravel(),
        start + 1,
        lambda moved: _slopes(residuals, moved - 1, _STEP)[0],
        bounds=(1, 2),
        method="dogbox",
        xtol=_FINEST / 2,
        ftol=1e-4,
        max_nfev=_MOST_TRIES,
    )
    return result.x - 1


def _noise(residuals: Floats, predicted: Floats) -> Floats:
    """Each value's variance over the mean one, as a quadratic in the prediction that is fitted to the
    residuals."""
    powers = np.vander(np.abs(predicted).ravel(), 3)
    squares = np.square(residuals).ravel()
    variances = np.ones_like(squares)
    for _ in range(3 if squares.any() else 0):
        found = powers @ nnls(powers / variances[:, None], squares / squares.mean() / variances)[0]
        variances = np.maximum(found, _LEAST_VARIANCE)
    return variances.reshape(residuals.shape)


def fitted(residuals: Residuals, dimensions: int, scan: int, observed: Floats | None = None) -> Fit:
    """Scan the cube, and go on from its best point. Given the `observed` values, fit once more, with each
    weighed by its noise: where that grows with the value, the greatest would drown the rest."""
    points = [np.full(dimensions, 0.5), *qmc.Halton(dimensions, seed=0).random(scan - 1)]
    point = _search(residuals, points)
    weights = np.ones(())

    def weighed(points: list[Floats]) -> list[Floats]:
        return [found * weights for found in residuals(points)]

    if observed is not None:
        (rest,) = residuals([point])
        weights = _noise(rest, observed + rest) ** -0.5
        point = _search(weighed, [point, *points])
    for step in _STEP, _LONG_STEP:  # counts of a few people change in stairs
        near, far = _slopes(weighed, point, step, 2 * step)
        if not (inert := ~(near.any(axis=0) | far.any(axis=0))).any():
            break
    (rest,) = residuals([point])
    return Fit(point, rest, _half_widths(near, far, rest * weights), inert.tolist())
