"""Ensembles: their runs, their figures, and how they stop and go on."""

import csv
import subprocess
import time

import numpy as np
import pytest
from scipy import stats
from shapely import box

import crowdhpc
from crowdhpc import InputError, Simulation
from crowdhpc.cli.commands import main
from crowdhpc.core.statistics import mean_of, percentile_of
from tests.support import ENVIRONMENT, command, launch, saved, small_room

pytestmark = pytest.mark.slow


def ensemble(scenario, out="out", **options):
    return crowdhpc.ensemble(scenario, out, quiet=True, **options)


def times(found):
    return [row["evacuation_time"] for row in found.runs]


def test_each_row_is_the_run_of_its_seed_and_values(here):
    vary = {"model": ["agents", "hybrid"], "crowd.0.count": (5, 20)}
    found = ensemble(small_room(), runs=3, vary=vary)
    assert len({row["crowd.0.count"] for row in found.runs}) == len({row["seed"] for row in found.runs}) == 3
    for row in found.runs:
        alone = Simulation(small_room().with_settings({key: row[key] for key in ("seed", *vary)}))
        alone.advance()
        assert alone.summary()["clearing_times"]["100"] == row["evacuation_time"]
    differences = np.diff(times(found))[::2]
    assert found.summary["cases"][1]["difference"]["value"] == pytest.approx(differences.mean())


def test_an_entrance_follows_the_seed(here):
    door = {"area": box(0, 0, 3, 3).wkt, "rate": 2, "end": 2}
    scenario = small_room().with_settings({"venue.entrances": [door], "crowd": []})
    assert len(set(times(ensemble(scenario, runs=5)))) > 2


def test_the_key_that_matters_comes_first(here):
    vary = {"contagion.gamma": (0.1, 3), "walking.calm_speed": (0.5, 1.5)}
    shares = ensemble(small_room(), runs=20, vary=vary).summary["importance"]
    assert (
        list(shares) == list(vary)[::-1]
        and shares["walking.calm_speed"] > 0.7 > 0.05 > shares["contagion.gamma"]
    )


def test_the_chance_of_danger_is_the_share_of_the_runs(here):
    scenario = small_room().with_settings({"output.danger_density": 1.2, "output.every": 5})
    found = ensemble(scenario, runs=4)
    peaks = [
        crowdhpc.run(scenario.with_settings({"seed": row["seed"]}), str(row["run"]), quiet=True).maps[
            "peak_density"
        ]
        for row in found.runs
    ]
    np.testing.assert_array_equal(found.danger_chance(), np.mean(np.greater(peaks, 1.2), axis=0))
    assert len(np.unique(found.danger_chance())) > 2


def test_it_stops_once_the_interval_is_narrow_enough(here):
    found = ensemble(small_room(), runs=500, precision="2.5%")
    whole, fewer = (mean_of(np.array(times(found)[:n])) for n in (None, -1))
    assert found.finished and 20 < len(found.runs) < 500
    assert whole.half_width / whole.value <= 0.025 < fewer.half_width / fewer.value


def test_a_failed_run_and_one_that_does_not_empty_are_recorded(here, capsys):
    found = ensemble(small_room(), runs=2, vary={"time.dt": [0.1, 9], "time.end": [30, 3]})
    assert [row["status"] for row in found.runs] == ["ok", "not empty", "failed", "failed"] * 2
    assert "unstable" in found.runs[2]["error"] and found.summary["failed"] == 4
    assert "lower bounds" in capsys.readouterr().err


@pytest.mark.exhaustive
def test_runs_that_do_not_empty_give_only_bounds_and_are_never_precise_enough(here):
    vary = {"crowd.0.count": np.array([12, 1, 20])}
    found = crowdhpc.ensemble(small_room().with_settings({"time.end": 7}), "out", 22, vary, precision="50%")
    first, few, many = found.summary["cases"]
    assert len(found.runs) == 66 and first["evacuation_time"]["mean"]["bound"] == "at least"
    assert few["difference"]["bound"] == "at most" and many["difference"]["value"] is None


