"""Relaxation of fear, q' = γ(q* − q) − μ(q − q₀), over a time τ with positions frozen.

With Γ = γ + μ and a fixed target (γ q* + μ q₀)/Γ, the solution is exact: the gap shrinks by e^(−Γτ).
q* itself moves within τ. To follow it with one evaluation a step, it is taken from fear looked ahead
by θτ along its last trend, θ = 1/(1 − e^(−Γτ)) − 1/(Γτ). That is second order for small Γτ, and
spreads slowly varying fear at the right rate however large Γτ is.
"""

import math
from typing import NamedTuple

from ..compiled.jit import helper, kernel, lean_kernel
from ..core.arrays import FEAR, GAMMA, ID, MASS, TREND, Block, BlockView, Plane, X, Y
from ..core.mesh import Box
from ..core.sparse import STRETCH, is_blank
from ..transport.planes import LONGEST_Z, CellTargets, Moments
from .own_weight_terms import OwnWeight, own_weight_in_cell


class Relaxation(NamedTuple):
    """One relaxation: its `duration` τ, the rate of `fading` μ, and the `faded` fear q₀.

    q* and the fear that is looked ahead stay between the `least` and the `greatest` fear in the crowd.
    """

    duration: float
    fading: float
    faded: float
    least: float
    greatest: float


class Cells(NamedTuple):
    """A subpopulation's padded planes, and its rate of contagion `gamma`.

    The planes are its `moments`, the mass of `everyone` of any class, and the `trend`, the rate of change of
    each cell's mean fear. `weighted_person_mass` is Σ mass × person mass. If it is empty, all have the one
    `person_mass`.
    """

    moments: Moments
    everyone: Plane
    trend: Plane
    weighted_person_mass: Plane
    person_mass: float
    gamma: float


class ValidSums(NamedTuple):
    """Sums are valid where S₀ > `noise`: in the cells with mass, or with `everywhere` in all cells."""

    noise: float
    everywhere: bool


@helper
def _look_ahead(rate: float, duration: float) -> float:
    """Return θτ, the time by which fear is looked ahead, for the rate Γ and the duration τ."""
    z = rate * duration
    return duration * (0.5 + z / 12 if z < 1e-3 else -1 / math.expm1(-z) - 1 / z)


@helper
def _expm1(z: float) -> float:
    """Return e^z − 1. Up to z = 0.5, a Padé approximant is good to 1e-13, and three times as fast."""
    if z > 0.5:
        return math.expm1(min(z, LONGEST_Z))
    z2 = z * z
    odd = z * (15120 + z2 * (420 + z2))
    return 2 * odd / (30240 + z2 * (3360 + 30 * z2) - odd)


@helper
def _ahead(fear: float, change: float, relaxation: Relaxation) -> float:
    """Return fear + change, but no further outside the crowd's range of fear than `fear` is."""
    return min(max(fear + change, min(relaxation.least, fear)), max(relaxation.greatest, fear))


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
def people_as_sources(people: Plane, relaxation: Relaxation, sources: Plane) -> None:
    """Fill the table `sources`, (people, SOURCE_COLUMNS), from a table of people.

    Each row gets x, y, mass, mass × (q + θτ × trend) and the id.
    """
    gamma = -1.0
    lead = 0.0
    for n in range(len(people)):
        if people[n, GAMMA] != gamma:
            gamma = people[n, GAMMA]
            lead = _look_ahead(gamma + relaxation.fading, relaxation.duration)
        for column in (X, Y, MASS, ID):
            sources[n, column] = people[n, column]
        sources[n, FEAR] = people[n, MASS] * _ahead(people[n, FEAR], lead * people[n, TREND], relaxation)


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


