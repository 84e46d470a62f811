"""Whether an ensemble's intervals hold the truth, and whether a calibration finds it."""

import tempfile
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from shapely import box

import crowdhpc
from crowdhpc import Scenario, Simulation
from crowdhpc.scenario.readers.tracks import read_tracks

from .evacuation import MODELS, both_forms_in, evacuate, shares_now, venue
from .real_data import GATE_TRACKS, gate
from .table import Options, Rows, between, both_forms, known_miss, near, reported, same

_TRIALS = 200
_RUNS = 20
_WAITING = 3
_LONGEST_WAIT = 8
_FEAR_KEYS = {"contagion.gamma": (0.1, 10.0), "contagion.radius": (0.1, 5.0)}


def coverage(options: Options) -> Rows:
    """Three people wait for uniform times, and then walk the same way. The longest wait has a beta law."""
    if options.quick:
        return
    crowd = {"count": _WAITING, "area": box(0.5, 0.5, 0.501, 1.5).wkt}
    scenario = venue("agents", box(0, 0, 3, 2), [box(2.5, 0, 3, 2)], crowd, 0.5, 20)
    scenario = scenario.with_settings({"walking.congestion": "none", "time.dt": 0.1})
    walk = 2 / 1.34 + 0.1 / 2  # the last one out is noticed half a step late, on average
    truths = {"mean": _WAITING / (_WAITING + 1), "p95": 0.95 ** (1 / _WAITING)}
    trials = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(_TRIALS):
            drawn = scenario.with_settings({"crowd.0.reaction_time": [0, _LONGEST_WAIT], "seed": seed})
            trials.append(crowdhpc.ensemble(drawn, folder, runs=_RUNS, overwrite=True, quiet=True).summary)
    for name, share in truths.items():
        truth = walk + share * _LONGEST_WAIT
        found = [trial["evacuation_time"][name] for trial in trials]
        covered = 100 * np.mean([own["low"] <= truth <= own["high"] for own in found])
        yield between(f"{name}: of {_TRIALS} ensembles of {_RUNS} runs, % that cover it", covered, 90, 99)


def _scared_street(model: str, fear: str) -> Scenario:
    return Scenario(
        model=model,
        domain={"x": [-12, 12], "dx": 0.1},
        crowd={"lattice": [600], "x": [-10, 6], "fear": fear},
        regime={"critical_density": 45},
        numerics={"limiter": "van-leer"},
        time={"end": 4},
        output={"every": 0.4, "picture": False},
    )


def _scared_hall() -> Scenario:
    crowd = {"count": 200, "area": box(0, 0, 14, 6).wkt, "reaction_time": 60, "start_fear": 0.2}
    hall = venue("hybrid", box(0, 0, 20, 6), [box(19.5, 2, 20, 4)], crowd, 0.5, 15)
    scare = {"time": 0, "duration": 2, "area": box(0, 0, 3, 6).wkt, "avoid": False}
    return hall.with_settings({"threat": [scare], "output.picture": False})


def _recovered(scenario: Scenario, hidden: dict[str, float]) -> dict[str, Any]:
    """From the densities of a run with the `hidden` values, each with 10% of noise."""
    with tempfile.TemporaryDirectory() as folder:
        seen = crowdhpc.run(scenario.with_settings(hidden), Path(folder) / "seen", quiet=True).folder
        with h5py.File(seen / "results.h5", "r+") as file:
            density = file["density"]
            density[...] = density[()] * np.random.default_rng(0).normal(1, 0.1, density.shape)
        return crowdhpc.calibrate(scenario, Path(folder) / "fit", observed=seen, fit=_FEAR_KEYS, quiet=True)


def recovery(options: Options) -> Rows:
    if options.quick:
        return
    scare = "(1 - tanh(2 * (x + 3))) / 2"
    cases = {f"a corridor, {model}": _scared_street(model, scare) for model in (*MODELS, "kinetic")}
    for name, scenario in (cases | {"a hall, hybrid": _scared_hall()}).items():
        for values in (0.6, 1.5), (2.5, 0.5):
            hidden = dict(zip(_FEAR_KEYS, values, strict=True))
            found = _recovered(scenario, hidden)
            for key, value in hidden.items():
                yield near(f"{name}: {key}", found["fitted"][key], value, 0.1)
        if scenario.model == "hybrid":
            (simulation := Simulation(scenario.with_settings(hidden))).advance()
            yield both_forms(name, "at the end, as agents / grid", shares_now(simulation))
    doubts = _recovered(_scared_street("agents", "0"), hidden)["undetermined"]
    yield same(
        "with nobody afraid: keys of which it says so", sum("no fear" in why for why in doubts.values()), 2
    )


def _forecast(scenario: Scenario, tracks: Path, name: str) -> Rows:
    line = "LINESTRING (-0.4 0, 0.4 0)"
    key = "walking.calm_speed"
    scenario = scenario.with_settings({"measure": [{"name": "gate", "geometry": line}]})
    crossed = np.sort(read_tracks(scenario, tracks, None, []).first_crossings(line))
    half = crossed[-1] / 2
    with tempfile.TemporaryDirectory() as out:
        first = scenario.with_settings({"time.end": half, "output.picture": False})
        found = crowdhpc.calibrate(
            first, out, observed=tracks, line="gate", fit={key: (0.8, 3.5)}, quiet=True
        )
    yield reported(f"{name}: {key}, fitted up to {half:.1f} s", f"{found['fitted'][key]:.2f} m/s")
    simulation = Simulation(fitted := scenario.with_settings(found["fitted"]))
    simulation.advance(half)
    before = simulation.series()["lines/count"][0]
    count = before
    while count < len(crossed) - 0.5 and not simulation.finished:
        simulation.step()
        count = simulation.series()["lines/count"][0]
    flow = (count - before) / (simulation.time - half)
    seen = np.count_nonzero(crossed > half) / half
    row = near(f"{name}: people a second, from then until the last", flow, seen, 0.1)
    steady = scenario.walking.congestion == "weidmann" and flow < 1.2 * seen
    yield known_miss(row, "this law's flow does not fall as the queue shrinks", steady)
    if scenario.model == "hybrid":
        yield both_forms_in(scenario.walking.congestion, evacuate(fitted))


def forecast(options: Options) -> Rows:
    """The free speed, and with it the gate's capacity, is fitted to the counts of the first half."""
    if not options.data:
        return
    folder = options.data.resolve() / "experiments"
    for law in "measured", "weidmann":
        for model in MODELS:
            scenario = gate(folder, model).with_settings({"walking.congestion": law})
            yield from _forecast(scenario, folder / GATE_TRACKS, f"{model}, {law}")
