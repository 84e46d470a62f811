"""The weight that people have on themselves, beyond what is in the sums already.

A `person_mass` is the mass of the people that some grid mass, or a released person, is made of.
"""

import math
from typing import NamedTuple

from ..compiled.jit import helper, kernel
from ..core.arrays import FEAR, MASS, PERSON_MASS, Line, Plane


class OwnWeight(NamedTuple):
    """For each unit of grain. An empty table means none.

    `on_grid` is tabulated evenly over √(n / (1 + n)), where n = `cells_a_core` × a cell's mass ÷ the grain
    is the number of people in the kernel's core, R wide. `released` is for mass that lies within one tile.
    """

    on_grid: Line
    cells_a_core: float
    released: float


@helper
def own_weight_in_cell(own: OwnWeight, mass: float, person_mass: float) -> float:
    in_core = own.cells_a_core * mass
    place = math.sqrt(in_core / (in_core + person_mass)) * (own.on_grid.size - 1)
    n = min(int(place), own.on_grid.size - 2)
    return person_mass * (own.on_grid[n] + (place - n) * (own.on_grid[n + 1] - own.on_grid[n]))


@kernel
def weigh_released(people: Plane, sources: Plane, own: OwnWeight, sums: Plane) -> None:
    """Give a part of a person the own weight of the whole, and a lump of several people that of one."""
    for n in range(len(people)):
        weight = (people[n, PERSON_MASS] - people[n, MASS]) * own.released
        if weight:
            sums[n, 0] += weight
            sums[n, 1] += weight * sources[n, FEAR] / sources[n, MASS]
