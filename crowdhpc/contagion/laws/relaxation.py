"""What all laws of fear share: fear relaxes over a time τ with positions frozen, at a rate Γ = γ + μ.

q* itself moves within τ. To follow it with one evaluation a step, it is taken from fear looked ahead
by θτ along its last trend, θ = 1/(1 − e^(−Γτ)) − 1/(Γτ). That is second order for small Γτ, and
spreads slowly varying fear at the right rate however large Γτ is.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ...compiled.jit import helper, kernel
from ...compiled.simd import (
    WIDTH,
    Vector,
    any_of,
    full,
    greater,
    lesser,
    load,
    magnitude,
    store,
    unzipped,
    where,
    zipped,
)
from ...core.arrays import FEAR, GAMMA, ID, MASS, TREND, Block, BlockView, Floats, Plane, X, Y
from ...core.mesh import Box
from ...transport.planes import LONGEST_Z, CellTargets, Moments
from ..own_weight_terms import OwnWeight, own_weight_in_cells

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
    """A subpopulation's padded planes and `f`, its rate of contagion `gamma`, and its `influence`.

    The planes are its `moments`, the mass of `everyone` of any class, and the `trend`, the rate of change of
    each cell's mean fear. `weighted_person_mass` is Σ mass × person mass. If it is empty, all have the one
    `person_mass`. `f` is empty unless all are in one distribution.
    """

    moments: Moments
    everyone: Plane
    trend: Plane
    weighted_person_mass: Plane
    f: Block
    person_mass: float
    gamma: float
    influence: float


class ValidSums(NamedTuple):
    """Sums are valid where S₀ > `noise`: in the cells with mass, or with `everywhere` in all cells."""

    noise: float
    everywhere: bool


class Law(Protocol):
    """A law of fear. If its `rate_varies` from cell to cell, the targets of cells need a plane of reach."""

    rate_varies: bool

    def greatest_rate(self, gamma: float) -> float:
        """Return the greatest rate at which cells of this γ relax, leaving aside fading."""

    def relax_people(self, people: Floats, sums: Floats, relaxation: Relaxation) -> None:
        """Relax each person's fear in place, with q* = sums[n, 1] / sums[n, 0], and set its trend to Δq/τ."""

    def target_cells(
        self,
        sums: Floats,
        valid: ValidSums,
        cells: Cells,
        part: Box,
        relaxation: Relaxation,
        own: OwnWeight,
        targets: CellTargets,
    ) -> None:
        """Set what the cells in the box `part` of the planes relax toward, and the trend of their mean fear.

        `sums` is (rows, columns, 2) on `part`, with S₀ and S₁, and each of its rows is contiguous. No ghost
        cell is read or set. Own weight w makes q* = (S₁ + w q)/(S₀ + w) on the level q. A cell whose S₀ is
        lost in the noise of the transform takes its own mean for S₁/S₀.
        """


@helper
def look_ahead(rate: float, duration: float) -> float:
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
            lead = look_ahead(gamma + relaxation.fading, relaxation.duration)
        for column in (X, Y, MASS, ID):
            sources[n, column] = people[n, column]
        sources[n, FEAR] = people[n, MASS] * _ahead(people[n, FEAR], lead * people[n, TREND], relaxation)


@kernel
def add_cells_as_sources(cells: Cells, part: Box, relaxation: Relaxation, sources: Block) -> None:
    """Add mass and mass × (q + θτ × trend) to `sources`, for each cell in the box `part` of the planes.

    Both count `influence` times. q is the cell's mean fear, and `sources` is (rows, columns, 2) on `part`.
    No ghost cell is read.
    """
    lead = look_ahead(cells.gamma + relaxation.fading, relaxation.duration)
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
            mass = cells.influence * mass
            ahead = cells.influence * ahead
            out = sources[j - part.j0, i - part.i0 :]
            if i + WIDTH <= part.i1:
                left, right = zipped(mass, ahead)
                store(out, 0, load(out, 0) + left)
                store(out, WIDTH, load(out, WIDTH) + right)
                continue
            store(lanes, 0, ahead)
            for lane in range(part.i1 - i):
                out[lane, 0] += cells.influence * cells.moments.mass[j, i + lane]
                out[lane, 1] += lanes[lane]


@helper
def sums_of_block(sums: BlockView, j: int, i: int, lanes: Plane) -> tuple[Vector, Vector]:
    """Return S₀ and S₁ of the WIDTH cells from column i of row j. Beyond the row, they are arbitrary."""
    if i + WIDTH <= sums.shape[1]:
        pairs = sums[j, i]
        return unzipped(load(pairs, 0), load(pairs, WIDTH))
    for lane in range(sums.shape[1] - i):
        lanes[0, lane] = sums[j, i + lane, 0]
        lanes[1, lane] = sums[j, i + lane, 1]
    return load(lanes, 0), load(lanes, WIDTH)


@helper
def own_weight_of(cells: Cells, own: OwnWeight, cell: int, mass: Vector) -> Vector:
    """Return the weight that people have on themselves in the WIDTH cells from `cell`, of this `mass`."""
    person_mass = full(cells.person_mass)
    if cells.weighted_person_mass.size:
        weighted = where(magnitude(mass) > 0.0, load(cells.weighted_person_mass, cell), 0.0)
        person_mass = where(weighted > 0.0, weighted / mass, person_mass)
    return cells.influence * own_weight_in_cells(own, greater(load(cells.everyone, cell), 0.0), person_mass)


@helper
def halvings_for(z: float) -> int:
    """Return how many halvings bring a z, or LONGEST_Z if that is less, to _PADE_RANGE or below."""
    halvings = 0
    while min(z, LONGEST_Z) > _PADE_RANGE * (1 << halvings):
        halvings += 1
    return halvings


@helper
def reach_and_pace(z: Vector, halvings: int, usual_lead: float) -> tuple[Vector, Vector]:
    """Return e^z − 1 for cells that each relax at their own rate, and their trend for each unit of gap.

    All cells are looked ahead by the time `usual_lead`. A slower cell must be looked less far ahead, which
    its trend is scaled to bring about.
    """
    reach = _expm1(z, halvings)
    lead = where(z < 0.1, 0.5 + z * (1 / 12), 1.0 + (z - reach) / (z * reach))
    return reach, reach * lead / ((1.0 + reach) * usual_lead)
