"""That dividing a crowd changes nothing, what classes cost in accuracy, and the stadium."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from experiments import final, norms, on_mesh, random_gammas
from shapely import box

import crowdhpc
from crowdhpc import Scenario, Simulation

from .evacuation import ON_THE_GRID, both_forms_in, door, evacuate, shares_now, venue
from .table import Options, Rows, at_least, at_most, both_forms, by_construction, known_miss, near, reported

_COUNTS = 1, 2, 4, 8


def _halved(scenario: Scenario, folder: str) -> tuple[Scenario, Scenario]:
    """The same people from files: as one group, and dealt out in turn to two."""
    people = Simulation(scenario.with_settings({"model": "agents"})).frame().people
    crowd = []
    table = np.column_stack([people[name] for name in ("id", "x", "y", "fear")])
    for half in range(2):
        crowd.append({"file": f"{folder}/{half}.csv"})
        np.savetxt(crowd[-1]["file"], table[half::2], delimiter=",", header="id,x,y,fear", comments="")
    named = [table | {"name": name} for table, name in zip(crowd, "ab", strict=True)]
    return scenario.with_settings({"crowd": crowd}), scenario.with_settings({"crowd": named})


def identical(options: Options) -> Rows:
    for model in ("agents", "hybrid", "kinetic")[options.quick : 3 - options.quick]:
        scenario = door(model, 2, seconds=30 if options.quick else 90)
        with tempfile.TemporaryDirectory() as folder:
            one, two = map(
                evacuate, _halved(scenario.with_settings({"crowd.0.fear": "0.5 + 0.5 * sin(y)"}), folder)
            )
        name = f"two identical groups at a door, {model}"
        row = near(f"{name}: time", two.time, one.time, 0.01)
        yield by_construction(row) if model == "agents" else row
        yield by_construction(at_most(f"{name}: drift of a group's ledger", two.drift, 1e-12))
        if model == "hybrid":
            yield both_forms_in("two identical groups", two)


def _by_classes(name: str, errors: list[Any], most: float, form: str) -> Rows:
    yield reported(f"{name} with 1, 2, 4 and 8 classes", ", ".join(form.format(error) for error in errors))
    yield at_most(f"{name} with the default of 4", abs(errors[2]), most)


def classes(options: Options) -> Rows:
    """Errors are against `agents`, with the same people; in a venue, of the mean over three seeds."""
    if options.quick:  # the tests have it
        return
    for name, dx in ("corridor", 0.025), ("square_evac", 0.0625):
        with tempfile.TemporaryDirectory() as folder:
            settings = random_gammas(name, Path(folder))[1]
            truth = final(on_mesh(name, dx, "agents").with_settings(settings))[1]
            ends = [
                final(on_mesh(name, dx).with_settings(settings | {"numerics.classes": n})) for n in _COUNTS
            ]
        errors = [norms(simulation.scenario, frame, truth)[0] for simulation, frame in ends]
        yield from _by_classes(f"γ from (0, 1), {name}, Δx = {dx}: L1", errors, errors[0], "{:.2f}")
        yield both_forms(f"γ from (0, 1), {name}", "as agents / grid", shares_now(ends[2][0]), 0.01)

    plan = box(0, 0, 10, 10) | box(10, 4, 11, 6) | box(11, 0, 71, 10)
    laws: dict[str, Any] = {"0.97 to 1.62": [0.97, 1.62], "1.34 ± 0.26": {"mean": 1.34, "sd": 0.26}}
    for label, law in laws.items():
        crowd = {"count": 200, "area": box(0, 0, 10, 10).wkt, "calm_speed": law}
        scenario = venue("agents", plan, [box(70, 0, 71, 10)], crowd, 0.5)
        drawn = [scenario.with_settings({"seed": seed}) for seed in range(3)]
        agents = np.mean([evacuate(one).time for one in drawn])
        for model in "hybrid", "kinetic":
            runs = [
                [evacuate(one.with_settings({"model": model, "numerics.classes": n})) for one in drawn]
                for n in _COUNTS
            ]
            errors = [float(np.mean([outcome.time for outcome in own]) / agents - 1) for own in runs]
            name = f"speeds {label}, a door and then 60 m, {model}: error in time"
            yield from _by_classes(name, errors, 0.05 if model == "hybrid" else abs(errors[0]), "{:+.1%}")
            if model == "hybrid":
                yield both_forms_in(f"speeds {label}", runs[2][0])


def stadium(options: Options) -> Rows:
    if options.quick:
        return
    fears: dict[str, list[float]] = {}

    def observer(simulation: Simulation) -> None:
        if simulation.at_frame:
            floors = simulation.frame()
            fears.setdefault(simulation.scenario.model, []).append((floors.density * floors.fear)[0].sum())

    agents, hybrid = (
        evacuate(crowdhpc.load("stadium", {"model": model, "regime": ON_THE_GRID}), observer)
        for model in ("agents", "hybrid")
    )
    for share, time in agents.summary["clearing_times"].items():
        yield near(
            f"hybrid against agents: {share}% out", hybrid.summary["clearing_times"][share], time, 0.05
        )
    for kind, key in ("group", "evacuation_time"), ("floor", "emptied_at"):
        for name, own in agents.summary[f"{kind}s"].items():
            time = hybrid.summary[f"{kind}s"][name][key]
            row = near(f"likewise, the {kind} {name!r}", time, own[key], 0.05)
            spread = {"assisted": "7%", "upper": "20%"}.get(name)
            cause = f"it is the time of one last person; `agents` themselves differ by {spread} between seeds"
            yield known_miss(row, cause, spread and own[key] < time < 1.1 * own[key])
    yield at_least(
        "most fear × people on the ground floor, two below the scare: agents", max(fears["agents"]), 100
    )
    ours = max(fears["hybrid"])
    theirs = max(fears["agents"])
    cause = "it is 4% more over four seeds, and `agents` themselves differ by as much"
    yield known_miss(near("the same in hybrid", ours, theirs, 0.05), cause, theirs < ours < 1.1 * theirs)
    yield by_construction(at_most("drift of any group's ledger", max(agents.drift, hybrid.drift), 1e-12))
    yield both_forms_in("stadium", hybrid)