def test_a_restart_adds_runs_and_refuses_another_scenario(here):
    ensemble(small_room(), runs=2)
    with pytest.raises(InputError, match="--restart"):
        ensemble(small_room(), runs=2)
    with pytest.raises(InputError, match="count"):
        ensemble(small_room().with_settings({"crowd.0.count": 5}), runs=4, restart=True)
    with pytest.raises(InputError, match="give at least 2"):
        ensemble(small_room(), runs=1, restart=True)
    assert ensemble(small_room(), runs=4, restart=True).runs == ensemble(small_room(), "whole", runs=4).runs


@pytest.mark.all_cores
def test_runs_csv_is_the_same_on_any_ranks_and_after_a_kill(here):
    saved(small_room(), here / "room.toml")
    study = [
        "ensemble",
        "room.toml",
        "--runs",
        "6",
        "--vary",
        "crowd.0.count=6,10",
        "--vary",
        "walking.calm_speed=1:1.5",
    ]
    assert main([*study, "--out", "1"]) == 0
    for ranks, each in (3, 1), (4, 2):
        job = launch(ranks, "-m", "crowdhpc", *study, "--out", ranks, "--ranks-per-run", each)
        assert job.returncode == 0, job.stderr

    def records():
        return {path: path.stat().st_mtime_ns for path in here.glob("killed/*/*.npz")}

    with subprocess.Popen(command(1, "-m", "crowdhpc", *study, "--out", "killed"), env=ENVIRONMENT) as job:
        while len(records()) < 3 and job.poll() is None:
            time.sleep(0.005)
        job.kill()
    assert 3 <= len(before := records()) < 12
    assert launch(2, "-m", "crowdhpc", *study, "--out", "killed", "--restart").returncode == 0
    assert before.items() < records().items()
    assert len({(here / out / "runs.csv").read_bytes() for out in ("1", "3", "4", "killed")}) == 1


def test_names_stay_text_in_the_table_and_the_page(here):
    names = ['=1+1,"x"', "<script>alert(1)</script> $\\frac{"]
    ensemble(small_room(title=names[1]), runs=2, vary={"venue.exits.0.name": names})
    rows = list(csv.DictReader((here / "out/runs.csv").read_text().splitlines()))
    assert [row["venue.exits.0.name"] for row in rows] == ["'" + names[0], names[1]] * 2
    assert float(rows[0][f"people by exit {names[0]}"]) == 12
    assert main(["report", "out"]) == 0
    page = (here / "out/report.html").read_text()
    assert "<script>alert" not in page and "&lt;script&gt;alert" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--runs 0", "at least 1"),
        ("--runs 2 --vary contagion.gama=1,2", "Did you mean gamma?"),
        ("--runs 2 --vary contagion.gamma=3:1", "the first below the second"),
        ("--runs 2 --vary crowd.0.count=10,2O", "crowd.0.count"),
        ("--runs 2 --vary seed=1,2", "use --runs"),
        ("--runs 2 --precision soon", "give seconds"),
        ("--runs 2 --ranks-per-run 2", "must divide"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(here, capsys, options, message):
    assert (
        main(["ensemble", str(saved(small_room(), here / "room.toml")), *options.split(), "--out", "out"])
        == 2
    )
    assert capsys.readouterr().err.count(message) == 1 and not list(here.glob("out/*"))


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "law", [stats.norm(), stats.gumbel_r(), stats.lognorm(0.3)], ids=lambda law: law.dist.name
)
@pytest.mark.parametrize("runs", [20, 100])
def test_the_intervals_cover_the_truth_about_as_often_as_they_claim(law, runs):
    samples = law.rvs((600, runs), random_state=0)
    for estimate, truth in (mean_of, law.mean()), (percentile_of, law.ppf(0.95)):
        assert 0.9 <= np.mean([found.low <= truth <= found.high for found in map(estimate, samples)]) <= 0.99
