"""The limit R → 0 with γR = C, in a corridor (Bertozzi et al. 2015, section 2.1)."""

from ..population.mean_fear import Targets
from ..population.observer import MoveObserver
from ..population.sticky import StickyPeople
from ..scenario.schema import Scenario
from ..walking.base import Motion
from .base import Model

# Results do not depend on the step. This many to a frame keep the clearing times and the progress fine.
_STEPS_A_FRAME = 4


class Sticky(Model):
    """People whose fear changes only in collisions, so that no q* is needed."""

    targets = Targets.NOBODY

    def __init__(self, scenario: Scenario, motion: Motion, observer: MoveObserver) -> None:
        sticking_speed = 2 * scenario.contagion.gamma * scenario.contagion.radius
        super().__init__(scenario, motion, observer, agents=StickyPeople(motion.patch, sticking_speed))

    @classmethod
    def accurate_step(cls, scenario: Scenario) -> float:
        return scenario.frame_interval / _STEPS_A_FRAME
