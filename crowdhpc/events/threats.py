"""Threats, which raise the fear of everyone in an area."""

from ..core.arrays import FEAR, TREND, X, Y
from ..core.clock import Tick
from ..population.crowd import Crowd
from ..scenario.areas import reaches
from ..scenario.schema import Scenario
from ..walking.base import Motion
from .base import Event


class Threat(Event):
    """One [[threat]]. While it lasts, everyone in its area has at least its fear after each step."""

    def __init__(self, scenario: Scenario, number: int, motion: Motion) -> None:
        self.name = f"threat.{number}"
        threat = scenario.threat[number]
        self.times = threat.time, threat.time + threat.duration
        self._fear = scenario.fear.range[1] if threat.fear is None else threat.fear
        self._reaches = reaches(scenario, number)
        self._motion = motion

    def begin(self, crowd: Crowd) -> None:
        self.after_step(crowd, Tick.at(0.0))

    def after_step(self, crowd: Crowd, tick: Tick) -> None:
        slack = 1e-9 * max(tick.end, 1e-9)
        if not self.times[0] - slack <= tick.end <= self.times[1] + slack:
            return
        crowd.allow_fear(self._fear)
        people = crowd.people
        raised = self._reaches(people[:, X], people[:, Y]) & (people[:, FEAR] < self._fear)
        people[raised, FEAR] = self._fear
        people[raised, TREND] = 0
        for grid in crowd.grids:
            rows, columns = grid.in_use()
            hit = self._reaches(*self._motion.transfer.spots(rows, columns))
            grid.frighten(rows[hit], columns[hit], self._fear)
