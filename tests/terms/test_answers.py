"""What runs with a user's own terms give."""

import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from validation import own_model

import crowdhpc
from crowdhpc import Scenario, Simulation
from crowdhpc.scenario.schema.profile import evaluate
from tests.support import ROOT, exhaustive, final, small_corridor, small_room, small_square

AS_FORMULAS = {
    "contagion.kernel": "1 / (r^2 + R^2)",
    "contagion.law": "gamma * (mean - q)",
    "walking.speed": "q",
    "walking.direction_deg": "35 + 0 * x",
}


@pytest.mark.parametrize("name", own_model.NAMES)
def test_agents_agree_with_a_direct_sum(name):
    assert own_model.error_against_direct_sum(name, 40, 0.6) < 1e-4


def test_each_person_of_a_file_walks_their_own_way(tmp_path):
    assert own_model.error_with_directions_in_a_file(tmp_path, 60, 1) < 1e-4


@pytest.mark.parametrize("name", ["rises fast, falls slowly", "direction in t", "all at once"])
def test_the_hybrid_agrees_with_agents(name):
    error, agents, grid = own_model.on_the_grid(own_model.choices(np.zeros(1, bool))[name][0], 50, 3)
    assert error < 0.05 and agents > 0.02 and grid > 0.8


@pytest.mark.parametrize("model", ["agents", "kinetic", "hybrid"])
def test_an_even_crowd_grows_logistically(model):
    assert own_model.logistic_error(model, 0.7, 0.9, 0.02) < 0.02


@pytest.mark.parametrize("model", ["agents", exhaustive("kinetic")])
def test_a_front_runs_at_the_pulled_speed(model):
    assert own_model.front_speed(model, 1, 60) == pytest.approx(1.166, rel=0.05)


def test_rounding_sets_off_no_crowd_far_from_a_scare():
    scenario = Scenario(
        model="kinetic",
        domain={"x": [0, 200], "dx": 0.5},
        contagion={"radius": 1, "kernel": "gaussian", "law": "amplifying", "method": "fft"},
        walking={"panic_speed": 0},
        crowd={"density": 4, "fear": "x < 3"},
        time={"end": 45},
    )
    fear = final(scenario).fear
    assert fear[:80].min() > 0.99 and fear[200:].max() < 1e-9


@pytest.mark.parametrize("model", ["agents", "kinetic", "hybrid"])
@pytest.mark.parametrize("limiter", ["van-leer", "high-order"])
def test_the_papers_terms_as_formulas_give_the_papers_answer(model, limiter):
    scenario = small_square(model).with_settings({"numerics.limiter": limiter, "fear.fading_time": 8})
    built_in, written = final(scenario), final(scenario.with_settings(AS_FORMULAS))
    assert written.ledger == pytest.approx(built_in.ledger, abs=1e-3)
    error = np.abs(written.density * written.fear - built_in.density * built_in.fear).sum()
    assert error < 1e-4 * built_in.density.sum()


@pytest.mark.parametrize(("formula", "neighbours"), [("r < R", 0), ("r <= R", 1)])
def test_a_top_hat_as_a_formula_has_its_edge_where_it_says(formula, neighbours):
    crowd = {"lattice": [2], "x": [0, 0.5], "fear": "x > 0"}
    settings = {"contagion.kernel": formula, "contagion.radius": 0.5, "walking.panic_speed": 0}
    fear = final(small_corridor("agents", crowd=crowd).with_settings(settings)).people["fear"]
    assert fear[0] == pytest.approx(neighbours * (1 - np.exp(-3)) / 2, abs=1e-3)


def test_a_law_that_bends_in_gamma_serves_a_spread_of_it():
    settings = {"contagion.law": "gamma^2 * (mean - q)", "contagion.fixed_mean_fear": 1, "time.end": 1}
    simulation = Simulation(small_square("agents").with_settings(settings | {"crowd.1.gamma": [0.2, 1.5]}))
    simulation.advance()
    _, _, _, fear, ids, gamma = simulation.crowd.people[:, :6].T
    assert fear[ids >= 70] == pytest.approx(1 - 0.8 * np.exp(-(gamma[ids >= 70] ** 2)), abs=3e-4)


def test_people_without_influence_catch_fear_but_pass_none_on():
    crowd = [{"lattice": [5], "x": [-1, 1], "fear": 1, "influence": 0}, {"lattice": [4], "x": [-1, 1]}]
    fear = final(small_corridor("agents", crowd=crowd)).people["fear"]
    assert fear[:5] == pytest.approx(np.exp(-3), abs=1e-5) and fear[5:].max() < 1e-6


