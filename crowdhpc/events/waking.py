"""People who wait for their reaction time, but set off early once they are afraid enough."""

from ..core.arrays import FEAR, START, START_FEAR
from ..core.clock import Tick
from ..population.crowd import Crowd
from .base import Event


class Waking(Event):
    """Whoever is still waiting sets off once their fear has reached their `start_fear`."""

    name = "waking"

    def begin(self, crowd: Crowd) -> None:
        self.after_step(crowd, Tick.at(0.0))

    def after_step(self, crowd: Crowd, tick: Tick) -> None:
        people = crowd.people
        people[(people[:, START] > tick.end) & (people[:, FEAR] >= people[:, START_FEAR]), START] = tick.end
