"""The kinetic equation everywhere: f_t + div(q e f) + γ((q* − q) f)_q = 0."""

from collections.abc import Iterable

import numpy as np

from ..core.arrays import START, Floats
from ..crowd.distribution import Distribution
from ..motion.open_ground import Ground
from ..parallel.patch import Domain
from ..scenario.schema import Scenario
from .base import Model


class Kinetic(Model):
    """Everyone is in f, except that people wait out their reaction time before they join it."""

    fills_distributions = True

    def __init__(self, scenario: Scenario, domain: Domain, ground: Ground) -> None:
        super().__init__(scenario, domain, ground)
        self.distribution = Distribution(scenario, domain, ground)
        self.add_grids(self.distribution)

    def start(self, crowd: Iterable[Floats]) -> None:
        super().start(crowd)
        self.allow_fear(*self.distribution.fill())

    def welcome(self) -> None:
        self.keeps_people = True
        self.couple(0.0, 0.0)

    def couple(self, time: float, dt: float) -> None:
        if self.keeps_people:
            self.keeps_people = bool(self.domain.world.max(len(self.people)) or self.scenario.venue)
            self.distribution.absorb(
                self.people.take(np.flatnonzero(self.people.table[:, START] <= time + dt))
            )

    def regime(self) -> Floats:
        return np.ones(self.domain.box.shape)

    def extras(self) -> dict[str, Floats]:
        return self.distribution.results()
