"""Relaxation of fear, q' = γ(q* − q) − μ(q − q₀), over a time τ with positions frozen.

With Γ = γ + μ and a fixed target (γ q* + μ q₀)/Γ, the solution is exact: the gap shrinks by e^(−Γτ).
q* itself moves within τ. To follow it with one evaluation a step, it is taken from fear looked ahead
by θτ along its last trend, θ = 1/(1 − e^(−Γτ)) − 1/(Γτ). That is second order for small Γτ, and
spreads slowly varying fear at the right rate however large Γτ is.

`law` is (τ, μ, q₀, least fear, greatest fear); q* and the look-ahead stay within the last two.
"""

import math

import numpy as np

from ..core.arrays import (
    FEAR,
    GAMMA,
    ID,
    MASS,
    TREND,
    Block,
    BlockView,
    Line,
    Plane,
    PlaneView,
    X,
    Y,
)
from .jit import helper, kernel


@helper
def _look_ahead(rate: float, duration: float) -> float:
    z = rate * duration
    return duration * (0.5 + z / 12 if z < 1e-3 else -1 / math.expm1(-z) - 1 / z)


@helper
def _ahead(fear: float, change: float, law: Line) -> float:
    return min(max(fear + change, min(law[3], fear)), max(law[4], fear))


@helper
def _target(weight: float, weighted_fear: float, gamma: float, law: Line) -> float:
    mean = min(max(weighted_fear / weight, law[3]), law[4])
    return mean + (law[2] - mean) * law[1] / (gamma + law[1]) if law[1] else mean


@kernel
def people_as_sources(people: Plane, law: Line, sources: Plane) -> None:
    """Fill a table of sources with each person's fear, looked ahead."""
    gamma, lead = -1.0, 0.0
    for n in range(len(people)):
        if people[n, GAMMA] != gamma:
            gamma = people[n, GAMMA]
            lead = _look_ahead(gamma + law[1], law[0])
        for column in (X, Y, MASS, ID):
            sources[n, column] = people[n, column]
        sources[n, FEAR] = people[n, MASS] * _ahead(people[n, FEAR], lead * people[n, TREND], law)


@kernel
def relax_people(people: Plane, sums: Plane, law: Line) -> None:
    """Relax each person toward q* = sums[n, 1] / sums[n, 0], and note the trend."""
    gamma, closed = -1.0, 0.0
    for n in range(len(people)):
        if people[n, GAMMA] != gamma:
            gamma = people[n, GAMMA]
            closed = -math.expm1(-(gamma + law[1]) * law[0])
        change = closed * (_target(sums[n, 0], sums[n, 1], gamma, law) - people[n, FEAR])
        people[n, FEAR] += change
        people[n, TREND] = change / law[0]


@kernel
def cells_as_sources(mass: PlaneView, fear: PlaneView, trend: PlaneView, gamma: float, law: Line) -> Block:
    """(mass, mass × fear looked ahead) for each cell, from its mass and its mass × fear."""
    lead = _look_ahead(gamma + law[1], law[0])
    sources = np.zeros((mass.shape[0], mass.shape[1], 2))
    for j in range(mass.shape[0]):
        for i in range(mass.shape[1]):
            if mass[j, i] != 0:
                sources[j, i, 0] = mass[j, i]
                sources[j, i, 1] = mass[j, i] * _ahead(fear[j, i] / mass[j, i], lead * trend[j, i], law)
    return sources


@kernel
def aim_cells(
    sums: BlockView,
    noise: float,
    mass: PlaneView,
    fear: PlaneView,
    gamma: float,
    law: Line,
    target: PlaneView,
    trend: PlaneView,
) -> None:
    """Set the fear that each cell relaxes toward, and the trend that this gives its mean.

    A cell whose weight sums[j, i, 0] is lost in the `noise` of the transform keeps its own mean.
    """
    pace = -math.expm1(-(gamma + law[1]) * law[0]) / law[0]
    for j in range(mass.shape[0]):
        for i in range(mass.shape[1]):
            own = fear[j, i] / mass[j, i] if mass[j, i] != 0 else law[3]
            if sums[j, i, 0] > noise:
                target[j, i] = _target(sums[j, i, 0], sums[j, i, 1], gamma, law)
            else:
                target[j, i] = _target(1.0, own, gamma, law)
            trend[j, i] = pace * (target[j, i] - own) if mass[j, i] != 0 else 0.0
