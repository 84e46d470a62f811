"""Threats on open ground, against exact solutions."""

import numpy as np
import pytest
from scipy.integrate import quad

from crowdhpc import Scenario, Simulation
from tests.support import final


def total_fear(frame, dx):
    return (frame.density * frame.fear).sum() * dx**2


def calming(model, dt, threat, walking, dx=0.25, gamma=1.0, end=4):
    """An even crowd whose q* is fixed at 0, so that fear decays at the rate γ wherever it is not held."""
    crowd = {"lattice": [4000, 2], "y": [0.25, 0.75], "x": [0.0015, 11.9985], "mass": 0.0015}
    return Scenario(
        model=model,
        domain={"x": [0, 24], "y": [0, 1], "dx": dx},
        contagion={"gamma": gamma, "fixed_mean_fear": 0},
        walking=walking,
        crowd=crowd if model == "agents" else {"density": 1, "x": [0, 12]},
        threat=threat,
        time={"end": end, "dt": dt},
        output={"every": end},
        regime={"smoothing": 0, "critical_density": 0.5},
    )


@pytest.mark.parametrize("model", ["agents", "kinetic", "hybrid"])
def test_those_who_are_held_walk_at_full_speed_whatever_the_step(model):
    threat = {"duration": 4, "area": "POLYGON ((-1 -1, 30 -1, 30 2, -1 2, -1 -1))"}
    simulation = Simulation(calming(model, 1, threat, {}))
    start = np.average(simulation.x, weights=simulation.frame().density.sum(axis=0))
    simulation.advance()
    frame = simulation.frame()
    assert np.average(simulation.x, weights=frame.density.sum(axis=0)) == pytest.approx(start + 4, abs=0.02)
    assert total_fear(frame, 0.25) == pytest.approx(12)


@pytest.mark.parametrize("model", ["agents", "kinetic"])
def test_a_crowd_that_walks_through_a_lasting_threat_converges_at_second_order(model):
    """Everybody walks at 1. Those who left the area 8 < x < 10 a time s ago have the fear e^(−s)."""
    threat = {"duration": 9, "area": "POLYGON ((8 -1, 10 -1, 10 2, 8 2, 8 -1))"}
    exact = 2 + quad(lambda s: np.exp(-s), 0, 4)[0]
    walking = {"calm_speed": 1, "panic_speed": 1}
    errors = [
        abs(total_fear(final(calming(model, dt, threat, walking, 1 / 16)), 1 / 16) - exact) for dt in (1, 0.5)
    ]
    assert errors[0] < 0.1 and errors[1] < errors[0] / 3.3


@pytest.mark.parametrize("duration", [0, 3])
@pytest.mark.parametrize("dt", [0.05, 1])
@pytest.mark.parametrize("radius", [0.7, 1.3, 2.9])
def test_partly_covered_cells_take_their_share_once(radius, dt, duration):
    scenario = Scenario(
        model="kinetic",
        domain={"x": [0, 10], "y": [0, 10], "dx": 1},
        contagion={"gamma": 0},
        walking={"panic_speed": 0},
        crowd={"density": 1},
        regime={"smoothing": 0},
        threat={"centre": [5.2, 4.7], "radius": radius, "duration": duration, "fear": 0.7},
        time={"end": 3, "dt": dt},
    )
    assert total_fear(final(scenario), 1) == pytest.approx(0.7 * np.pi * radius**2, rel=0.02)
