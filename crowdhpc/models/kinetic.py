"""The kinetic equation everywhere: f_t + div(q e f) + γ((q* − q) f)_q = 0."""

import functools
from collections.abc import Iterable

import numpy as np

from ..core.arrays import START, Floats, Ints
from ..core.clock import Tick
from ..population.crowd import Crowd
from ..population.distribution import Distribution
from ..scenario.schema import Scenario
from ..walking.base import Motion
from .base import GridModel


def _note_people(crowd: Crowd, count: Ints) -> None:
    crowd.has_people = bool(count[0])


class Kinetic(GridModel):
    """Everyone is in f, except that people wait out their reaction time before they join it."""

    fills_distributions = True
    empty_regime = 1.0

    def __init__(self, scenario: Scenario, crowd: Crowd, motion: Motion) -> None:
        super().__init__(scenario, crowd, motion)
        self.distributions = [c.add(Distribution(scenario, self.patch, c.number)) for c in crowd.cohorts]

    def start(self, tables: Iterable[Floats]) -> None:
        super().start(tables)
        for distribution in self.distributions:
            self.crowd.allow_fear(*distribution.fill(self.crowd.roster))

    def welcome(self) -> None:
        self.change_forms(Tick.at(0.0))

    def change_forms(self, tick: Tick) -> None:
        crowd = self.crowd
        if crowd.has_people:
            people, footing = crowd.people, self.motion.footing
            ready = np.flatnonzero(people[:, START] <= tick.time + tick.dt)
            crowd.absorb(crowd.agents.take(ready[footing.can_join(people[ready])]), footing)
            if tick.dt and not self.scenario.venue:
                self.patch.world.sum_later([len(crowd.agents)], functools.partial(_note_people, crowd))
