"""The tests with stairs."""

from typing import Any

import numpy as np
import shapely
from shapely import box

from crowdhpc import Scenario, Simulation

from ..evacuation import Outcome, evacuate
from .finding import ADULTS, EVEN_ALONE, Finding, building, greatest_shares, listed, person_at

_EDGE = (0, -1), (0, 1)


def _one_stair(model: str, way: str, start: Any, length: float, crowd: dict[str, Any]) -> Scenario:
    """From a plan that ends at x = 0, by a stair 2 m wide, to a landing with the exit."""
    floors = {"start": start, "end": box(0, -1, 4, 1)}
    lower, upper = ("start", "end") if way == "up" else ("end", "start")
    stairs = [(lower, _EDGE, upper, _EDGE, length)]
    return building(model, floors, stairs, {"end": box(3, -1, 4, 1)}, crowd | {"floor": "start"})


def _time_on_the_stair(scenario: Scenario) -> tuple[Outcome, float]:
    """The mean of all who take it."""
    times = [0.0]
    counts = [0.0]

    def count(simulation: Simulation) -> None:
        times.append(simulation.time)
        counts.append(simulation.summary()["stairs"]["0"]["people"])

    outcome = evacuate(scenario, count)
    return outcome, np.diff(times) @ counts[1:] / sum(outcome.exits)


def alone_on_a_stair(model: str, way: str) -> Finding:
    scenario = _one_stair(model, way, box(-4, -1, 0, 1), 10, person_at(-3, 0))
    outcome, time = _time_on_the_stair(scenario.with_settings(EVEN_ALONE | {"time": {"end": 30}}))
    return Finding(f"{time:.1f} s", abs(time / {"up": 12.5, "down": 10}[way] - 1) <= 0.03, outcome.shares)


def crowd_on_a_stair(model: str) -> Finding:
    room = box(-15, -5, -5, 5)
    outcomes = []
    speeds = []
    for way in "down", "up":
        scenario = _one_stair(
            model, way, room | box(-5, -1, 0, 1), 5, ADULTS | {"count": 100, "area": room.wkt}
        )
        outcome, time = _time_on_the_stair(scenario)
        outcomes.append(outcome)
        speeds.append(5 / time)
    passed = 0.55 <= speeds[0] <= 1 and 0.44 <= speeds[1] <= 0.8 and outcomes[0].time < outcomes[1].time
    return Finding(listed(speeds, 2), passed, greatest_shares(outcomes))


def two_queues(model: str) -> Finding:
    """The mean over 2 m before each, from 30 to 40 s."""
    room = box(-20, -3, -12, 3)
    found = []

    def look(simulation: Simulation) -> None:
        if 30 <= simulation.time <= 40 and simulation.steps % 8 == 0:
            density = simulation.frame().density[0][abs(simulation.y) < 1]
            x = simulation.x
            found.append([density[:, (end - 2 < x) & (x < end)].mean() for end in (-12, 0)])

    scenario = _one_stair(
        model, "up", room | box(-12, -1, 0, 1), 3, ADULTS | {"count": 150, "area": room.wkt}
    )
    outcome = evacuate(scenario, look)
    densities = np.mean(found, axis=0)
    return Finding(listed(densities, 1), densities.min() > 2.5, outcome.shares)


def storeys(model: str) -> Finding:
    """Each has 12 rooms on a corridor, at whose end a landing lies between two flights 1.2 m wide."""
    rooms = [box(4 * n, y, 4 * n + 3.8, y + 4) for n in range(6) for y in (-4.2, 2.2)]
    doors = [box(4 * n + 1.4, -0.3, 4 * n + 2.4, 2.3) for n in range(6)]
    plan = shapely.union_all([box(0, 0, 24, 2), box(24, -0.3, 26, 2.3), *rooms, *doors])
    names = "012"
    up = ((26, -0.3), (26, 0.9))
    down = ((26, 1.1), (26, 2.3))
    stairs = [(lower, up, upper, down, 7.0) for lower, upper in ("01", "12")]
    crowd = [{"floor": name, "count": 4, "area": room.wkt} for name in names for room in rooms]
    scenario = building(model, dict.fromkeys(names, plan), stairs, {"0": box(0, 0, 0.5, 2)}, crowd)
    outcomes = [
        evacuate(scenario.with_settings({"walking.calm_speed": speed})) for speed in (0.5, 0.75, 1, 1.34)
    ]
    times = [outcome.time for outcome in outcomes]
    return Finding(f"{listed(times)} s", (np.diff(times) < 0).all(), greatest_shares(outcomes))


def route_choice(model: str) -> Finding:
    """The upper floor is a U, whose ends are also joined by way of the floor below."""
    upper = box(0, 0, 16, 25) - box(3, 0, 13, 22)
    lower = box(0, -3, 16, 0)
    edges = ((0.5, 0), (2.5, 0)), ((13.5, 0), (15.5, 0))
    crowd = {"floor": "upper", "count": 20, "area": box(0, 0, 3, 3).wkt}
    stairs = [("lower", edge, "upper", edge, 5.0) for edge in edges]
    outcome = evacuate(
        building(model, {"lower": lower, "upper": upper}, stairs, {"upper": box(13, 1, 16, 2)}, crowd)
    )
    share = outcome.summary["stairs"]["1"]["up"] / 20
    return Finding(f"{share:.0%}", share > 0.5, outcome.shares)
