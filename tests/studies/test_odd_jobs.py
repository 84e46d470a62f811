"""Jobs that are very small, very large, or fitted to nothing."""

import json

import crowdhpc
from crowdhpc.cli.commands import main
from tests.support import ROOT

JOBS = ROOT / "tests/data/jobs"


def test_a_small_building_takes_several_steps_for_each_frame(here):
    results = crowdhpc.run(JOBS / "many_cases.toml", "out", quiet=True)
    assert 20 < len(results) < results.summary["steps"] / 2


def test_frames_are_spaced_by_when_the_exits_open(here):
    scenario = crowdhpc.load(JOBS / "many_cases.toml", {"venue.exits.0.opens_at": 300, "time.end": 1000})
    assert crowdhpc.Simulation(scenario).scenario.frame_interval == 10


def test_a_huge_sweep_that_is_stopped_has_a_small_summary(here):
    vary = {"contagion.gamma": [*range(1, 301)], "crowd.0.count": [*range(1, 301)]}
    found = crowdhpc.ensemble(JOBS / "many_cases.toml", "out", 1, vary, walltime=1, quiet=True)
    assert len(found.cases) == 90_000 and len(found.summary["cases"]) <= max(len(found.runs), 50)
    assert (here / "out/summary.json").stat().st_size < 10**6


def test_a_misfit_is_no_share_of_observations_that_are_all_zero(here, capsys):
    (here / "zero.csv").write_text("time,count\n5,0\n10,0\n")
    options = ["--observed", "zero.csv", "--fit", "walking.calm_speed=0.5:1.9", "--scan", "2", "--out", "c"]
    assert main(["calibrate", str(JOBS / "calibrate_zero.toml"), *options]) == 0
    printed = capsys.readouterr()
    assert "%" not in printed.out.rpartition("misfit")[2] and "all observations are" in printed.err
    assert json.loads((here / "c/summary.json").read_text())["relative_misfit"] is None


def test_check_refuses_a_name_with_a_nul(here, capsys):
    assert main(["check", str(JOBS / "nul_name.toml")]) == 2
    assert "line 22: measure.0: name holds" in capsys.readouterr().err
