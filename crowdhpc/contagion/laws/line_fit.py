"""A tabulated law in cells: the straight line in q that fits it best over each cell's f.

That line gives the cell's mean fear and its variance their true rates. It leaves one target and one rate for
the cell, as the papers' law does, so that f relaxes by the same scheme under any law.

Fear that moves along the levels is smeared over them. Averaging gathers it again, but other laws need not.
Under those, a cell of about one fear also contracts, in proportion to the rate at which it passes a level.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, kernel
from ...compiled.simd import (
    WIDTH,
    Vector,
    any_of,
    full,
    fused,
    greater,
    lane_numbers,
    lesser,
    load,
    magnitude,
    sqrt,
    store,
    where,
)
from ...core.arrays import Block, BlockView, Plane
from ...core.mesh import Box
from ...transport.planes import LONGEST_Z, CellTargets
from ...transport.relaxation import levels_with_mass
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
from .table import ROUNDING, LawTable, tangents_at, whole_part

# A spread of fear within a cell says more of the law's slope than its tangents do, from so many levels on.
_TELLING_SPREAD = 0.25
# One fear that moves covers three levels. That was measured to add this variance, in levels squared.
_SMEARED = 0.25


class _Mixture(NamedTuple):
    """WIDTH cells, whose lowest level is at the offset `at` in f. The levels first ≤ k < last have mass."""

    at: int
    first: int
    last: int


@helper
def _variance(f: Block, cells: _Mixture, mass: Vector, mean_level: Vector) -> Vector:
    """Return the variance of fear in cells, in levels squared."""
    variance = full(0.0)
    for k in range(cells.first, cells.last):
        gap = mean_level - float(k)
        variance = fused(gap * gap, load(f, cells.at + k * f.shape[2]), variance)
    return variance / mass


@helper
def _real_spread(variance: Vector, mean_level: Vector, levels: int) -> Vector:
    """Return the share of f's spread that is left without that which one fear gets from lying on levels."""
    upper = mean_level - whole_part(mean_level, levels - 2.0)
    from_ends = lesser(lesser(mean_level, levels - 1.0 - mean_level), 1.0)
    of_one_fear = upper * (1.0 - upper) + _SMEARED * from_ends
    return sqrt(where(variance > 0.0, greater(1.0 - of_one_fear / variance, 0.0), 0.0))


class _Fears(NamedTuple):
    """The `mean` fear of WIDTH cells, and by how much it is looked `ahead`, in steps of the table.

    On the level q, q* = (1 − own) × others + own × q.
    """

    mean: Vector
    ahead: Vector
    others: Vector
    own: Vector


# A fear, a line's rate there, its slope, and the cells' `_variance`.
_Line = tuple[Vector, Vector, Vector, Vector]


@helper
def _line_itself(rates: Plane, fears: _Fears) -> _Line:
    """Return the line of a flat law, which needs no look at f."""
    mean, _, others, own = fears
    rate, along_q, along_mean = tangents_at(rates, mean, fused(own, mean - others, others))
    return mean, rate, fused(own, along_mean, along_q), full(0.0)


@helper
def _fitted_line(rates: Plane, f: Block, cells: _Mixture, mass: Vector, fears: _Fears) -> _Line:
    """Fit a line to F over the f of some cells."""
    mean, ahead, others, own = fears
    parts = len(rates) - 1.0
    per_level = parts / (f.shape[1] - 1)
    mean_level = mean * (1 / per_level)
    variance = _variance(f, cells, mass, mean_level)
    spread = _real_spread(variance, mean_level, f.shape[1]) * per_level
    per_mass = 1.0 / mass
    offset = square = rate = product = tangent = full(0.0)
    for k in range(cells.first, cells.last):
        share = load(f, cells.at + k * f.shape[2]) * per_mass
        place = lesser(greater(mean + ahead + spread * (float(k) - mean_level), 0.0), parts)
        here, along_q, along_mean = tangents_at(rates, place, fused(own, place - others, others))
        gap = place - mean
        offset = fused(share, gap, offset)
        square = fused(share * gap, gap, square)
        rate = fused(share, here, rate)
        product = fused(share * gap, here, product)
        tangent = fused(share, fused(own, along_mean, along_q), tangent)
    trust = (_TELLING_SPREAD * per_level) ** 2
    slope = (product - offset * rate + trust * tangent) / (square - offset * offset + trust)
    return mean + offset, rate, slope, variance