@pytest.mark.parametrize("model", ["agents", "kinetic"])
def test_a_venue_takes_a_curve_of_speed(model):
    def time_to_leave(walking):
        crowd = {"count": 6, "area": "POLYGON ((0 0, 2 0, 2 3, 0 3, 0 0))", "fear": 0.5}
        simulation = Simulation(small_room(model, crowd=crowd, walking=walking | {"congestion": "none"}))
        simulation.advance()
        return simulation.time

    curved = time_to_leave({"speed": "0.5 + 2 * q^3"})
    assert curved == pytest.approx(time_to_leave({"calm_speed": 0.5, "panic_speed": 1}), rel=0.05)
    assert curved > 1.5 * time_to_leave({"calm_speed": 0.5, "panic_speed": 2.5})


@pytest.mark.parametrize(
    ("direction", "is_tabulated"),
    [("40 * sin(x + 3 * t) + 20 * y", False), ("90 * t", True), ("where(t < 2.3, 0, 180)", True)]
    + [("90 + degrees(arctan2(y, x))", True), ("30 * sin(2 * pi * t)", True), ("20 * sqrt(6 - t)", True)],
)
def test_a_walker_follows_any_direction_at_the_default_step(direction, is_tabulated):
    def velocity(t, place):
        angle = np.radians(evaluate(direction, x=place[0], y=place[1], t=np.array(t)))
        return np.cos(angle), np.sin(angle)

    scenario = Scenario(
        model="agents",
        domain={"x": [-20, 20], "y": [-20, 20], "dx": 1},
        walking={"direction_deg": direction, "calm_speed": 1},
        crowd={"count": 1, "x": [2, 3], "y": [0, 1]},
        time={"end": 5},
    )
    simulation = Simulation(scenario)
    start = simulation.crowd.people[0, :2].copy()
    simulation.advance()
    exact = solve_ivp(velocity, (0, 5), start, max_step=0.01, rtol=1e-8).y[:, -1]
    assert simulation.crowd.people[0, :2] == pytest.approx(exact, abs=0.03)
    assert ("too finely for a table" in " ".join(simulation.notes)) != is_tabulated


@pytest.mark.parametrize("model", ["agents", "kinetic"])
def test_a_law_need_not_use_every_variable(model):
    settings = {"contagion.law": "0.5 - q", "crowd.0.gamma": [0.5, 2], "time.end": 1}
    simulation = Simulation(small_corridor(model, crowd={"count": 50, "x": [-6, 0]}).with_settings(settings))
    simulation.advance()
    frame = simulation.frame()
    assert np.average(frame.fear, weights=frame.density) == pytest.approx((1 - np.exp(-1)) / 2, rel=0.01)
    assert "γ is not used" in simulation.notes[0] and "does not spread" in simulation.notes[1]


def test_no_function_is_called_once_the_run_has_begun():
    calls = []

    def counted(function):
        return lambda *arguments: calls.append(1) or function(*arguments)

    functions = {
        "contagion.kernel": lambda r: np.exp(-r),
        "contagion.law": lambda q, mean, gamma: gamma * (mean - q) * (1 + q),
        "walking.speed": np.sqrt,
        "walking.direction_deg": lambda x, y, t: 5 * x,
    }
    simulation = Simulation(small_square().with_settings({k: counted(f) for k, f in functions.items()}))
    simulation.step()
    before = len(calls)
    simulation.advance()
    assert before and simulation.steps > 10 and len(calls) == before


@pytest.mark.parametrize("model", ["agents", "kinetic", "hybrid"])
def test_the_results_hold_the_mean_fear_that_people_feel(model, tmp_path):
    crowd = [{"count": 900, "fear": 1}, {"count": 900, "influence": 3, "gamma": 0}]
    wide = {"contagion.radius": 100, "output.mean_fear": True, "time.end": 0.25}
    scenario = small_square(model, crowd=crowd).with_settings(wide)
    results = crowdhpc.run(scenario, tmp_path / "with", quiet=True)
    assert results[0].fields["mean_fear"][8:-8, 8:-8] == pytest.approx(0.25, abs=2e-3)
    without = crowdhpc.run(
        scenario.with_settings({"output.mean_fear": False}), tmp_path / "without", quiet=True
    )
    assert (results[-1].fear == without[-1].fear).all() and "mean_fear" not in without[-1].fields


def test_the_page_on_ones_own_model_runs_in_30_lines(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/own-model.md").read_text()
    program, printed = re.search(r"```python\n(.*?)```.*?```text\n(.*?)```", page, re.DOTALL).groups()
    monkeypatch.chdir(tmp_path)
    exec(program, {})
    assert len(program.splitlines()) <= 30 and capsys.readouterr().out == printed
