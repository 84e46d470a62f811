import math

import numpy as np
import pytest

from crowdhpc import Scenario, Simulation
from crowdhpc.core.fixed_point import LIMBS, add_all, value_of
from tests.support import paper_transport


def rough(x, y, q):
    """Noise with wide gaps, so that some cells are passed over."""
    return np.sin(1e3 * (x + 7 * y + 31 * q)) ** 2 * (np.sin(x) > 0.3) * (np.cos(y) > -0.2)


def simulation_of(**tables):
    base = {
        "model": "kinetic",
        "domain": {"x": [0, 15.25], "y": [0, 9.5], "dx": 0.25, "boundary": "periodic"},
        "fear": {"dq": 0.1},
        "crowd": {"distribution": rough},
        "time": {"end": 0.6, "dt": 0.2},
        "output": {"every": 0.6, "distribution": True},
    }
    return Simulation(Scenario(**base | tables))


@pytest.mark.parametrize("angle", [0, 30, 135, 200, 270])
@pytest.mark.parametrize("limiter", ["none", "van-leer", "minmod"])
def test_the_fused_sweep_moves_f_as_the_textbook_scheme_does(limiter, angle):
    simulation = simulation_of(
        contagion={"gamma": 0}, walking={"direction_deg": angle}, numerics={"limiter": limiter}
    )
    f = simulation.frame().fields["f"]
    courant = np.linspace(0, 1, 11) * 0.2 / 0.25
    for _ in range(3):
        f = paper_transport(f, courant * round(math.cos(math.radians(angle)), 15), limiter, 1)
        f = paper_transport(f, courant * round(math.sin(math.radians(angle)), 15), limiter, 0)
    simulation.advance()
    np.testing.assert_allclose(simulation.frame().fields["f"], f, atol=1e-12)


def test_the_papers_fear_flux_is_upwind_from_the_faces():
    still = {"walking": {"panic_speed": 0}, "numerics": {"limiter": "none", "fear_flux": "paper"}}
    simulation = simulation_of(
        contagion={"gamma": 0.1, "fixed_mean_fear": 0.32}, time={"end": 0.2, "dt": 0.2}, **still
    )
    f = simulation.frame().fields["f"]
    speed = (0.32 - np.linspace(0.05, 0.95, 10)) * math.expm1(0.01) / 0.1
    for _ in range(2):
        flux = np.maximum(speed, 0) * f[..., :-1] + np.minimum(speed, 0) * f[..., 1:]
        f = f - np.diff(flux, prepend=0, append=0)
    simulation.advance()
    np.testing.assert_allclose(simulation.frame().fields["f"], f, atol=1e-13)


@pytest.mark.parametrize("gamma", [0.1, 0.7, 3, 100, 1e6])
def test_each_cells_mean_fear_relaxes_exactly_however_stiff(gamma):
    simulation = simulation_of(
        contagion={"gamma": gamma, "fixed_mean_fear": 0.32}, walking={"panic_speed": 0}
    )
    before = simulation.frame().fields["f"]
    simulation.advance()
    after = simulation.frame().fields["f"]
    gap = np.linspace(0, 1, 11) - 0.32
    assert simulation.steps == 3
    assert after.min() >= 0
    np.testing.assert_allclose(after.sum(axis=2), before.sum(axis=2), atol=1e-13)
    np.testing.assert_allclose(after @ gap, before @ gap * math.exp(-0.6 * gamma), atol=1e-12)


@pytest.mark.parametrize("gamma", [0.3, 1.5, 3, 8])
@pytest.mark.parametrize("fear", [0.1, 0.83])
def test_the_mean_is_exact_also_when_everyone_is_on_one_side_of_the_target(gamma, fear):
    tables = {"contagion": {"gamma": gamma, "fixed_mean_fear": 0.32}, "walking": {"panic_speed": 0}}
    simulation = simulation_of(crowd={"density": 1, "fear": fear}, **tables)
    simulation.advance()
    np.testing.assert_allclose(
        simulation.frame().fear - 0.32, (fear - 0.32) * math.exp(-0.6 * gamma), atol=1e-12
    )


def test_an_exact_sum_does_not_depend_on_order():
    values = np.random.default_rng(0).normal(size=5000) * np.geomspace(1e-9, 1e6, 5000)
    forward, backward = np.zeros((2, LIMBS), np.int64)
    assert add_all(forward, values[None]) and add_all(backward, values[None, ::-1])
    assert (
        value_of(forward[None])[0]
        == value_of(backward[None])[0]
        == pytest.approx(math.fsum(values), rel=1e-15)
    )
    assert not add_all(forward, np.array([[np.nan]]))
