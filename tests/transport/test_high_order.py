"""The seventh-order scheme, through whole runs in which fear does not change."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BarycentricInterpolator

from crowdhpc import InputError, Scenario, Simulation
from tests.support import final, high_order_runs, small_corridor, small_venue


def carried(density, domain, dt, end, angle=0, fear=1, speeds=(0, 1), **more):
    return Scenario(
        model="kinetic",
        domain=domain,
        fear={"dq": 0.5},
        contagion={"gamma": 0},
        walking={"direction_deg": angle, "calm_speed": speeds[0], "panic_speed": speeds[1]},
        crowd={"density": density, "fear": fear},
        regime={"smoothing": 0},
        time={"end": end, "dt": dt},
        output={"every": end, "distribution": True},
        **more,
    )


def plain_move(f, courant, axis):
    """One move along a periodic axis, from the interpolant of the mass below each face."""
    if courant < 0:
        return np.flip(plain_move(np.flip(f, axis), -courant, axis), axis)
    whole, fraction = divmod(courant, 1)
    stencil = [np.roll(f, -m, axis) for m in range(-3, 4)]
    below = BarycentricInterpolator(np.arange(-3.5, 4), np.cumsum([0 * f, *stencil], axis=0))
    sent = (below(0.5) - below(0.5 - fraction)).clip(0, f)
    return np.roll(f - sent + np.roll(sent, 1, axis), int(whole), axis)


@settings(max_examples=25)
@given(angle=st.floats(0, 360), dt=st.floats(0.01, 14), rows=st.integers(3, 20), columns=st.integers(3, 20))
def test_a_step_of_any_length_is_that_of_a_plain_implementation(angle, dt, rows, columns):
    domain = {"x": [0, columns], "y": [0, rows], "dx": 1, "boundary": "periodic"}
    density = "(1 + sin(7 * x * y)) * (sin(3 * x + 2 * y) > -0.5) + (x + y < 2)"
    scenario = carried(density, domain, dt, dt, angle, fear="x > 2", speeds=(0.3, 1))
    before = Simulation(scenario).frame().fields["f"]
    after = final(scenario).fields["f"]
    along_x, along_y = scenario.direction
    for level, speed in enumerate((0.3, 0.65, 1)):
        moved = plain_move(plain_move(before[..., level], speed * dt * along_y, 0), speed * dt * along_x, 1)
        np.testing.assert_allclose(after[..., level], moved, atol=1e-11)
    assert after.min() >= 0


def test_a_smooth_wave_converges_at_seventh_order():
    errors = []
    for cells in 16, 32:
        domain = {"x": [0, 1], "dx": 1 / cells, "boundary": "periodic"}
        scenario = carried("2 + sin(2 * pi * x)", domain, 1.6 / cells, 1)
        errors.append(np.abs(final(scenario).density - Simulation(scenario).frame().density).max())
    assert 6.7 < np.log2(errors[0] / errors[1]) < 7.3


@pytest.mark.parametrize("dt", [0.3, 2.6, 7.3])
@pytest.mark.parametrize("angle", [20, 110, 200, 290])
def test_all_that_leaves_an_open_domain_is_counted_there_and_at_a_line(angle, dt):
    ring = {"name": "ring", "geometry": "LINESTRING (2 2, 21 2, 21 17, 2 17, 2 2)"}
    domain = {"x": [0, 23], "y": [0, 19], "dx": 1}
    simulation = Simulation(carried("(x - 11)^2 + (y - 9)^2 < 16", domain, dt, 40, angle, measure=[ring]))
    simulation.advance(12)
    ledger = simulation.ledger
    assert min(ledger["grid"], ledger["exited"]) > 1
    assert ledger["grid"] + ledger["exited"] == pytest.approx(simulation.initial_mass, rel=1e-13)
    simulation.advance()
    assert simulation.ledger["exited"] == pytest.approx(simulation.initial_mass, rel=1e-9)
    assert abs(simulation.summary()["measures"]["ring"]["count"]) == pytest.approx(simulation.initial_mass)


@pytest.mark.parametrize("dt", [0.4, 6.5])
def test_an_even_crowd_stays_even_where_the_boundary_extrapolates(dt):
    domain = {"x": [0, 12], "y": [0, 9], "dx": 1, "boundary": "extrapolate"}
    frame = final(carried(2, domain, dt, 13, angle=150))
    np.testing.assert_allclose(frame.density, 2, rtol=1e-13)
    through = 2 * 13 * (9 * np.cos(np.pi / 6) + 12 * np.sin(np.pi / 6))
    assert frame.ledger["entered"] == pytest.approx(through) == frame.ledger["exited"]


def test_a_venue_refuses_it_and_a_fluid_says_what_it_takes_instead():
    with pytest.raises(InputError, match="numerics.limiter: .*which a venue lacks"):
        small_venue().with_settings({"numerics.limiter": "high-order"})
    fluid = small_corridor("continuum", numerics={"limiter": "high-order"})
    assert any("has no high-order scheme" in note for note in Simulation(fluid).notes)
    np.testing.assert_array_equal(final(fluid).density, final(small_corridor("continuum")).density)


@pytest.mark.parametrize("seed", range(3))
def test_cells_that_are_all_but_empty_do_not_magnify_rounding(seed):
    """The run has a lasting threat and people of two masses."""
    scenario = high_order_runs()["high-order-hybrid"].with_settings({"seed": seed})
    first, second = (final(scenario.with_settings({"contagion.gamma": gamma})) for gamma in (1, 1 + 1e-8))
    assert np.abs(first.density * first.fear - second.density * second.fear).max() < 1e-5
