import numpy as np
import pytest
from scipy.integrate import solve_ivp

from crowdhpc import Scenario, Simulation
from tests.support import MODELS, direct_mean_fear, final, small_corridor, small_square


def person(x, fear, **more):
    return {"lattice": [1], "x": [x - 0.5, x + 0.5], "fear": fear, **more}


def test_two_particles_follow_theorem_1():
    contagion = {"gamma": 2, "radius": 1, "kernel": "top-hat"}
    people = final(
        small_corridor("agents", contagion=contagion, crowd=[person(-3, 0.9), person(-2.5, 0.1, mass=3)])
    ).people
    mean = 0.3
    offsets = np.array([0.6, -0.2])
    decay = np.exp(-2 * 3)
    np.testing.assert_allclose(people["fear"], mean + decay * offsets, atol=1e-12)
    np.testing.assert_allclose(
        people["x"], np.array([-3, -2.5]) + 3 * mean + (1 - decay) * offsets / 2, atol=2e-4
    )


@pytest.mark.parametrize("gamma", [[0, 2], [40, 60]])
def test_agents_with_their_own_gammas_converge_at_second_order(gamma):
    scenario = small_square(
        "agents",
        crowd={"count": 30, "x": [1, 4], "y": [1, 4], "fear": "x / 4", "gamma": gamma},
        time={"end": 0.75},
    )
    x, y, mass, fear, _, gammas = Simulation(scenario).crowd.people[:, :6].T

    def rates(_, state):
        places = state[:60].reshape(2, 30).T
        q = state[60:]
        return np.concatenate(
            [*np.outer(scenario.direction, q), gammas * (direct_mean_fear(places, places, mass, q, 0.3) - q)]
        )

    exact = solve_ivp(rates, (0, 0.75), np.concatenate([x, y, fear]), rtol=1e-10, atol=1e-12).y[:30, -1]
    errors = [
        np.abs(final(scenario.with_settings({"time.dt": dt})).people["x"] - exact).max()
        for dt in (0.03, 0.015)
    ]
    assert errors[1] < 1e-3
    assert errors[0] / errors[1] > 3


@pytest.mark.parametrize("model", MODELS)
def test_a_moving_frame_holds_an_evenly_frightened_crowd_still(model):
    tables = {"crowd": {"density": "5 * exp(-(x + 2)^2)", "fear": 0.6}, "walking": {"frame_speed": 0.6}}
    frame = final(small_corridor(model, **tables))
    x = np.linspace(-7.95, 2.95, 110)
    assert np.average(x, weights=frame.density) == pytest.approx(-2, abs=1e-3)


@pytest.mark.parametrize("model", ["kinetic", "continuum", "kinetic-continuum", "level-set"])
def test_an_extrapolating_boundary_keeps_an_even_stream_even(model):
    scenario = small_corridor(model, crowd={"density": 2, "fear": 0.4}).with_settings(
        {"domain.boundary": "extrapolate"}
    )
    frame = final(scenario)
    np.testing.assert_allclose(frame.density, 2, atol=1e-4)
    assert (frame.ledger["entered"], frame.ledger["exited"]) == pytest.approx((2.4, 2.4), rel=1e-4)


def test_the_continuum_opens_a_vacuum_safely_and_at_second_order():
    errors = []
    for dx in 0.04, 0.02:
        tables = {
            "domain": {"x": [-6, 6], "dx": dx},
            "contagion": {"gamma": 0},
            "regime": {"smoothing": 0},
            "time": {"end": 1, "dt": dx / 2},
        }
        simulation = Simulation(
            small_corridor("continuum", crowd={"density": "exp(-4 * x^2)", "fear": "0.5 + x / 12"}, **tables)
        )
        simulation.advance()
        start = (simulation.x - 0.5) / (13 / 12)
        errors.append(np.abs(simulation.frame().density - np.exp(-4 * start**2) * 12 / 13).sum() * dx)
    assert errors[0] / errors[1] > 3.3

    tables["numerics"] = {"limiter": "van-leer"}
    parting = final(
        small_corridor("continuum", crowd={"density": 1, "fear": "x > 0", "x": [-3, 3]}, **tables)
    )
    assert parting.density.min() >= 0 and parting.density[325] < 1e-6 and parting.density.max() < 1 + 1e-9


