"""Fitting keys to densities, counts and tracks."""

import json

import numpy as np
import pytest

import crowdhpc
from crowdhpc import Scenario
from crowdhpc.cli.commands import main
from crowdhpc.studies.fitting import fitted
from tests.support import exhaustive, launch, saved, small_room

pytestmark = pytest.mark.slow
FEAR = {"contagion.gamma": (0.1, 10), "contagion.radius": (0.1, 5)}
SPEED = "walking.calm_speed"
LINE = [{"name": "gate", "geometry": "LINESTRING (4 0, 4 3)"}]


def street(fear="(1 - tanh(2 * x)) / 2"):
    return Scenario(
        model="agents",
        domain={"x": [-6, 8], "dx": 0.2},
        crowd={"lattice": [100], "x": [-5, 4], "fear": fear},
        time={"end": 3, "dt": 0.1},
        output={"every": 0.5, "picture": False},
    )


def calibrate(scenario, **options):
    return crowdhpc.calibrate(scenario, "fit", quiet=True, **options)


def test_gamma_and_the_radius_are_found_alike_on_any_ranks(here):
    hidden = {"contagion.gamma": 1.7, "contagion.radius": 0.8}
    crowdhpc.run(street().with_settings(hidden), "seen", quiet=True)
    found = calibrate(street(), observed="seen", fit=FEAR)
    assert found["fitted"] == pytest.approx(hidden, rel=0.02) and not found["undetermined"]
    keys = [word for key, (low, high) in FEAR.items() for word in ("--fit", f"{key}={low}:{high}")]
    scenario = saved(street(), here / "street.toml")
    job = launch(3, "-m", "crowdhpc", "calibrate", scenario, "--observed", "seen", *keys, "--out", "shared")
    assert job.returncode == 0, job.stderr
    assert json.loads((here / "shared/summary.json").read_text())["fitted"] == found["fitted"]


def test_it_says_when_the_data_hold_no_fear(here):
    crowdhpc.run(street("0"), "seen", quiet=True)
    doubts = calibrate(street(), observed="seen", fit=FEAR, scan=3)["undetermined"]
    assert doubts.keys() == FEAR.keys() and all("no fear" in why for why in doubts.values())


@pytest.mark.parametrize(
    ("observed", "line"), [("counts.csv", None), ("tracks", None), exhaustive("tracks", "gate")]
)
def test_a_speed_is_found_from_counts_and_from_tracks(here, observed, line):
    scenario = small_room(measure=LINE).with_settings(
        {"output.every": 0.5, "output.picture": line is not None}
    )
    seen = crowdhpc.run(scenario.with_settings({SPEED: 0.9}), "seen", quiet=True)
    rows = np.column_stack([seen.time, seen.measures["gate"]["count"]])
    np.savetxt("counts.csv", rows, delimiter=",", header="time,count", comments="")
    assert main(["export", "seen", "--to", "pedpy"]) == 0
    path = "seen/pedpy/trajectories.h5" if observed == "tracks" else observed
    found = calibrate(scenario, observed=path, line=line, fit={SPEED: (0.6, 1.5)}, scan=4)
    assert found["fitted"][SPEED] == pytest.approx(0.9, rel=0.05) and found["relative_misfit"] < 0.1
    assert (here / "fit/fit.png").exists() == (line is not None)


def test_it_says_when_the_truth_lies_beyond_the_range(here):
    crowdhpc.run(small_room(measure=LINE).with_settings({"output.every": 0.5}), "seen", quiet=True)
    found = calibrate(small_room(measure=LINE), observed="seen", line="gate", fit={SPEED: (0.6, 1.0)}, scan=4)
    assert "end of its range" in found["undetermined"][SPEED]


def test_two_keys_that_make_up_for_each_other_get_no_interval_and_a_third_gets_a_true_one():
    x = np.linspace(0, 1, 50)
    covered = []
    for noise in np.random.default_rng(0).normal(0, 0.01, (100, 50)):
        fit = fitted(
            lambda points, noise=noise: [(a + b - 1) * x + (c - 0.3) * x**2 + noise for a, b, c in points],
            3,
            4,
        )
        assert np.isinf(fit.half_widths[:2]).all()
        covered.append(abs(fit.point[2] - 0.3) < fit.half_widths[2] < 0.1)
    assert np.mean(covered) >= 0.85


@pytest.mark.parametrize(
    ("text", "message"),
    [("time,count\n1,2\n2,many\n", "line 3"), ("time,count\n100,1\n200,2\n", "time.end")],
)
def test_a_bad_table_is_refused(here, capsys, text, message):
    (here / "counts.csv").write_text(text)
    scenario = str(saved(small_room(), here / "room.toml"))
    assert main(["calibrate", scenario, "--observed", "counts.csv", "--fit", f"{SPEED}=1:2"]) == 2
    assert message in (said := capsys.readouterr().err) and "counts.csv" in said
