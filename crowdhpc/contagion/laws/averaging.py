"""The papers' law, q' = γ(q* − q) − μ(q − q₀).

With Γ = γ + μ and a fixed target (γ q* + μ q₀)/Γ, the solution is exact: the gap shrinks by e^(−Γτ).
"""

import math

import numpy as np

from ...compiled.jit import helper, kernel
from ...compiled.simd import WIDTH, any_of, full, greater, lane_numbers, lesser, load, magnitude, store, where
from ...core.arrays import FEAR, GAMMA, TREND, BlockView, Plane
from ...core.mesh import Box
from ...transport.planes import LONGEST_Z, CellTargets
from ..own_weight_terms import OwnWeight
from .relaxation import (
    Cells,
    Relaxation,
    ValidSums,
    halvings_for,
    look_ahead,
    own_weight_of,
    reach_and_pace,
    sums_of_block,
)


@helper
def _target(weight: float, weighted_fear: float, gamma: float, relaxation: Relaxation) -> float:
    """Return the target (γ q* + μ q₀)/Γ, where q* is S₁/S₀ clamped to the crowd's range of fear."""
    mean = min(max(weighted_fear / weight, relaxation.least), relaxation.greatest)
    return (
        mean + (relaxation.faded - mean) * relaxation.fading / (gamma + relaxation.fading)
        if relaxation.fading
        else mean
    )


@kernel
def relax_people(people: Plane, sums: Plane, relaxation: Relaxation) -> None:
    """Relax each person's fear in place, q += (1 − e^(−Γτ)) (target − q), and set its trend to Δq/τ.

    `sums` is (people, 2), and the target comes from q* = sums[n, 1] / sums[n, 0].
    """
    gamma = -1.0
    closed = 0.0
    for n in range(len(people)):
        if people[n, GAMMA] != gamma:
            gamma = people[n, GAMMA]
            closed = -math.expm1(-(gamma + relaxation.fading) * relaxation.duration)
        change = closed * (_target(sums[n, 0], sums[n, 1], gamma, relaxation) - people[n, FEAR])
        people[n, FEAR] += change
        people[n, TREND] = change / relaxation.duration


@kernel
def target_cells(
    sums: BlockView,
    valid: ValidSums,
    cells: Cells,
    part: Box,
    relaxation: Relaxation,
    own: OwnWeight,
    targets: CellTargets,
) -> None:
    """Set the `targets` of the cells in the box `part`, and their trend; see Law.target_cells.

    With own weight w, every level has the target S₁/S₀, and approaches it at the rate γ S₀/(S₀ + w).
    """
    duration = relaxation.duration
    noise, everywhere = valid
    usual_pace = -math.expm1(-targets.z) / duration
    usual_lead = look_ahead(targets.z, 1.0)
    halvings = halvings_for(targets.z)
    lanes = np.zeros((2, WIDTH))
    for j in range(part.j0, part.j1):
        for i in range(part.i0, part.i1, WIDTH):
            cell = j * cells.trend.shape[1] + i
            inside = lane_numbers() < float(part.i1 - i)
            mass = where(inside, load(cells.moments.mass, cell), 0.0)
            old_trend = load(cells.trend, cell)
            if not (everywhere or any_of(mass)):
                if any_of(old_trend):
                    store(cells.trend, cell, where(inside, 0.0, old_trend))
                continue
            has_mass = magnitude(mass) > 0.0
            mean = where(has_mass, load(cells.moments.fear_mass, cell) / mass, relaxation.least)
            weight, weighted_fear = sums_of_block(sums, j - part.j0, i - part.i0, lanes)
            mean_fear = where(weight > noise, weighted_fear / weight, mean)
            target = lesser(greater(mean_fear, relaxation.least), relaxation.greatest)
            gamma = full(cells.gamma)
            pace = full(usual_pace)
            if own.on_grid.size:
                weight = greater(weight, noise)
                gamma = gamma * weight / (weight + own_weight_of(cells, own, cell, mass))
                z = lesser((gamma + relaxation.fading) * duration, LONGEST_Z)
                reach, pace = reach_and_pace(z, halvings, duration * usual_lead)
                store(targets.reach, cell, where(inside, reach, load(targets.reach, cell)))
            if relaxation.fading:
                target = target + (relaxation.faded - target) * relaxation.fading / (
                    gamma + relaxation.fading
                )
            store(targets.fear, cell, where(inside, target, load(targets.fear, cell)))
            store(cells.trend, cell, where(inside, where(has_mass, pace * (target - mean), 0.0), old_trend))


class Averaging:
    """The Law under which fear approaches the mean around it."""

    rate_varies = False
    relax_people = staticmethod(relax_people)
    target_cells = staticmethod(target_cells)

    def greatest_rate(self, gamma: float) -> float:
        return gamma