def test_the_level_set_gives_all_three_branches_after_a_jump():
    scenario = Scenario(
        model="level-set",
        domain={"x": [-6, 8], "dx": 0.05, "boundary": "extrapolate"},
        fear={"dq": 0.02},
        contagion={"gamma": 0},
        crowd={"density": 1, "fear": "where(x < 0, 0.8, 0.2)"},
        time={"end": 4},
    )
    frame = final(scenario)
    at = {x: round((x + 6) / 0.05) for x in (-2, 2, 5)}
    np.testing.assert_allclose(frame.fields["branches"][at[2], :4], [0.2, 2.025 / 4, 0.8, np.nan], atol=0.01)
    np.testing.assert_allclose(frame.fields["branches"][at[-2], :2], [0.8, np.nan], atol=0.01)
    np.testing.assert_allclose(frame.density[list(at.values())], [1, 2, 1], atol=0.1)


def test_the_sticky_limit_keeps_total_fear_and_does_not_depend_on_the_step():
    scenario = small_corridor(
        "sticky", contagion={"gamma": 0.02, "radius": 1}, domain={"x": [-8, 9], "dx": 0.1}
    )
    start = Simulation(scenario).frame().people
    coarse, fine = (final(scenario.with_settings({"time.dt": dt})).people for dt in (0.75, 0.01))
    assert coarse["fear"].sum() == pytest.approx(start["fear"].sum(), rel=1e-12)
    assert len(np.unique(coarse["x"])) < 100
    np.testing.assert_allclose(coarse["x"], fine["x"], atol=1e-9)


@pytest.mark.parametrize("model", MODELS[:3])
def test_a_threat_raises_fear_and_then_it_fades(model):
    tables = {"contagion": {"gamma": 0}, "walking": {"panic_speed": 0}, "crowd": {"density": 20, "fear": 0.1}}
    threat = {"time": 1, "centre": [-4, 0], "radius": 2, "fear": 0.7}
    frame = final(small_corridor(model, threat=threat, fear={"dq": 0.04, "fading_time": 4}, **tables))
    np.testing.assert_allclose(frame.fear[[40, 95]], [0.7 * np.exp(-2 / 4), 0.1 * np.exp(-3 / 4)], rtol=1e-9)


@pytest.mark.parametrize("model", MODELS[:3])
def test_people_wait_out_their_reaction_time(model):
    frame = final(
        small_corridor(model, crowd=person(-5, 1, reaction_time=1.5, mass=30), time={"end": 3, "dt": 0.05})
    )
    assert np.average(np.linspace(-7.95, 2.95, 110), weights=frame.density) == pytest.approx(-3.5, abs=0.02)


@pytest.mark.parametrize("gap", np.arange(1, 12) / 20)
def test_a_sticky_pair_that_passes_at_the_end_of_a_step_collides_once(gap):
    pair = [person(-0.45, 1), person(-0.45 + gap, 0)]
    scenario = small_corridor(
        "sticky", contagion={}, crowd=pair, time={"end": 1, "dt": 0.05}, output={"every": 1}
    )
    np.testing.assert_allclose(final(scenario).people["fear"], [0.9, 0.1])


def test_a_level_set_that_is_too_coarse_says_so():
    crowd = {"density": 1, "x": [1, 3], "fear": "x < 2"}
    tables = {"domain": {"x": [0, 15], "dx": 0.1}, "contagion": {"gamma": 20}, "time": {"end": 8}}
    simulation = Simulation(small_corridor("level-set", crowd=crowd, **tables))
    simulation.advance()
    assert "not to be trusted" in simulation.notes[0]


def test_mass_that_a_level_set_loses_while_people_leave_counts_as_its_defect():
    simulation = Simulation(
        small_corridor("level-set", crowd={"density": "exp(-(x - 3)^2 / 2)", "fear": 0.8})
    )
    simulation.step()
    before = simulation.summary()["level_set_mass_defect"]
    simulation.model.band.g.data[:] *= 0.96  # about as much as leaves in a step
    simulation.step()
    assert before < 0.01 and 0.02 < simulation.summary()["level_set_mass_defect"] < 0.05
