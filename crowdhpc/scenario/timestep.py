"""The time step, and the times on which steps must land."""

import math

import numpy as np

from .schema import Scenario

# The sweep is stable up to a Courant number of 1 along each axis, and least diffusive near it.
_COURANT = 0.9
# Steps in which the fastest passes the slowest by one kernel radius. The top-hat's edge needs more.
_STEPS_PER_RADIUS = {"lorentzian": 4, "top-hat": 40}
_LONGEST_STEP = 0.05
_LONGEST_STEP_IN_A_VENUE = 0.1
# Levels that the level set keeps beyond each end of the range of fear.
LEVEL_SET_MARGIN = 8


def stable_step(scenario: Scenario) -> float:
    """The longest step in which nothing crosses more than one cell. It does not depend on γ."""
    if scenario.model in ("agents", "sticky") and not scenario.venue:
        return math.inf
    margin = LEVEL_SET_MARGIN * scenario.fear_axis.spacing if scenario.model == "level-set" else 0
    speed = np.abs(scenario.speed(np.add(scenario.fear.range, (-margin, margin)))).max()
    speed *= 1 if scenario.venue else max(map(abs, scenario.direction))
    return float(scenario.domain.dx / speed) if speed else math.inf


def longest_step(scenario: Scenario) -> float:
    limit, dt = stable_step(scenario), scenario.time.dt
    if dt is not None:
        if dt > limit * (1 + 1e-12):
            raise scenario.error(
                "time.dt",
                f"{dt:g} is unstable, because people would cross more than one cell in a step; "
                f"make it at most {limit:.6g}, or leave it out",
            )
        return min(dt, limit)
    if scenario.model == "sticky":
        return frame_interval(scenario) / 4
    dt = min(_COURANT * limit, _LONGEST_STEP_IN_A_VENUE if scenario.venue else _LONGEST_STEP)
    passing = float(np.ptp(scenario.speed(scenario.fear.range)))
    if scenario.model in ("agents", "hybrid") and passing and not scenario.venue:
        dt = min(dt, scenario.contagion.radius / (_STEPS_PER_RADIUS[scenario.contagion.kernel] * passing))
    return dt


def frame_interval(scenario: Scenario) -> float:
    return scenario.output.every or scenario.time.end / 10 or 1.0


def next_multiple(time: float, interval: float) -> float:
    """The first multiple of `interval` that lies after `time` by more than rounding."""
    return (math.floor(time / interval + 1e-9) + 1) * interval


def event_times(scenario: Scenario) -> list[float]:
    """When threats begin and end, and exits close."""
    times = {time for threat in scenario.threat for time in (threat.time, threat.time + threat.duration)}
    times |= {way_out.closes_at or 0.0 for way_out in (scenario.venue.exits if scenario.venue else [])}
    return sorted(times - {0.0})
