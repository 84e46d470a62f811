"""The kinetic equation everywhere: f_t + div(q e f) + γ((q* − q) f)_q = 0."""

from collections.abc import Iterable

import numpy as np

from ..arrays import START, Floats
from ..parallel.domain import Domain
from ..scenario.schema import Scenario
from .base import Model
from .distribution import Distribution
from .ground import Ground


class Kinetic(Model):
    """Everyone is in f, except that people wait out their reaction time before they join it."""

    fills_distributions = True

    def __init__(self, scenario: Scenario, domain: Domain, ground: Ground) -> None:
        super().__init__(scenario, domain, ground)
        self.distribution = Distribution(scenario, domain, ground)
        self.add_grids(self.distribution)
        self._anyone_waiting = True

    def start(self, crowd: Iterable[Floats]) -> None:
        super().start(crowd)
        with self.domain.world.together():
            least, greatest = self.distribution.fill()
        least, greatest = self.domain.world.max([-least, greatest])
        if np.isfinite(greatest):
            self.allow_fear(-least, greatest)

    def welcome(self) -> None:
        self._anyone_waiting = True
        self.couple(0.0, 0.0)

    @property
    def keeps_people(self) -> bool:
        return self._anyone_waiting or self.scenario.venue is not None

    def couple(self, time: float, dt: float) -> None:
        if self.keeps_people:
            self._anyone_waiting = bool(self.domain.world.max(len(self.people)))
            self.distribution.absorb(self.people.take(np.flatnonzero(self.people.table[:, START] <= time + dt)))

    def regime(self) -> Floats:
        return np.ones(self.domain.box.shape)

    def extras(self) -> dict[str, Floats]:
        return self.distribution.results()
