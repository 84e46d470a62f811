import pytest

import crowdhpc
from crowdhpc import Scenario, Simulation
from crowdhpc.scenario.threshold import critical_threshold


@pytest.mark.parametrize(
    ("fear", "gamma", "verdict"),
    [
        ("(1 - tanh(20 * x)) / 2", 5, "cross"),
        ("(1 - tanh(20 * x)) / 2", 30, "undecided"),
        ("(1 - tanh(20 * x)) / 2", 110, "smooth"),
        ("(1 + tanh(x)) / 2", 0, "smooth"),
    ],
)
def test_the_threshold_tells_whether_paths_will_cross(fear, gamma, verdict):
    simulation = Simulation(
        Scenario(
            model="continuum",
            domain={"x": [-2, 2], "dx": 0.005},
            contagion={"gamma": gamma},
            crowd={"density": 10, "fear": fear},
            time={"end": 1},
        )
    )
    assert simulation.critical_threshold["verdict"] == verdict
    assert any("paths will cross" in note for note in simulation.notes) == (verdict == "cross")


@pytest.mark.parametrize("crowd", [{}, {"crowd.0.lattice": None, "crowd.0.count": 900}])
def test_the_verdict_does_not_depend_on_the_mesh(crowd):
    found = {
        critical_threshold(crowdhpc.load("square_evac", crowd | {"domain.dx": dx}))
        for dx in (0.01, 0.03, 0.25, 2)
    }
    (threshold,) = found
    assert threshold.verdict in (("cross", "undecided") if crowd else ("cross",))


@pytest.mark.parametrize("far", [16, 2000, 2e5])
@pytest.mark.parametrize("kind", [{"lattice": [80, 80]}, {"density": 4}])
def test_the_verdict_does_not_depend_on_empty_ground(far, kind):
    crowd = kind | {"x": [-8, 8], "y": [-8, 8], "fear": "(1 - tanh(x)) / 2"}
    scenario = Scenario(domain={"x": [-16, far], "y": [-16, 16], "dx": 4}, crowd=crowd, time={"end": 1})
    assert critical_threshold(scenario).steepest_fall == pytest.approx(0.5, rel=0.03)


def test_the_fall_is_taken_along_the_walking_direction():
    ramp = {"crowd.0.fear": "0.5 - x / 40", "crowd.0.lattice": None, "crowd.0.density": 1}
    for angle, fall in (0, 1 / 40), (60, 1 / 80), (90, 0), (180, 0):
        scenario = crowdhpc.load("square_evac", ramp | {"walking.direction_deg": angle})
        assert critical_threshold(scenario).steepest_fall == pytest.approx(fall, abs=1e-9)
