import numpy as np
import pytest

from crowdhpc import Scenario, Simulation
from tests.support import final

GRID_MODELS = ["kinetic", "hybrid", "continuum", "kinetic-continuum", "level-set"]


def standing(model, crowd, dx=2.0, **contagion):
    """Nobody walks, and in the hybrid everybody is on the grid."""
    return Scenario(
        model=model,
        domain={"x": [0, 80], "dx": dx},
        fear={"dq": 0.02},
        contagion={"radius": 0.1, "own_weight": True} | contagion,
        walking={"panic_speed": 0},
        crowd=crowd,
        regime={"critical_density": 0, "smoothing": 0},
        time={"end": 1, "dt": 0.05},
        output={"every": 1, "distribution": True},
    )


def test_only_the_hybrid_has_it_by_default():
    for model in GRID_MODELS:
        assert standing(model, {"count": 1}).with_settings(
            {"contagion.own_weight": None}
        ).contagion.own_weight == (model == "hybrid")


def spread_of_fear(frame, cells):
    """Half the gap between those above the middle fear and those below."""
    f = frame.fields["f"][cells].sum(axis=0)
    return np.average(np.abs(np.linspace(0, 1, 51) - 0.5), weights=f)


def expected_spread(mass):
    """4 people a metre have S₀ = 4π/R. Of κ(0) = 100, a cell of 2 m holds 2/3 × 10 arctan(10) already."""
    others = 4 * np.pi / 0.1
    own = mass * (100 - 2 / 3 * 10 * np.arctan(10))
    return 0.4 * np.exp(-others / (others + own))


def two_fears(mass, x):
    return [
        {"lattice": [round(2 * np.ptp(x) / mass)], "x": x, "mass": mass, "fear": fear} for fear in (0.1, 0.9)
    ]


@pytest.mark.parametrize("model", GRID_MODELS[:2])
@pytest.mark.parametrize("mass", [0.25, 1, 2])
def test_each_fear_level_holds_on_to_its_own_fear(model, mass):
    """The cells' mean fear is q* already, so a weight on that mean would change nothing."""
    frame = final(standing(model, two_fears(mass, [0.5, 79.5])))
    assert frame.ledger["grid"] > 300
    assert spread_of_fear(frame, slice(15, 25)) == pytest.approx(expected_spread(mass), rel=0.02)


@pytest.mark.parametrize("model", GRID_MODELS[:2])
def test_people_of_different_masses_each_keep_their_own(model):
    frame = final(standing(model, two_fears(0.25, [0, 40]) + two_fears(2, [40, 80])))
    for cells, mass in (slice(5, 15), 0.25), (slice(25, 35), 2):
        assert spread_of_fear(frame, cells) == pytest.approx(expected_spread(mass), rel=0.02)


@pytest.mark.parametrize("model", GRID_MODELS[:4])
@pytest.mark.parametrize("dx", [0.01, 0.02, 0.04])
def test_nobody_is_counted_twice_on_a_fine_mesh(model, dx):
    """Two people 0.32 apart weigh each other by κ(0.32), and themselves by κ(0) and no more."""
    pair = [{"lattice": [1], "x": [x - 1, x + 1], "fear": fear} for x, fear in ((40.005, 0.1), (40.325, 0.9))]
    simulation = Simulation(standing(model, pair, dx, gamma=4))
    simulation.advance()
    frame = simulation.frame()
    other = 1 / (0.32**2 + 0.01)
    left = simulation.x < 40.16
    gap = 0.5 - np.average(frame.fear[left], weights=frame.density[left])
    assert np.log(0.4 / gap) == pytest.approx(4 * 2 * other / (other + 100), rel=0.03 + 1.5 * dx)


@pytest.mark.parametrize("model", GRID_MODELS[2:])
def test_own_weight_slows_every_grid_model_alike(model):
    crowd = {"density": 4, "fear": "0.5 + 0.4 * sin(x)"}
    scenario = standing(model, crowd, dx=0.25, gamma=3)
    without = final(scenario.with_settings({"contagion.own_weight": False})).fear
    expected = final(scenario.with_settings({"model": "kinetic"})).fear
    assert np.abs(final(scenario).fear - expected).max() < 0.1 * np.abs(without - expected).max()
