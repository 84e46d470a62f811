"""Relaxation of fear, q' = γ(q* − q) − μ(q − q₀), over a time τ with positions frozen.

With Γ = γ + μ and a fixed target (γ q* + μ q₀)/Γ, the solution is exact: the gap shrinks by e^(−Γτ).
q* itself moves within τ. To follow it with one evaluation a step, it is taken from fear looked ahead
by θτ along its last trend, θ = 1/(1 − e^(−Γτ)) − 1/(Γτ). That is second order for small Γτ, and
spreads slowly varying fear at the right rate however large Γτ is.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.jit import helper, kernel
from ..compiled.simd import (
    WIDTH,
    Vector,
    any_of,
    full,
    greater,
    lane_numbers,
    lesser,
    load,
    magnitude,
    store,
    unzipped,
    where,
    zipped,
)
from ..core.arrays import FEAR, GAMMA, ID, MASS, TREND, Block, BlockView, Plane, X, Y
from ..core.mesh import Box
from ..transport.planes import LONGEST_Z, CellTargets, Moments
from .own_weight_terms import OwnWeight, own_weight_in_cells

# Up to this z, the Padé approximant of e^z − 1 is good to 1e-13.
_PADE_RANGE = 0.5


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
def _expm1(z: Vector, halvings: int) -> Vector:
    """Return e^z − 1, for a z that so many `halvings` bring to _PADE_RANGE or below."""
    z = z * (1.0 / (1 << halvings))
    z2 = z * z
    odd = z * (15120.0 + z2 * (420.0 + z2))
    found = 2.0 * odd / (30240.0 + z2 * (3360.0 + 30.0 * z2) - odd)
    for _ in range(halvings):
        found = found * (found + 2.0)
    return found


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


@kernel
def add_cells_as_sources(cells: Cells, part: Box, relaxation: Relaxation, sources: Block) -> None:
    """Add mass and mass × (q + θτ × trend) to `sources`, for each cell in the box `part` of the planes.

    q is the cell's mean fear, and `sources` is (rows, columns, 2) on `part`. No ghost cell is read.
    """
    lead = _look_ahead(cells.gamma + relaxation.fading, relaxation.duration)
    stride = cells.trend.shape[1]
    lanes = np.empty(WIDTH)
    for j in range(part.j0, part.j1):
        for i in range(part.i0, part.i1, WIDTH):
            mass = load(cells.moments.mass, j * stride + i)
            if not any_of(mass):
                continue
            # This is mass × _ahead, without the division.
            fear_mass = load(cells.moments.fear_mass, j * stride + i)
            low = lesser(mass * relaxation.least, fear_mass)
            high = greater(mass * relaxation.greatest, fear_mass)
            ahead = lesser(greater(fear_mass + mass * (lead * load(cells.trend, j * stride + i)), low), high)
            out = sources[j - part.j0, i - part.i0 :]
            if i + WIDTH <= part.i1:
                left, right = zipped(mass, ahead)
                store(out, 0, load(out, 0) + left)
                store(out, WIDTH, load(out, WIDTH) + right)
                continue
            store(lanes, 0, ahead)
            for lane in range(part.i1 - i):
                out[lane, 0] += cells.moments.mass[j, i + lane]
                out[lane, 1] += lanes[lane]


@helper
def _sums_of_block(sums: BlockView, j: int, i: int, lanes: Plane) -> tuple[Vector, Vector]:
    """Return S₀ and S₁ of the WIDTH cells from column i of row j. Beyond the row, they are arbitrary."""
    if i + WIDTH <= sums.shape[1]:
        pairs = sums[j, i]
        return unzipped(load(pairs, 0), load(pairs, WIDTH))
    for lane in range(sums.shape[1] - i):
        lanes[0, lane] = sums[j, i + lane, 0]
        lanes[1, lane] = sums[j, i + lane, 1]
    return load(lanes, 0), load(lanes, WIDTH)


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
    """Set what the cells in the box `part` of the planes relax toward, and the trend of their mean fear.

    `sums` is (rows, columns, 2) on `part`, with S₀ and S₁, and each of its rows is contiguous. No ghost cell
    is read or set.

    Own weight w makes q* = (S₁ + w q)/(S₀ + w) on the level q. That is the target S₁/S₀ for every level,
    approached at the rate γ S₀/(S₀ + w), which sets the cell's `targets.reach`. A cell whose S₀ is lost in
    the noise of the transform keeps its own mean.
    """
    duration = relaxation.duration
    noise, everywhere = valid
    usual_pace = -math.expm1(-targets.z) / duration
    usual_lead = _look_ahead(targets.z, 1.0)
    halvings = 0
    while min(targets.z, LONGEST_Z) > _PADE_RANGE * (1 << halvings):
        halvings += 1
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
            weight, weighted_fear = _sums_of_block(sums, j - part.j0, i - part.i0, lanes)
            mean_fear = where(weight > noise, weighted_fear / weight, mean)
            target = lesser(greater(mean_fear, relaxation.least), relaxation.greatest)
            gamma = full(cells.gamma)
            pace = full(usual_pace)
            if own.on_grid.size:
                person_mass = full(cells.person_mass)
                if cells.weighted_person_mass.size:
                    weighted = where(has_mass, load(cells.weighted_person_mass, cell), 0.0)
                    person_mass = where(weighted > 0.0, weighted / mass, person_mass)
                everyone = greater(load(cells.everyone, cell), 0.0)
                weight = greater(weight, noise)
                gamma = gamma * weight / (weight + own_weight_in_cells(own, everyone, person_mass))
                z = lesser((gamma + relaxation.fading) * duration, LONGEST_Z)
                reach = _expm1(z, halvings)
                store(targets.reach, cell, where(inside, reach, load(targets.reach, cell)))
                # A slower cell must be looked less far ahead, which its trend is scaled to bring about.
                lead = where(z < 0.1, 0.5 + z * (1 / 12), 1.0 + (z - reach) / (z * reach))
                pace = reach * lead / ((1.0 + reach) * (duration * usual_lead))
            if relaxation.fading:
                target = target + (relaxation.faded - target) * relaxation.fading / (
                    gamma + relaxation.fading
                )
            store(targets.fear, cell, where(inside, target, load(targets.fear, cell)))
            store(cells.trend, cell, where(inside, where(has_mass, pace * (target - mean), 0.0), old_trend))