@lean_kernel
def add_cells_as_sources(cells: Cells, part: Box, relaxation: Relaxation, sources: Block) -> None:
    """Add mass and mass × (q + θτ × trend) to `sources`, for each cell in the box `part` of the planes.

    q is the cell's mean fear, and `sources` is (rows, columns, 2) on `part`. No ghost cell is read.
    """
    lead = _look_ahead(cells.gamma + relaxation.fading, relaxation.duration)
    for j in range(part.j0, part.j1):
        for start in range(part.i0, part.i1, STRETCH):
            mass = cells.moments.mass[j, start:]
            count = min(STRETCH, part.i1 - start)
            fear_mass = cells.moments.fear_mass[j, start:]
            trend = cells.trend[j, start:]
            out = sources[j - part.j0, start - part.i0 :]
            for i in range(0 if is_blank(mass, 0, count) else count):
                # This is mass × _ahead, without the division.
                low = min(mass[i] * relaxation.least, fear_mass[i])
                high = max(mass[i] * relaxation.greatest, fear_mass[i])
                out[i, 0] += mass[i]
                out[i, 1] += min(max(fear_mass[i] + mass[i] * (lead * trend[i]), low), high)


@lean_kernel
def target_cells(
    sums: BlockView,
    valid: ValidSums,
    cells: Cells,
    part: Box,
    relaxation: Relaxation,
    own: OwnWeight,
    targets: CellTargets,
) -> None:
    """Set what the cells in the box `part` of the planes relax toward, and the trend of their mean fear.

    `sums` is (rows, columns, 2) on `part`, with S₀ and S₁. No ghost cell is read or set.

    Own weight w makes q* = (S₁ + w q)/(S₀ + w) on the level q. That is the target S₁/S₀ for every level,
    approached at the rate γ S₀/(S₀ + w), which sets the cell's `targets.reach`. A cell whose S₀ is lost in
    the noise of the transform keeps its own mean.
    """
    duration = relaxation.duration
    noise, everywhere = valid
    usual_pace = -math.expm1(-targets.z) / duration
    usual_lead = _look_ahead(targets.z, 1.0)
    for j in range(part.j0, part.j1):
        masses = cells.moments.mass[j, part.i0 :]
        fear_masses = cells.moments.fear_mass[j, part.i0 :]
        trend = cells.trend[j, part.i0 :]
        target = targets.fear[j, part.i0 :]
        around = sums[j - part.j0]
        i = -1
        count = len(around)
        while i < count - 1:
            i += 1
            if not (i % STRETCH or everywhere):
                end = min(i + STRETCH, count)
                if is_blank(masses, i, end) and is_blank(trend, i, end):
                    i = end - 1
                    continue
            mass = masses[i]
            gamma = cells.gamma
            pace = usual_pace
            if mass == 0:
                if trend[i]:
                    trend[i] = 0.0
                if not everywhere:
                    continue
            mean = fear_masses[i] / mass if mass else relaxation.least
            weight = around[i, 0]
            weighted_fear = around[i, 1]
            if not weight > noise:
                weight = noise
                weighted_fear = noise * mean
            if own.on_grid.size:
                mixed = (
                    cells.weighted_person_mass.size and mass and cells.weighted_person_mass[j, part.i0 + i]
                )
                person_mass = (
                    cells.weighted_person_mass[j, part.i0 + i] / mass if mixed else cells.person_mass
                )
                gamma *= weight / (
                    weight + own_weight_in_cell(own, max(cells.everyone[j, part.i0 + i], 0.0), person_mass)
                )
                z = (gamma + relaxation.fading) * duration
                reach = _expm1(z)
                targets.reach[j, part.i0 + i] = reach
                # A slower cell must be looked less far ahead, which its trend is scaled to bring about.
                lead = 0.5 + z / 12 if z < 0.1 else 1 + 1 / reach - 1 / z
                pace = reach * lead / ((1 + reach) * duration * usual_lead)
            target[i] = _target(weight, weighted_fear, gamma, relaxation)
            if mass:
                trend[i] = pace * (target[i] - mean)
