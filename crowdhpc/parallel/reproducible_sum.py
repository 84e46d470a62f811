"""Running totals over all ranks that come out the same to the last bit on any rank count."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.fixed_point import LIMBS, add_all, add_each, value_of
from .world import World


class ReproducibleSum:
    """A row of `slots` sums in fixed point. Adding is local to a rank, and reading is collective."""

    def __init__(self, world: World, slots: int) -> None:
        self.world = world
        self.limbs = np.zeros((slots, LIMBS), np.int64)

    def add(self, slot: int, values: Floats) -> bool:
        """Add a line or plane of values to one sum. Returns whether they were all finite."""
        return add_all(self.limbs[slot], values if values.ndim == 2 else values[None])

    def add_each(self, slots: Ints, values: Floats) -> None:
        """Add values[n] to the sum slots[n]."""
        add_each(self.limbs, np.ascontiguousarray(slots, np.int64), np.ascontiguousarray(values))

    def merge(self, other: "ReproducibleSum") -> None:
        self.limbs += other.limbs

    def totals(self) -> Floats:
        """Return each sum over all ranks. Collective."""
        return value_of(self.state() if self.world.size > 1 else self.limbs)

    def totals_later(self, then: Callable[[Floats], None]) -> None:
        """Pass each sum over all ranks to `then`, at the next World.settle. Collective."""
        self.world.sum_later(self.limbs, lambda limbs: then(value_of(limbs)))

    def state(self) -> Ints:
        """Return the sums over all ranks in fixed point, (slots, LIMBS), for a checkpoint. Collective."""
        return self.world.sum(self.limbs)

    def restore(self, state: Ints) -> None:
        """Set the sums from a `state`, all of which goes to rank 0. Collective."""
        self.limbs[:] = state if self.world.is_root else 0
