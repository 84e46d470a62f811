"""Relaxation of fear, q' = γ(q* − q) − μ(q − q₀), over a time τ with positions frozen.

With Γ = γ + μ and a fixed target (γ q* + μ q₀)/Γ, the solution is exact: the gap shrinks by e^(−Γτ).
q* itself moves within τ. To follow it with one evaluation a step, it is taken from fear looked ahead
by θτ along its last trend, θ = 1/(1 − e^(−Γτ)) − 1/(Γτ). That is second order for small Γτ, and
spreads slowly varying fear at the right rate however large Γτ is.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import (
    FEAR,
    GAMMA,
    ID,
    MASS,
    TREND,
    Block,
    BlockView,
    Plane,
    PlaneView,
    X,
    Y,
)
from .jit import helper, kernel


class Relaxation(NamedTuple):
    """τ, μ and q₀. q* and the look-ahead stay between the `least` and the `greatest` fear in the crowd."""

    duration: float
    fading: float
    faded: float
    least: float
    greatest: float


@helper
def _look_ahead(rate: float, duration: float) -> float:
    z = rate * duration
    return duration * (0.5 + z / 12 if z < 1e-3 else -1 / math.expm1(-z) - 1 / z)


@helper
def _ahead(fear: float, change: float, relaxation: Relaxation) -> float:
    return min(max(fear + change, min(relaxation.least, fear)), max(relaxation.greatest, fear))


@helper
def _target(weight: float, weighted_fear: float, gamma: float, relaxation: Relaxation) -> float:
    mean = min(max(weighted_fear / weight, relaxation.least), relaxation.greatest)
    return (
        mean + (relaxation.faded - mean) * relaxation.fading / (gamma + relaxation.fading)
        if relaxation.fading
        else mean
    )


@kernel
def people_as_sources(people: Plane, relaxation: Relaxation, sources: Plane) -> None:
    """Fill a table of sources with each person's fear, looked ahead."""
    gamma, lead = -1.0, 0.0
    for n in range(len(people)):
        if people[n, GAMMA] != gamma:
            gamma = people[n, GAMMA]
            lead = _look_ahead(gamma + relaxation.fading, relaxation.duration)
        for column in (X, Y, MASS, ID):
            sources[n, column] = people[n, column]
        sources[n, FEAR] = people[n, MASS] * _ahead(people[n, FEAR], lead * people[n, TREND], relaxation)


@kernel
def relax_people(people: Plane, sums: Plane, relaxation: Relaxation) -> None:
    """Relax each person toward q* = sums[n, 1] / sums[n, 0], and note the trend."""
    gamma, closed = -1.0, 0.0
    for n in range(len(people)):
        if people[n, GAMMA] != gamma:
            gamma = people[n, GAMMA]
            closed = -math.expm1(-(gamma + relaxation.fading) * relaxation.duration)
        change = closed * (_target(sums[n, 0], sums[n, 1], gamma, relaxation) - people[n, FEAR])
        people[n, FEAR] += change
        people[n, TREND] = change / relaxation.duration


@kernel
def cells_as_sources(
    mass: PlaneView, fear: PlaneView, trend: PlaneView, gamma: float, relaxation: Relaxation
) -> Block:
    """(mass, mass × fear looked ahead) for each cell, from its mass and its mass × fear."""
    lead = _look_ahead(gamma + relaxation.fading, relaxation.duration)
    sources = np.zeros((mass.shape[0], mass.shape[1], 2))
    for j in range(mass.shape[0]):
        for i in range(mass.shape[1]):
            if mass[j, i] != 0:
                sources[j, i, 0] = mass[j, i]
                sources[j, i, 1] = mass[j, i] * _ahead(
                    fear[j, i] / mass[j, i], lead * trend[j, i], relaxation
                )
    return sources


@kernel
def target_cells(
    sums: BlockView,
    noise: float,
    mass: PlaneView,
    fear: PlaneView,
    gamma: float,
    relaxation: Relaxation,
    target: PlaneView,
    trend: PlaneView,
) -> None:
    """Set the fear that each cell relaxes toward, and the trend that this gives its mean.

    A cell whose weight sums[j, i, 0] is lost in the `noise` of the transform keeps its own mean.
    """
    pace = -math.expm1(-(gamma + relaxation.fading) * relaxation.duration) / relaxation.duration
    for j in range(mass.shape[0]):
        for i in range(mass.shape[1]):
            own = fear[j, i] / mass[j, i] if mass[j, i] != 0 else relaxation.least
            if sums[j, i, 0] > noise:
                target[j, i] = _target(sums[j, i, 0], sums[j, i, 1], gamma, relaxation)
            else:
                target[j, i] = _target(1.0, own, gamma, relaxation)
            trend[j, i] = pace * (target[j, i] - own) if mass[j, i] != 0 else 0.0
