"""Threats, which raise the fear of everyone in an area."""

import numpy as np

from ..core.arrays import FEAR, TREND, Bools, Floats, X, Y
from ..models.base import Model
from ..scenario.schema import Scenario
from ..scenario.sections import Threat


class Threats:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.areas = scenario, {}
        for number, threat in enumerate(scenario.threat):
            if threat.area:
                from ..scenario.areas import read_area

                self.areas[threat.area] = read_area(scenario, f"threat.{number}.area", threat.area)

    def _reaches(self, threat: Threat, x: Floats, y: Floats) -> Bools:
        if threat.centre and threat.radius:
            return np.hypot(x - threat.centre[0], y - threat.centre[1]) <= threat.radius
        import shapely

        return shapely.intersects_xy(self.areas[threat.area or ""], x, y)

    def strike(self, model: Model, time: float) -> None:
        """Apply the threats that are in force at `time`."""
        mesh, people, slack = model.domain.mesh, model.people.table, 1e-9 * max(time, 1e-9)
        for threat in self.scenario.threat:
            if not threat.time - slack <= time <= threat.time + threat.duration + slack:
                continue
            fear = self.scenario.fear.range[1] if threat.fear is None else threat.fear
            model.allow_fear(fear)
            raised = self._reaches(threat, people[:, X], people[:, Y]) & (people[:, FEAR] < fear)
            people[raised, FEAR], people[raised, TREND] = fear, 0
            for grid in model.grids:
                rows, columns = grid.in_use()
                hit = self._reaches(threat, mesh.x_of(columns), mesh.y_of(rows))
                grid.frighten(rows[hit], columns[hit], fear)