@kernel
def target_cells(
    sums: BlockView,
    valid: ValidSums,
    cells: Cells,
    part: Box,
    relaxation: Relaxation,
    own: OwnWeight,
    table: LawTable,
    targets: CellTargets,
) -> None:
    """Set the `targets` of the cells in the box `part`, and their trend; see Law.target_cells.

    The table has one γ. Where the fitted line would lead beyond the crowd's range of fear, it is turned about
    its mean until it ends there.
    """
    duration, fading, faded, least, greatest = relaxation
    f = cells.f
    rates = table.rates[0]
    low = table.low
    per_fear = (len(rates) - 1) / (table.high - low)
    noise = ROUNDING * (table.high - low)
    gathering = table.gathering * (f.shape[1] - 1) / (table.high - low)
    lead = look_ahead(cells.gamma + fading, duration)
    halvings = halvings_for(targets.z)
    lanes = np.zeros((2, WIDTH))
    for j in range(part.j0, part.j1):
        for i in range(part.i0, part.i1, WIDTH):
            cell = j * f.shape[2] + i
            inside = lane_numbers() < float(part.i1 - i)
            mass = where(inside, load(cells.moments.mass, cell), 0.0)
            trend = load(cells.trend, cell)
            if not any_of(mass):
                if any_of(trend):
                    store(cells.trend, cell, where(inside, 0.0, trend))
                continue
            has_mass = mass > 0.0
            mean = where(has_mass, load(cells.moments.fear_mass, cell) / mass, least)
            weight, weighted_fear = sums_of_block(sums, j - part.j0, i - part.i0, lanes)
            others = where(weight > valid.noise, weighted_fear / weight, mean)
            others = where(others > least + noise, where(others > greatest - noise, greatest, others), least)
            own_share = full(0.0)
            if own.on_grid.size:
                own_weight = own_weight_of(cells, own, cell, mass)
                own_share = where(has_mass, own_weight / (own_weight + greater(weight, valid.noise)), 0.0)

            fears = _Fears(
                (mean - low) * per_fear,
                where(has_mass, trend, 0.0) * (lead * per_fear),
                (others - low) * per_fear,
                own_share,
            )
            if table.is_flat:
                place, rate, slope, variance = _line_itself(rates, fears)
            else:
                at = j * f.shape[1] * f.shape[2] + i
                first, last = levels_with_mass(f, at)
                mixture = _Mixture(at, first, last)
                place, rate, slope, variance = _fitted_line(
                    rates, f, mixture, where(has_mass, mass, 1.0), fears
                )
            fear = place * (1 / per_fear) + low
            rate = rate - fading * (fear - faded)
            room = where(rate > 0.0, greatest - fear, least - fear)
            relaxing = greater(fading - slope * per_fear, where(rate * room > 0.0, rate / room, 0.0))
            relaxing += gathering * magnitude(rate) / ((1.0 + variance) * (1.0 + variance))
            relaxing = lesser(relaxing, targets.z / duration)
            z = where(has_mass, lesser(relaxing * duration, LONGEST_Z), 0.0)
            target = lesser(greater(where(z > 0.0, fear + rate / relaxing, mean), least), greatest)
            reach, pace = reach_and_pace(z, halvings, lead)
            store(targets.reach, cell, where(inside, reach, load(targets.reach, cell)))
            store(targets.fear, cell, where(inside, target, load(targets.fear, cell)))
            store(cells.trend, cell, where(inside, pace * (target - mean), trend))
