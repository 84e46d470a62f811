"""That gates and escalators pass their set rates, and that the waits at them are those of a queue."""

import itertools
from typing import Any

import numpy as np
from shapely import box

from crowdhpc import Scenario, Simulation

from ..evacuation import MODELS, SEED, evacuate, moved
from ..table import Options, Rows, at_most, both_forms, by_construction, changes_within, near
from .scenes import SIDE, escalator, gate_line

_ANGLES = 0, 27, 45
_MESHES = 0.25, 0.5, 1.0


def _under_a_queue(model: str) -> dict[str, tuple[Scenario, float]]:
    """Each case, and the people a minute that it is set to pass."""
    upstairs = {"floor": "1", "count": 220, "area": box(0, 0, SIDE - 1, SIDE).wkt}
    return {
        "4 lanes of 25 a minute": (gate_line(model, 220, 4, lanes=4), 100),
        "6 lanes of 50 a minute": (gate_line(model, 400, 5, lanes=6, per_minute=50), 300),
        "an escalator of 1 m, at 100 a minute": (escalator(model, upstairs, per_minute=100), 100),
    }


def set_rates(options: Options) -> Rows:
    """The flow is counted at the exit, from a fifth of the people to four fifths."""
    grids = [(27, 0.5)] if options.quick else list(itertools.product(_ANGLES, _MESHES))
    for model in MODELS:
        for name, (scenario, per_minute) in _under_a_queue(model).items():
            runs = [evacuate(moved(scenario.with_settings({"domain.dx": dx}), angle)) for angle, dx in grids]
            errors = [60 * run.flow / per_minute - 1 for run in runs]
            label = f"{name}, {model}: least and greatest error on {len(runs)} meshes"
            yield by_construction(changes_within(label, (min(errors), max(errors)), 0.02))
            yield by_construction(at_most("the drift of its ledger", max(run.drift for run in runs), 1e-12))
            if model == "hybrid":
                least = np.min([run.shares for run in runs], axis=0)
                yield both_forms(f"{name}, hybrid", "as agents / grid", tuple(least))


def _lindley_wait(times: Any, rate: float) -> float:
    """The mean wait of people who come at these times to one server with a fixed time of service."""
    waits = itertools.accumulate(np.diff(times), lambda wait, gap: max(wait + 1 / rate - gap, 0), initial=0.0)
    return float(np.mean(list(waits)))


def _passing(scenario: Scenario) -> tuple[Any, float]:
    """The times at which people get a metre beyond the gate, and the mean wait that the run gives for it."""
    simulation = Simulation(scenario)
    times: list[float] = []

    def note(now: Simulation) -> None:
        beyond = now.ledger["exited"] + (now.crowd.people[:, 0] > 21).sum()
        times.extend([now.time] * (round(beyond) - len(times)))

    simulation.advance(callback=note)
    return np.array(times), simulation.summary()["gates"]["gate"]["mean_wait"]


def _waits(arrivals: list[list[float]], rate: float | None, lanes: int) -> tuple[float, float, float]:
    """The mean wait by arithmetic; the delay that turnstiles cause; and the wait that the run gives."""
    entrance = {"area": box(8, 0, 9, 4).wkt, "arrivals": arrivals, "rate": rate}
    settings = {
        "venue.entrances": [entrance],
        "crowd": [],
        "time.end": arrivals[-1][0] + 300,
        "domain.dx": 0.5,
    }
    scenario = gate_line("agents", 1, 4).with_settings(settings)
    free, _ = _passing(scenario)
    gated, wait = _passing(scenario.with_settings({"venue.gates.0.lanes": lanes}))
    return _lindley_wait(free, lanes * 25 / 60), float(np.mean(gated - free)), wait


def below_capacity(options: Options) -> Rows:
    """The arithmetic is Lindley's recursion, on the times at which people pass with no turnstiles."""
    _, delay, wait = _waits([[0, 60]], 1.2, 4)
    name = "a steady 72 a minute at lanes for 100"
    yield at_most(f"{name}: the delay, and the wait given (s)", max(abs(delay), wait), 0.5)
    cases = {}
    for count in (60, 120)[: 2 - options.quick]:
        trains = [[120.0 * train, count] for train in range(1 if options.quick else 3)]
        cases[f"trains of {count} who come at 150 a minute to lanes for 75"] = [_waits(trains, 2.5, 3)]
    for load in () if options.quick else (0.7, 0.85):
        draws = np.random.default_rng(SEED.get()).exponential(60 / 25 / load, (3, 200)).cumsum(axis=1)
        name = f"3 × 200 who come by chance, at {load:.0%} of one lane's rate"
        cases[name] = [_waits([[time, 1] for time in times], None, 1) for times in draws.tolist()]
    for name, runs in cases.items():
        expected, delay, wait = np.mean(runs, axis=0)
        yield near(f"{name}: delay (s)", delay, expected, 0.1)
        yield near(f"{name}: the wait given (s)", wait, expected, 0.1)
