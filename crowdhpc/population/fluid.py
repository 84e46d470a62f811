"""The crowd as a fluid, with one fear at each place."""

import numpy as np

from ..core.clock import Tick
from ..parallel.grid.patch import Patch
from ..parallel.reproducible_sum import ReproducibleSum
from ..scenario.schema import Scenario
from ..transport.euler import move_fluid, relax_fluid
from .form import TargetFear, Velocity
from .grid import Grid
from .observer import MoveObserver


class Fluid(Grid):
    """The continuum form: each cell has only a mass and a mass × fear, which obey pressureless Euler."""

    def __init__(self, scenario: Scenario, patch: Patch) -> None:
        # Speed is linear in fear, so the speeds at fear 0 and 1 give that of any cell.
        super().__init__("fluid", np.array([0.0, 1.0]), scenario, patch)

    def advance(
        self, target_fear: TargetFear, velocity: Velocity, tick: Tick, observer: MoveObserver
    ) -> ReproducibleSum:
        patch = self.patch
        with patch.timer("fluid"):
            relax_fluid(self.moments, target_fear.at_cells)
            patch.exchange(self.mass, self.fear_mass)
            move_fluid(
                self.moments, patch.owned_box.i1, *self._transports(velocity, tick.dt, observer), self.limiter
            )
            return self._crossings(velocity)
