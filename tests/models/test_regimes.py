"""Where the hybrid uses its grid, and what the exchange costs in accuracy."""

import numpy as np
import pytest

import crowdhpc
from crowdhpc import Simulation
from tests.support import assert_same, final, high_order_runs

DENSE_AND_SPARSE = high_order_runs()["default-regimes"]


@pytest.mark.parametrize("example", ["square_evac", "corridor", "concourse"])
def test_by_default_a_small_crowd_runs_exactly_as_agents(example):
    scenario = crowdhpc.load(example, {"regime.critical_density": None, "time.end": 0.5})
    hybrid = final(scenario.with_settings({"output.distribution": True}))
    assert_same(hybrid.people, final(scenario.with_settings({"model": "agents"})).people)
    assert not hybrid.fields["f"].any() and not hybrid.fields["regime"].any()


def test_by_default_the_grid_takes_the_dense_crowd_and_leaves_the_sparse_one():
    frame = final(DENSE_AND_SPARSE)
    assert frame.ledger["grid"] > 9000 and 50 < frame.ledger["agents"] < 200
    assert not frame.fields["regime"][:, 80:].any() and (frame.people["id"] < 10**12).sum() > 50


def test_by_default_a_mesh_too_fine_to_pay_holds_nobody():
    assert final(DENSE_AND_SPARSE.with_settings({"domain.dx": 0.125, "time.end": 0.3})).ledger["grid"] == 0


def test_a_critical_density_that_is_given_is_obeyed():
    for critical_density, on_grid in (0.001, 10_200), (50, 0):
        settings = {"regime.critical_density": critical_density, "regime.smoothing": 2}
        assert Simulation(DENSE_AND_SPARSE.with_settings(settings)).ledger["grid"] == pytest.approx(on_grid)


def test_the_exchange_adds_no_error_to_that_of_the_grid():
    scenario = DENSE_AND_SPARSE.with_settings({"regime.smoothing": 2, "regime.critical_density": 2})
    truth = final(scenario.with_settings({"model": "agents", "time.dt": 0.1}))
    hybrid = final(scenario)
    kinetic = final(scenario.with_settings({"model": "kinetic", "contagion.own_weight": True}))
    errors = [np.abs(f.density * f.fear - truth.density * truth.fear).sum() for f in (hybrid, kinetic)]
    assert min(hybrid.ledger["agents"], hybrid.ledger["grid"]) > 100
    assert errors[0] < 1.05 * errors[1] < 0.03 * (truth.density * truth.fear).sum()


def test_a_run_that_began_with_other_defaults_keeps_them(here):
    former = {"regime.critical_density": 4, "numerics.limiter": "van-leer"}
    scenario = DENSE_AND_SPARSE.with_settings({"time.end": 1, "output.every": 0.5})
    crowdhpc.run(scenario.with_settings(former | {"time.end": 0.5}), "out", quiet=True)
    resumed = crowdhpc.run(scenario, "out", restart=True, quiet=True)
    np.testing.assert_allclose(resumed[-1].density, final(scenario.with_settings(former)).density, atol=1e-5)


def test_a_critical_density_that_is_set_on_a_stored_scenario_is_obeyed(here):
    default = crowdhpc.load(
        "corridor", {"regime.critical_density": None, "time.end": 0, "output.picture": False}
    )
    stored = crowdhpc.run(default, "out", quiet=True).scenario
    assert Simulation(stored).ledger["grid"] == 0
    assert Simulation(stored.with_settings({"regime.critical_density": 5})).ledger["grid"] > 900
