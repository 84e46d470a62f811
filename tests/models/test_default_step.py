import numpy as np
import pytest

from crowdhpc import Simulation
from tests.support import final, small_square

SMOOTH = {"crowd": {"lattice": [24, 18], "x": [1, 9], "y": [1, 7], "fear": "0.5 + 0.4 * sin(x)"}}


@pytest.mark.parametrize("gamma", [0.1, 1, 30])
@pytest.mark.parametrize("radius", [0.2, 2])
def test_the_default_step_is_accurate_for_any_gamma_and_radius(gamma, radius):
    threat = {"time": 1.5, "centre": [5, 4], "radius": 2}
    scenario = small_square("agents", contagion={"gamma": gamma, "radius": radius}, threat=threat, **SMOOTH)
    default, fine = (final(scenario.with_settings({"time.dt": dt})).people for dt in (None, 0.002))
    assert np.abs(default["fear"] - fine["fear"]).mean() < 0.003
    assert np.abs(default["x"] - fine["x"]).mean() < 0.01


def test_the_default_step_has_no_unit_of_its_own():
    def steps(slower):
        settings = {"walking.panic_speed": 1 / slower, "contagion.gamma": 5 / slower, "time.end": 3 * slower}
        simulation = Simulation(small_square().with_settings(settings | {"output.every": 3 * slower}))
        simulation.advance()
        return simulation.steps

    assert steps(0.01) == steps(1) == steps(64)
