"""Every name, keyword and attribute of docs/python.md, used as a program written against a release would."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import crowdhpc
from tests.support import ROOT, small_corridor, small_room, small_venue

SHORT = {"time.end": 0.2, "output.every": 0.1, "output.picture": False}


def interface_table():
    return (ROOT / "docs/python.md").read_text().partition("## The public interface")[2]


def test_this_file_uses_everything_that_the_docs_promise():
    rows = "".join(line for line in interface_table().splitlines() if line.startswith("| `"))
    promised = set(re.findall(r"[A-Za-z_]\w+", " ".join(re.findall("`(.*?)`", rows))))
    assert promised >= set(crowdhpc.__all__) - {"__version__"}
    assert not promised - set(re.findall(r"\w+", Path(__file__).read_text()))


def test_the_docs_name_arguments_as_the_code_does():
    calls = re.findall(r"`(\w+)\(([^`*]*)\)`", interface_table())
    assert len(calls) >= 10
    for name, arguments in calls:
        owners = crowdhpc, crowdhpc.Simulation, crowdhpc.Results, crowdhpc.Scenario, crowdhpc.Ensemble
        function = next(getattr(owner, name) for owner in owners if name in dir(owner))
        assert set(re.findall(r"\b[a-z_]+\b", arguments)) <= set(inspect.signature(function).parameters), name


def test_scenarios_are_loaded_built_and_changed():
    loaded = crowdhpc.load(name="corridor", settings={"contagion.gamma": 2})
    changed = loaded.with_settings(settings={"contagion.gamma": 3})
    assert (loaded.contagion.gamma, changed.contagion.gamma) == (2, 3)
    tables = {"domain": {"x": [0, 1]}, "crowd": [{"density": lambda x: 1 + x}], "time": {"end": 1}}
    assert crowdhpc.Scenario(**tables).domain.x == (0, 1)
    with pytest.raises(crowdhpc.InputError) as caught:
        crowdhpc.Scenario(**tables, colour="red")
    assert isinstance(caught.value, crowdhpc.CrowdError) and isinstance(caught.value, ValueError)
    assert re.fullmatch(r"\d+\.\d+\.\d+", crowdhpc.__version__)


def test_a_simulation_is_stepped_and_looked_at():
    scenario = small_corridor("continuum")
    seen = []
    simulation = crowdhpc.Simulation(scenario=scenario, comm=MPI.COMM_SELF)
    assert simulation.scenario == scenario and simulation.initial_mass == pytest.approx(100)
    assert (simulation.x.shape, simulation.y.shape) == ((110,), (1,))
    assert simulation.critical_threshold.keys() == {"verdict", "steepest_fall", "gamma"}
    assert all(isinstance(note, str) for note in simulation.notes)
    simulation.step()
    assert simulation.steps == 1 and 0 < simulation.time <= simulation.dt
    simulation.advance(until=1, callback=lambda s: s.at_frame and seen.append(s.time))
    assert seen == [0.75] and simulation.time == 1 and not simulation.finished
    frame = simulation.frame()
    assert isinstance(frame, crowdhpc.Frame) and frame.time == 1 and frame.ledger == simulation.ledger
    assert frame.density is frame.fields["density"] and frame.fear is frame.fields["fear"]
    assert frame.people.keys() == {"id", "x", "y", "fear", "mass"}
    dmda, f = simulation.distribution()
    assert dmda.sizes == (110,) and f.sum() == pytest.approx(simulation.ledger["grid"])
    simulation.advance()
    assert simulation.finished and simulation.summary()["time"] == 3
    simulation.close()


def test_a_run_is_stopped_resumed_and_read(here):
    scenario = small_venue()
    steps = []
    stopped = crowdhpc.run(scenario=scenario, out="out", walltime=0, quiet=True, comm=MPI.COMM_SELF)
    assert not stopped.finished
    crowdhpc.run(scenario, "out", restart=True, callback=lambda s: steps.append(s.steps), quiet=True)
    results = crowdhpc.open_results(path="out")
    assert isinstance(results, crowdhpc.Results) and results.finished and results.folder == Path("out")
    assert steps[0] == 2 and steps[-1] == results.summary["steps"]
    assert [frame.time for frame in results] == results.time.tolist() == [0, 1.5, 3, 4.5, 6]
    assert len(results) == 5 and results.at(time=2.9).time == 3 and results.scenario.model == "hybrid"
    assert results[-1].density.shape == results.maps["peak_density"].shape == (len(results.y), len(results.x))
    np.testing.assert_allclose(results.exits["east"] + results.exits["west"], results.ledger["exited"])
    assert not (results.groups or results.floors or results.stairs or results.measures)
    assert not (results.gates or results.escalators or results.lifts or results.trains or results.places)
    assert not (results.journeys or results.levels)
    assert len(crowdhpc.run(scenario.with_settings(SHORT), "out", overwrite=True, quiet=True)) == 3


def test_a_driver_runs_and_its_results_are_compared(here):
    parser = crowdhpc.run_parser(description="A driver.")
    for out, flags in (
        ("a", []),
        ("b", ["--set", "contagion.gamma=9", "--overwrite", "--walltime", "1:00:00"]),
    ):
        options = parser.parse_args(["--out", out, "--quiet", *flags])
        assert crowdhpc.run_from_command_line(scenario="corridor", options=options, settings=SHORT) == 0
    assert crowdhpc.run_from_command_line(None, parser.parse_args(["--out", "a", "--restart"])) == 0
    norms = crowdhpc.compare(first="a", second=crowdhpc.open_results("b"), time=0.1, picture="c.png")
    assert norms["time"] == 0.1 and norms["l1"] > 0 and (here / "c.png").is_file()


def test_ensembles_are_run_read_and_compared(here):
    flags = {"precision": None, "precision_of": "mean", "ranks_per_run": 1, "quiet": True}
    for out, speed in ("slow", 0.8), ("fast", 1.3):
        crowdhpc.ensemble(
            scenario=small_room(), out=out, runs=6, vary={"walking.calm_speed": [speed]}, **flags
        )
    found = crowdhpc.open_ensemble(path="slow")
    assert isinstance(found, crowdhpc.Ensemble) and found.finished and found.folder == Path("slow")
    assert found.cases == [{"walking.calm_speed": 0.8}] and len(found.runs) == found.summary["runs"] == 6
    assert found.bands(case=0)["median"][[0, -1]].tolist() == [12, 0]
    assert found.danger_chance(case=0).ndim == 2
    both = crowdhpc.compare("slow", "fast")
    for key in "time_50", "time_95", "evacuation_time", "p95":
        assert both[f"{key}_difference"] == both[f"{key}_first"] - both[f"{key}_second"] > 0
    assert 0 < both["low"] < both["evacuation_time_difference"] < both["high"]


def test_a_key_is_calibrated(here):
    crowdhpc.run(
        small_room().with_settings({"walking.calm_speed": 0.9, "output.every": 2}), "seen", quiet=True
    )
    flags = {"line": None, "fps": None, "runs": 1, "scan": 4, "ranks_per_run": 1, "quiet": True}
    fit = {"walking.calm_speed": (0.6, 1.5)}
    found = crowdhpc.calibrate(scenario=small_room(), out="fit", observed="seen", fit=fit, **flags)
    assert found["fitted"] == pytest.approx({"walking.calm_speed": 0.9}, rel=0.03)
