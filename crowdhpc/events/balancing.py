"""Moving the ranks' patches, and the people in memory, to where the work now is. No result depends on it."""

from ..core.clock import Tick
from ..crowd.crowd import Crowd
from ..parallel.balance import better_partition
from .base import Event, Stage

# A small dense crowd can outrun its patches in 25 steps.
_STEPS_BETWEEN_CUTS = 10
# People drift apart in memory far more slowly.
_STEPS_BETWEEN_TIDYING = 100


class Balancing(Event):
    name, stage = "balancing", Stage.END

    def __init__(self, moves_patches: bool) -> None:
        self._moves_patches = moves_patches

    def begin(self, crowd: Crowd) -> None:
        if self._moves_patches and (partition := better_partition(crowd.patch, *crowd.work())):
            crowd.patch.repartition(partition)
            crowd.rehome()

    def apply(self, crowd: Crowd, tick: Tick) -> None:
        if tick.number % _STEPS_BETWEEN_CUTS == 0:
            with crowd.patch.timer("balancing"):
                self.begin(crowd)
                if tick.number % _STEPS_BETWEEN_TIDYING == 0:
                    crowd.tidy()
