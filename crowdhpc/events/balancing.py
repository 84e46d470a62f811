"""Dynamic load balancing: moving the ranks' patches to where the work is. No result depends on it."""

from typing import Any

import numpy as np

from ..core.clock import Tick
from ..parallel.grid.balance import STEPS_BETWEEN_REVIEWS, STEPS_TO_DECIDE, Balancer
from ..population.crowd import Crowd
from ..walking.base import Motion
from .base import Event

# People are sorted in memory once in so many steps. They drift apart there far more slowly than work moves.
_STEPS_BETWEEN_TIDYING = 100


class Balancing(Event):
    """Reviews the load at intervals, moves the patches if the balancer so decides, and sorts people in
    memory."""

    name = "balancing"

    def __init__(self, balancer: Balancer, motion: Motion) -> None:
        self.balancer = balancer
        self._motion = motion

    def _review(self, crowd: Crowd) -> None:
        pairs: Any = zip(crowd.work(), self._motion.work(), strict=True)
        self.balancer.review(*map(np.concatenate, pairs))

    def begin(self, crowd: Crowd) -> None:
        self._review(crowd)
        for _ in range(STEPS_TO_DECIDE):
            crowd.patch.world.settle()
        self._move(crowd)

    def _move(self, crowd: Crowd) -> None:
        if self.balancer.move():
            crowd.agents.rehome()

    def after_step(self, crowd: Crowd, tick: Tick) -> None:
        patch = crowd.patch
        # With fixed cuts and every cell active, nothing is urgent.
        urgent = self.balancer.moves_cuts or patch.partition.active_cells < patch.mesh.box.size
        interval = STEPS_BETWEEN_REVIEWS if urgent else _STEPS_BETWEEN_TIDYING
        with patch.timer("balancing"):
            if (tick.number + STEPS_TO_DECIDE) % interval == 0:
                self._review(crowd)
            self._move(crowd)
            if tick.number % _STEPS_BETWEEN_TIDYING == 0:
                crowd.agents.tidy()
