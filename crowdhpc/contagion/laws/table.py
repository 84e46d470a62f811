"""A table of a law's rates F(q, q*, γ), and its interpolation.

It is interpolated on triangles, whose edges lie along q = q*. A law that changes there, as one in which fear
rises fast and falls slowly, thus keeps its kink.
"""

from typing import NamedTuple

from ...compiled.jit import helper
from ...compiled.simd import (
    ROUNDER,
    Vector,
    gathered,
    greater,
    lesser,
    where,
)
from ...core.arrays import Block, Line, Plane

# A q* within this share of the range from its ends is the rounding of a transform, and counts as the end. A
# law that amplifies would otherwise make a scare of it.
ROUNDING = 1e-12


class LawTable(NamedTuple):
    """F as `rates`, (γ, q*, q), at these `gammas` and at even steps from the fear `low` to `high`.

    `gathering` is the factor with which a cell of one fear is kept together; see line_fit.py. A law `is_flat`
    if it averages, and is linear in q and q* together.
    """

    rates: Block
    gammas: Line
    low: float
    high: float
    gathering: float
    is_flat: bool


@helper
def tangent_at(rates: Plane, place: float, mean_place: float) -> tuple[float, float]:
    """Return F, and its rise for each step in q, at places that are counted in the table's steps."""
    i = min(int(place), len(rates) - 2)
    j = min(int(mean_place), len(rates) - 2)
    if place - i >= mean_place - j:
        along_q = rates[j, i + 1] - rates[j, i]
        along_mean = rates[j + 1, i + 1] - rates[j, i + 1]
    else:
        along_q = rates[j + 1, i + 1] - rates[j + 1, i]
        along_mean = rates[j + 1, i] - rates[j, i]
    return rates[j, i] + (place - i) * along_q + (mean_place - j) * along_mean, along_q


@helper
def whole_part(places: Vector, last: float) -> Vector:
    """Return the whole number below each place, from 0 to `last`."""
    return lesser(greater((places - 0.5 + ROUNDER) - ROUNDER, 0.0), last)


@helper
def tangents_at(rates: Plane, place: Vector, mean_place: Vector) -> tuple[Vector, Vector, Vector]:
    """Return F, and its rises for each step in q and in q*; see `tangent_at`."""
    size = float(len(rates))
    i = whole_part(place, size - 2)
    j = whole_part(mean_place, size - 2)
    at = j * size + i
    is_upper = place - i < mean_place - j
    corner = gathered(rates, at)
    side = gathered(rates, at + where(is_upper, size, 1.0))
    opposite = gathered(rates, at + (size + 1))
    along_q = where(is_upper, opposite - side, side - corner)
    along_mean = where(is_upper, side - corner, opposite - side)
    return corner + (place - i) * along_q + (mean_place - j) * along_mean, along_q, along_mean
