"""That gates and escalators pass their set rates, and that the waits at them are those of a queue."""

import itertools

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


def lindley_wait(times: list[float], rate: float) -> float:
    """The mean wait of people who come at these times to one server with a fixed time of service."""
    waits = itertools.accumulate(np.diff(times), lambda wait, gap: max(wait + 1 / rate - gap, 0), initial=0.0)
    return float(np.mean(list(waits)))


def _waits(arrivals: list[list[float]], rate: float | None, **gate: float) -> tuple[float, float]:
    """By how much a gate lengthens the mean journey, and the mean wait that the run gives for it."""
    entrance = {"area": box(8, 0, 9, 4).wkt, "arrivals": arrivals, "rate": rate}
    settings = {
        "venue.entrances": [entrance],
        "crowd": [],
        "time.end": arrivals[-1][0] + 300,
        "domain.dx": 0.5,
    }
    runs = [Simulation(gate_line("agents", 1, 4, **keys).with_settings(settings)) for keys in ({}, gate)]
    for run in runs:
        run.advance()
    free, gated = (run.summary() for run in runs)
    before, after = (next(iter(summary["journeys"].values()))["mean_time"] for summary in (free, gated))
    return after - before, gated["gates"]["gate"]["mean_wait"]


def below_capacity(options: Options) -> Rows:
    """A delay is the mean journey time, less that with no turnstiles."""
    delay, wait = _waits([[0, 60]], 1.2, lanes=4)
    yield at_most(
        "a steady 72 a minute at lanes for 100: the delay, and the wait given (s)", max(abs(delay), wait), 0.5
    )
    for count in (60, 120)[: 2 - options.quick]:
        trains = [[120.0 * train, count] for train in range(1 if options.quick else 3)]
        expected = (count - 1) / 2 * (60 / 75 - 1 / 2.5)
        name = f"trains of {count} who come at 150 a minute to lanes for 75"
        delay, wait = _waits(trains, 2.5, lanes=3)
        yield near(f"{name}: delay (s)", delay, expected, 0.1)
        yield near(f"{name}: the wait given (s)", wait, expected, 0.1)
    for load in () if options.quick else (0.7, 0.85):
        gaps = np.random.default_rng(SEED.get()).exponential(60 / 25 / load, (3, 200))
        draws = gaps.cumsum(axis=1).tolist()
        expected = float(np.mean([lindley_wait(times, 25 / 60) for times in draws]))
        delay, wait = np.mean([_waits([[t, 1] for t in times], None, lanes=1) for times in draws], axis=0)
        name = f"3 × 200 who come by chance, at {load:.0%} of one lane's rate"
        yield near(f"{name}: delay, against Lindley's recursion (s)", delay, expected, 0.1)
        yield near(f"{name}: the wait given (s)", wait, expected, 0.1)
