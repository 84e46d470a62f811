"""The kinetic equation everywhere: f_t + div(q e f) + γ((q* − q) f)_q = 0."""

import functools
from collections.abc import Iterable

import numpy as np

from ..core.arrays import START, Floats, Ints
from ..core.clock import Tick
from ..crowd.crowd import Crowd
from ..crowd.distribution import Distribution
from ..crowd.group import Group
from ..motion.base import Motion
from ..scenario.schema import Scenario
from .base import GridModel


def _note_people(group: Group, count: Ints) -> None:
    group.has_people = bool(count[0])


class Kinetic(GridModel):
    """Everyone is in f, except that people wait out their reaction time before they join it."""

    fills_distributions = True
    empty_regime = 1.0

    def __init__(self, scenario: Scenario, crowd: Crowd, motion: Motion) -> None:
        super().__init__(scenario, crowd, motion)
        self.distributions = {group: group.add(Distribution(scenario, self.patch)) for group in crowd.groups}

    def start(self, tables: Iterable[Floats]) -> None:
        super().start(tables)
        for distribution in self.distributions.values():
            self.crowd.allow_fear(*distribution.fill())

    def welcome(self) -> None:
        self.change_forms(Tick.at(0.0))

    def change_forms(self, tick: Tick) -> None:
        for group, distribution in self.distributions.items():
            if group.has_people:
                people, footing = group.people, self.motion.footing
                ready = np.flatnonzero(people.table[:, START] <= tick.time + tick.dt)
                distribution.absorb(people.take(ready[footing.can_join(people.table[ready])]), footing)
                if tick.dt and not self.scenario.venue:
                    self.patch.world.sum_later([len(people)], functools.partial(_note_people, group))
