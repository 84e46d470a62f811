"""The bounds from which models make up their limits on the time step."""

import math

import numpy as np

from ..scenario.schema import Scenario

# The sweep is stable up to a Courant number of 1 along each axis, and least diffusive near it.
CFL = 0.9
# Steps in which the fastest passes the slowest by one kernel radius. The top-hat's edge needs more.
_STEPS_PER_RADIUS = {"lorentzian": 4, "top-hat": 40}
# However slow the crowd, these resolve a contagion rate of about 1 a second.
_LONGEST_STEP, _LONGEST_STEP_IN_A_VENUE = 0.05, 0.1


def crossing_time(scenario: Scenario, beyond: float = 0.0) -> float:
    """The CFL limit: the time to cross a cell, at any fear in the range or that far `beyond` it."""
    speed = np.abs(scenario.speed(np.add(scenario.fear.range, (-beyond, beyond)))).max()
    speed *= 1 if scenario.venue else max(map(abs, scenario.direction))
    return float(scenario.domain.dx / speed) if speed else math.inf


def passing_step(scenario: Scenario) -> float:
    """The step that resolves one person passing another. In a venue, nobody passes that closely."""
    passing = float(np.ptp(scenario.speed(scenario.fear.range)))
    if scenario.venue or not passing:
        return math.inf
    return scenario.contagion.radius / (_STEPS_PER_RADIUS[scenario.contagion.kernel] * passing)


def ceiling(scenario: Scenario) -> float:
    return _LONGEST_STEP_IN_A_VENUE if scenario.venue else _LONGEST_STEP
