"""Who has come in, and who has left by which exit."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.fixed_point import LIMBS, value_of
from ..parallel.reproducible_sum import ReproducibleSum
from ..parallel.world import World
from ..scenario.population import Population

# A group's sums are the mass that has entered, and then that which has left by each exit.
ENTERED = 0
FIRST_EXIT = 1


class BoundaryFlux(ReproducibleSum):
    """Mass is booked by its kind, and read by its group."""

    def __init__(self, world: World, population: Population) -> None:
        self._group_of_class = population.group_of_class
        self._width = FIRST_EXIT + population.exits
        super().__init__(world, population.groups * self._width)

    def first_slot(self, class_numbers: Ints | int) -> Ints:
        return self._group_of_class[class_numbers] * self._width

    def enter(self, class_numbers: Floats, masses: Floats) -> None:
        self.add_each(self.first_slot(class_numbers.astype(np.int64)) + ENTERED, masses)

    def leave(self, class_numbers: Floats | int, exits: Ints | int, masses: Floats) -> None:
        if len(masses):
            self.add_each(self.first_slot(np.asarray(class_numbers, np.int64)) + FIRST_EXIT + exits, masses)

    def by_group(self, limbs: Ints) -> Floats:
        """From the limbs of all ranks: a row for each group, and a last one for them all."""
        limbs = limbs.reshape(-1, self._width, LIMBS)
        return value_of(np.concatenate([*limbs, limbs.sum(axis=0)])).reshape(-1, self._width)
