"""The mass that has entered the domain, and the mass that has left it by each exit."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.fixed_point import LIMBS, value_of
from ..parallel.reproducible_sum import ReproducibleSum
from ..parallel.world import World
from ..scenario.population import Population

# Slots within a group's sums: the mass that has entered, and then the mass that has left by each exit.
ENTERED = 0
FIRST_EXIT = 1


class BoundaryFlux(ReproducibleSum):
    """Reproducible sums of the mass that has entered and left. It is added by class, and read by group."""

    def __init__(self, world: World, population: Population) -> None:
        self._group_of_class = population.group_of_class
        self._slots_per_group = FIRST_EXIT + population.exits
        super().__init__(world, population.groups * self._slots_per_group)

    def first_slot(self, class_numbers: Ints | int) -> Ints:
        """The first slot of each class's group, from which ENTERED and FIRST_EXIT count."""
        return self._group_of_class[class_numbers] * self._slots_per_group

    def enter(self, class_numbers: Floats, masses: Floats) -> None:
        """Count these masses, of people of these classes, as having entered."""
        self.add_each(self.first_slot(class_numbers.astype(np.int64)) + ENTERED, masses)

    def leave(self, class_numbers: Floats | int, exits: Ints | int, masses: Floats) -> None:
        """Count these masses as having left. One class number, or one exit, may stand for all of them."""
        if len(masses):
            self.add_each(self.first_slot(np.asarray(class_numbers, np.int64)) + FIRST_EXIT + exits, masses)

    def by_group(self, limbs: Ints) -> Floats:
        """The sums in `limbs`, as `state` gives them, with a row for each group and a last for all groups."""
        limbs = limbs.reshape(-1, self._slots_per_group, LIMBS)
        return value_of(np.concatenate([*limbs, limbs.sum(axis=0)])).reshape(-1, self._slots_per_group)
