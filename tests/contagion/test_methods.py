"""The key contagion.method: what it selects, what names it, and what refuses it."""

import re

import numpy as np
import pytest

import crowdhpc
from crowdhpc import InputError, Simulation
from crowdhpc.cli.commands import main
from crowdhpc.parallel.fft import Convolution
from tests.support import METHODS, final, small_corridor, small_square, small_venue


def transforms_in_a_step(scenario, monkeypatch):
    calls = []
    convolve = Convolution.start
    monkeypatch.setattr(Convolution, "start", lambda *given: calls.append(1) or convolve(*given))
    Simulation(scenario).step()
    return len(calls)


@pytest.mark.parametrize("model", ["agents", "kinetic", "hybrid"])
@pytest.mark.parametrize("method", METHODS)
def test_only_the_fft_method_transforms(method, model, monkeypatch):
    scenario = small_square(model).with_settings({"contagion.method": method})
    assert bool(transforms_in_a_step(scenario, monkeypatch)) == (method == "fft")


def test_the_square_evacuation_runs_on_the_fft(monkeypatch):
    assert transforms_in_a_step(crowdhpc.load("square_evac"), monkeypatch) > 0


@pytest.mark.parametrize("model", ["agents", "kinetic"])
def test_the_methods_give_the_same_run_within_the_tolerance(model):
    scenario = small_square(model, time={"end": 1, "dt": 0.05})
    frames = {method: final(scenario.with_settings({"contagion.method": method})) for method in METHODS}
    direct = frames.pop("direct")
    for frame in frames.values():
        difference = np.abs(frame.density * frame.fear - direct.density * direct.fear).sum()
        assert 0 < difference < scenario.contagion.tolerance * direct.density.sum()


@pytest.mark.parametrize(
    ("example", "settings", "method"),
    [
        ("square_evac", [], "fft"),
        ("square_evac", ["contagion.method=auto"], "multilevel"),
        ("square_evac", ["contagion.method=auto", "model=agents"], "direct"),
        ("square_evac", ["contagion.method=auto", "model=agents", "crowd.0.lattice=[60, 60]"], "multilevel"),
        ("square_evac", ["contagion.method=auto", "domain.boundary=periodic"], "fft"),
        ("square_evac", ["contagion.method=direct"], "direct"),
        ("corridor", [], "fft"),
        ("corridor", ["model=sticky"], "none"),
    ],
)
def test_check_and_the_summary_name_the_method(here, capsys, example, settings, method):
    flags = [f"--set={setting}" for setting in (*settings, "time.end=0", "output.picture=false")]
    assert main(["check", example, *flags]) == 0
    assert re.search(rf"q\* method +{method}\n", capsys.readouterr().out)
    assert main(["run", example, "--out", "out", *flags]) == 0
    assert crowdhpc.open_results("out").summary["contagion_method"] == method


def test_auto_counts_the_people_in_a_file(here):
    for count, method in (50, "direct"), (5000, "multilevel"):
        np.savetxt(
            "people.csv",
            np.random.default_rng(0).random((count, 3)),
            "%g",
            ",",
            header="x,y,fear",
            comments="",
        )
        simulation = Simulation(small_square("agents", crowd={"file": "people.csv"}))
        assert simulation.summary()["contagion_method"] == method


@pytest.mark.parametrize(
    ("scenario", "settings", "message"),
    [
        (small_corridor, {}, "needs two dimensions"),
        (small_square, {"domain.boundary": "periodic"}, "periodic"),
        (small_square, {"contagion.kernel": "top-hat"}, "smooth kernel"),
        (small_venue, {}, "always summed by diffusion"),
    ],
)
def test_a_method_that_cannot_serve_is_refused(scenario, settings, message):
    with pytest.raises(InputError, match=f"contagion.method: .*{message}"):
        scenario().with_settings(settings | {"contagion.method": "multilevel"})


def test_a_method_that_goes_unused_is_noted():
    scenario = small_square().with_settings({"contagion.method": "fft", "contagion.fixed_mean_fear": 0.5})
    summary = Simulation(scenario).summary()
    assert summary["contagion_method"] == "none"
    assert any('contagion.method = "fft" is not used' in note for note in summary["notes"])


def test_check_warns_of_a_direct_sum_over_millions(capsys):
    settings = "model=agents", "contagion.method=direct", "crowd.0.lattice=[2000, 2000]"
    assert main(["check", "square_evac", *(f"--set={setting}" for setting in settings)]) == 0
    assert "sums up to 2e+13 pairs in each step" in capsys.readouterr().out


def test_the_method_may_change_at_a_restart(here):
    scenario = small_square("agents").with_settings({"contagion.method": "direct"})
    whole = crowdhpc.run(scenario, "whole", quiet=True)
    crowdhpc.run(scenario.with_settings({"time.end": 1.5}), "out", quiet=True)
    changed = crowdhpc.run(
        scenario.with_settings({"contagion.method": "fft"}), "out", restart=True, quiet=True
    )
    assert changed.summary["contagion_method"] == "fft"
    assert 0 < np.abs(changed[-1].people["fear"] - whole[-1].people["fear"]).max() < 1e-4
