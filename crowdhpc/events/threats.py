"""Threats, which raise the fear of everyone in an area."""

import numpy as np

from ..core.arrays import FEAR, TREND, Bools, Floats, X, Y
from ..core.clock import Tick
from ..crowd.crowd import Crowd
from ..scenario.schema import Scenario
from .base import Event, Stage


class Threat(Event):
    stage = Stage.END

    def __init__(self, scenario: Scenario, number: int) -> None:
        self.name, self._threat = f"threat.{number}", scenario.threat[number]
        threat = self._threat
        self.times = threat.time, threat.time + threat.duration
        self._fear = scenario.fear.range[1] if threat.fear is None else threat.fear
        if threat.area:
            from ..scenario.areas import read_area

            self._area = read_area(scenario, f"{self.name}.area", threat.area)

    def _reaches(self, x: Floats, y: Floats) -> Bools:
        centre, radius = self._threat.centre, self._threat.radius
        if centre and radius:
            return np.hypot(x - centre[0], y - centre[1]) <= radius
        import shapely

        return shapely.intersects_xy(self._area, x, y)

    def begin(self, crowd: Crowd) -> None:
        self.apply(crowd, Tick.at(0.0))

    def apply(self, crowd: Crowd, tick: Tick) -> None:
        mesh, slack = crowd.patch.mesh, 1e-9 * max(tick.end, 1e-9)
        if not self.times[0] - slack <= tick.end <= self.times[1] + slack:
            return
        crowd.allow_fear(self._fear)
        for group in crowd.groups:
            people = group.people.table
            raised = self._reaches(people[:, X], people[:, Y]) & (people[:, FEAR] < self._fear)
            people[raised, FEAR], people[raised, TREND] = self._fear, 0
            for grid in group.grids:
                rows, columns = grid.in_use()
                hit = self._reaches(mesh.x_of(columns), mesh.y_of(rows))
                grid.frighten(rows[hit], columns[hit], self._fear)
