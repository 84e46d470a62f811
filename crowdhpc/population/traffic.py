"""Who has come in, and who has left by which exit."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.fixed_point import LIMBS, value_of
from ..parallel.reproducible_sum import Tally
from ..parallel.world import World
from ..scenario.population import Roster

# A group's sums are the mass that has entered, and then that which has left by each exit.
ENTERED, FIRST_EXIT = 0, 1


class Traffic(Tally):
    """Mass is booked by its kind, and read by its group."""

    def __init__(self, world: World, roster: Roster) -> None:
        self._group_of_kind, self._width = roster.group_of_kind, FIRST_EXIT + roster.exits
        super().__init__(world, roster.groups * self._width)

    def first_slot(self, kinds: Ints | int) -> Ints:
        return self._group_of_kind[kinds] * self._width

    def enter(self, kinds: Floats, masses: Floats) -> None:
        self.add_each(self.first_slot(kinds.astype(np.int64)) + ENTERED, masses)

    def leave(self, kinds: Floats | int, exits: Ints | int, masses: Floats) -> None:
        if len(masses):
            self.add_each(self.first_slot(np.asarray(kinds, np.int64)) + FIRST_EXIT + exits, masses)

    def by_group(self, limbs: Ints) -> Floats:
        """From the limbs of all ranks: a row for each group, and a last one for them all."""
        limbs = limbs.reshape(-1, self._width, LIMBS)
        return value_of(np.concatenate([*limbs, limbs.sum(axis=0)])).reshape(-1, self._width)
