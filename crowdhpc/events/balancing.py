"""Moving the ranks' patches, and the people in memory, to where the work now is. No result depends on it."""

from ..core.clock import Tick
from ..crowd.crowd import Crowd
from ..parallel.balance import STEPS_BETWEEN_REVIEWS, STEPS_TO_DECIDE, Balancer
from .base import Event, Stage

# People drift apart in memory far more slowly.
_STEPS_BETWEEN_TIDYING = 100


class Balancing(Event):
    name, stage = "balancing", Stage.END

    def __init__(self, balancer: Balancer) -> None:
        self.balancer = balancer

    def begin(self, crowd: Crowd) -> None:
        self.balancer.review(*crowd.work())
        for _ in range(STEPS_TO_DECIDE):
            crowd.patch.world.settle()
        self._move(crowd)

    def _move(self, crowd: Crowd) -> None:
        if self.balancer.move():
            crowd.rehome()

    def apply(self, crowd: Crowd, tick: Tick) -> None:
        patch = crowd.patch
        # With fixed cuts and every cell held, nothing is urgent.
        urgent = self.balancer.moves_cuts or patch.partition.cells_held < patch.mesh.box.size
        with patch.timer("balancing"):
            if (tick.number + STEPS_TO_DECIDE) % (
                STEPS_BETWEEN_REVIEWS if urgent else _STEPS_BETWEEN_TIDYING
            ) == 0:
                self.balancer.review(*crowd.work())
            self._move(crowd)
            if tick.number % _STEPS_BETWEEN_TIDYING == 0:
                crowd.tidy()
