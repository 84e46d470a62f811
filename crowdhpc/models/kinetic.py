"""The kinetic equation everywhere: f_t + div(q e f) + γ((q* − q) f)_q = 0."""

from collections.abc import Iterable

import numpy as np

from ..core.arrays import START, Floats
from ..core.clock import Tick
from ..population.high_order import distribution_for
from ..population.observer import MoveObserver
from ..scenario.schema import Scenario
from ..walking.base import Motion
from .base import GridModel


class Kinetic(GridModel):
    """Everyone is in f, except that people wait out their reaction time before they join it."""

    fills_distributions = True
    empty_regime = 1.0

    def __init__(self, scenario: Scenario, motion: Motion, observer: MoveObserver) -> None:
        numbers = range(len(motion.population.classes))
        self.distributions = [distribution_for(scenario, motion.patch, number) for number in numbers]
        super().__init__(scenario, motion, observer, [[f] for f in self.distributions])

    def start(self, tables: Iterable[Floats]) -> None:
        super().start(tables)
        for distribution in self.distributions:
            self.crowd.allow_fear(*distribution.fill(self.crowd.population))

    def take_in_people(self) -> None:
        self.change_forms(Tick.at(0.0))

    def change_forms(self, tick: Tick) -> None:
        crowd = self.crowd
        if crowd.has_people:
            people = crowd.people
            transfer = self.motion.transfer
            ready = np.flatnonzero(people[:, START] <= tick.time + tick.dt)
            crowd.absorb(crowd.agents.take(ready[transfer.can_join(people[ready])]), transfer)
            if tick.dt and not self.scenario.venue:
                crowd.check_for_people()
