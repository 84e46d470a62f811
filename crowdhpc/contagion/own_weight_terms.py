"""Kernels for the weight that people have on themselves, beyond what is in the sums already.

A `person_mass` is the mass of the people that some grid mass, or a released person, is made of. The tables
come from own_weight.py.
"""

from typing import NamedTuple

from ..compiled.jit import helper, kernel
from ..compiled.simd import ROUNDER, Vector, gathered, greater, lesser, sqrt
from ..core.arrays import FEAR, FIRST_LUMP_ID, ID, MASS, PERSON_MASS, Line, Plane


class OwnWeight(NamedTuple):
    """The own weight for each unit of person mass, in the units of κ. An empty table means none.

    `on_grid` is tabulated evenly over √(n / (1 + n)), where n = `cells_per_core` × a cell's mass ÷ the person
    mass is the number of people in the kernel's core, R wide. `released` is for mass that lies within one
    tile, and `in_lumps` for that of a lump.
    """

    on_grid: Line
    cells_per_core: float
    released: float
    in_lumps: float


@helper
def own_weight_in_cells(own: OwnWeight, mass: Vector, person_mass: Vector) -> Vector:
    """Return the own weight w = m (κ(0) − κ_s) of people of mass m in cells that have this total `mass`."""
    in_core = own.cells_per_core * mass
    place = sqrt(in_core / (in_core + person_mass)) * (own.on_grid.size - 1.0)
    below = lesser(greater((place - 0.5 + ROUNDER) - ROUNDER, 0.0), own.on_grid.size - 2.0)
    lower = gathered(own.on_grid, below)
    return person_mass * (lower + (place - below) * (gathered(own.on_grid, below + 1.0) - lower))


@kernel
def weigh_released(people: Plane, sources: Plane, influence: Line, own: OwnWeight, sums: Plane) -> None:
    """Give a part of a person the own weight of the whole, and a lump of several people that of one:

        sums[n] += influence × (person mass − mass) × (own.released or own.in_lumps) × (1, fear)

    `sums` is (people, 2), and the fear is that in the people's table of `sources`. An empty `influence`
    counts as 1.
    """
    for n in range(len(people)):
        each = own.released if people[n, ID] < FIRST_LUMP_ID else own.in_lumps
        weight = (people[n, PERSON_MASS] - people[n, MASS]) * each
        if weight:
            weight *= influence[n] if influence.size else 1.0
            sums[n, 0] += weight
            sums[n, 1] += weight * sources[n, FEAR] / sources[n, MASS]
