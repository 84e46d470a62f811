"""Least squares for a model that is costly and noisy, with confidence intervals for the result.

Points lie in the unit cube. `residuals` takes several points at once, so that their runs can go in parallel.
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
# The step of the central differences, as a share of the range. A finer one would see only the jostling of
# people.
_STEP = 0.03
# The step, as a share of the range, that is tried to get off a plateau or out of a local minimum.
_LONG_STEP = 0.15
# The resolution of the search, as a share of the range. No interval's half-width is less.
_FINEST = 2e-3
# One descent evaluates the residuals at most this many times, besides those for Jacobians.
_MOST_TRIES = 20
# A search descends at most this many times.
_MOST_DESCENTS = 3
# No value is trusted as if its variance were under this share of the mean.
_LEAST_VARIANCE = 0.05


class Fit(NamedTuple):
    """The best `point`, its `residuals`, and the `half_widths` of its 95% intervals.

    A half-width is infinite where the data say nothing. A coordinate is `inert` if it changes no prediction
    at all.
    """

    point: Floats
    residuals: Floats
    half_widths: Floats
    inert: list[bool]


def _jacobians(residuals: Residuals, point: Floats, *steps: float) -> list[Floats]:
    """Return a Jacobian for each of the `steps`, by central differences that are cut short at the bounds."""
    directions = np.eye(len(point))
    pairs = [
        [(point + side * step * direction).clip(0, 1) for side in (-1, 1)]
        for step in steps
        for direction in directions
    ]
    found = residuals([end for pair in pairs for end in pair])
    columns = [(found[2 * n + 1] - found[2 * n]).ravel() / (b - a).sum() for n, (a, b) in enumerate(pairs)]
    return [np.column_stack(columns[n : n + len(point)]) for n in range(0, len(columns), len(point))]


def _variance_inflation(residuals: Floats) -> float:
    """Return the factor by which correlation between neighbouring residuals inflates a variance.

    Each axis gives (1 + r)/(1 − r), and at most its length, where r is the autocorrelation at lag 1.
    """
    factor = 1.0
    power = float(np.square(residuals).sum())
    for axis, length in enumerate(residuals.shape if power else ()):
        lines = np.moveaxis(residuals, axis, 0)
        correlation = min(max(float((lines[1:] * lines[:-1]).sum()) / power, 0.0), 0.999)
        factor *= min((1 + correlation) / (1 - correlation), length)
    return factor


def _half_widths(near: Floats, far: Floats, residuals: Floats) -> Floats:
    """Return the half-width of each coordinate's 95% interval, by the sandwich estimate.

    The curvature comes from two Jacobians, with a `near` and a `far` step, so that roughness, which differs
    between them, is not taken for knowledge.
    """
    jacobian = (near + far) / 2
    inflation = _variance_inflation(residuals)
    curvatures, axes = np.linalg.eigh((near.T @ far + far.T @ near) / 2)
    roughness = np.square((near - far) @ axes / 2).sum(axis=0)
    known = curvatures > np.maximum(roughness / 2, 1e-12 * curvatures.max(initial=0))
    influence = jacobian @ (axes[:, known] / curvatures[known]) @ axes[:, known].T * residuals.reshape(-1, 1)
    degrees = max(residuals.size / inflation - len(curvatures), 2)
    widths = student(degrees) * np.sqrt(inflation * np.square(influence).sum(axis=0))
    return np.where(np.square(axes[:, ~known]).sum(axis=1) > 0.01, math.inf, np.maximum(widths, _FINEST))


def _best(residuals: Residuals, points: list[Floats]) -> int:
    """Return the index of the point with the least sum of squares."""
    return int(np.argmin([np.square(found).sum() for found in residuals(points)]))


def _search(residuals: Residuals, points: list[Floats]) -> Floats:
    """Descend from the best of the points; and again if a long step leads off a plateau or out of a dip."""
    for _ in range(_MOST_DESCENTS):
        point = _descend(residuals, points[_best(residuals, points)])
        directions = np.eye(len(point))
        points = [
            point,
            *(
                (point + side * _LONG_STEP * direction).clip(0, 1)
                for direction in directions
                for side in (-1, 1)
            ),
        ]
        if not _best(residuals, points):
            break
    return points[_best(residuals, points)]


def _descend(residuals: Residuals, start: Floats) -> Floats:
    """Return the local minimum that scipy's trust-region method reaches from `start`."""
    # The method measures steps against the size of the point, so the cube is moved away from the origin.
    result = least_squares(
        lambda moved: residuals([moved - 1])[0].ravel(),
        start + 1,
        lambda moved: _jacobians(residuals, moved - 1, _STEP)[0],
        bounds=(1, 2),
        method="dogbox",
        xtol=_FINEST / 2,
        ftol=1e-4,
        max_nfev=_MOST_TRIES,
    )
    return result.x - 1


def _noise(residuals: Floats, predicted: Floats) -> Floats:
    """Return each value's variance over the mean variance.

    It is a quadratic in the prediction, fitted to the squared residuals by reweighted least squares.
    """
    powers = np.vander(np.abs(predicted).ravel(), 3)
    squares = np.square(residuals).ravel()
    variances = np.ones_like(squares)
    for _ in range(3 if squares.any() else 0):
        found = powers @ nnls(powers / variances[:, None], squares / squares.mean() / variances)[0]
        variances = np.maximum(found, _LEAST_VARIANCE)
    return variances.reshape(residuals.shape)


def fitted(residuals: Residuals, dimensions: int, scan: int, observed: Floats | None = None) -> Fit:
    """Fit a point in the unit cube, starting from the best of `scan` points.

    Given the `observed` values, it fits once more with each weighed by its noise: where that grows with the
    value, the greatest would drown the rest.
    """
    points = [np.full(dimensions, 0.5), *qmc.Halton(dimensions, seed=0).random(scan - 1)]
    point = _search(residuals, points)
    weights = np.ones(())

    def weighed(points: list[Floats]) -> list[Floats]:
        return [found * weights for found in residuals(points)]

    if observed is not None:
        (rest,) = residuals([point])
        weights = _noise(rest, observed + rest) ** -0.5
        point = _search(weighed, [point, *points])
    for step in _STEP, _LONG_STEP:  # counts of a few people are piecewise constant
        near, far = _jacobians(weighed, point, step, 2 * step)
        if not (inert := ~(near.any(axis=0) | far.any(axis=0))).any():
            break
    (rest,) = residuals([point])
    return Fit(point, rest, _half_widths(near, far, rest * weights), inert.tolist())
