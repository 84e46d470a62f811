"""Run under mpirun by test_jobs.py. Each result is held against the same run on one rank."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import crowdhpc
from tests.support import (
    assert_same,
    every_kind_of_run,
    everything_written,
    final,
    small_square,
    small_venue,
    with_checkpoints,
)

pytestmark = pytest.mark.mpi
WORLD = MPI.COMM_WORLD
SHARED = Path(os.environ.get("CROWDHPC_TEST_FOLDER", "runs/tests"))


# A venue with every feature, one run for each method of q*, and a halo that is wider than some patches.
EVERYWHERE = "full-building", "fft-hybrid", "square-hybrid", "direct-hybrid", "high-order-extrapolating"


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.on_every_rank_count] if name in EVERYWHERE else [])
        for name in every_kind_of_run()
    ],
)
def test_results_and_restarts_do_not_depend_on_the_rank_count(name):
    """test_jobs.py leaves a run on one rank in SHARED, and later goes on from this job's run on one rank."""
    scenario = with_checkpoints(every_kind_of_run()[name])
    expected = everything_written(SHARED / f"{name}-1")
    out = SHARED / f"{name}-on-{WORLD.size}"
    crowdhpc.run(scenario, out, quiet=True, overwrite=True)
    assert_same(everything_written(out), expected)

    resumed = SHARED / f"{name}-resumed-{WORLD.size}"
    if WORLD.rank == 0:
        shutil.rmtree(resumed, ignore_errors=True)
        shutil.copytree(SHARED / f"{name}-1", resumed)
    WORLD.Barrier()
    crowdhpc.run(scenario, resumed, restart=min(resumed.glob("checkpoints/*.h5")), quiet=True)
    assert_same(everything_written(resumed), expected)


def test_patches_follow_the_crowd_without_changing_the_answer():
    """A knot crosses the domain diagonally, and so every rank's first patch."""
    scenario = small_square(
        domain={"x": [0, 24], "y": [0, 24], "dx": 0.25},
        walking={"direction_deg": 45, "calm_speed": 0.8},
        crowd={"count": 200, "x": [1, 6], "y": [1, 6], "fear": "0.5 + 0.5 * sin(3 * x)"},
        time={"end": 24, "dt": 0.05},
    )
    balanced, fixed = (
        crowdhpc.Simulation(scenario.with_settings({"numerics.balance": on})) for on in (True, False)
    )

    def imbalance(simulation):
        loads = np.array(WORLD.allgather(simulation.crowd.work()[2].sum()))
        return loads.max() / loads.mean()

    found = []
    for time in range(0, 25, 3):
        for simulation in balanced, fixed:
            simulation.advance(time)
        found.append([imbalance(balanced), imbalance(fixed)])
    moving, still = np.transpose(found)
    assert moving.max() < 1.5
    assert min(still[0], still[-1]) > 0.7 * WORLD.size  # nearly all on one rank
    assert balanced.ledger["grid"] > 10 and balanced.ledger["agents"] > 10
    assert_same(balanced.frame().fields, fixed.frame().fields)


@pytest.mark.parametrize("model", ["agents", "hybrid"])
def test_who_is_left_does_not_depend_on_the_rank_count(model):
    scenario = small_venue(model, time={"end": 1.5})
    shared = crowdhpc.Simulation(scenario)
    alone = crowdhpc.Simulation(scenario, MPI.COMM_SELF)
    for simulation in shared, alone:
        simulation.advance()
    assert len(alone.summary()["left"]) >= 2 and shared.summary()["left"] == alone.summary()["left"]


def test_a_measured_area_over_an_entrance_has_the_same_peak_on_any_rank_count():
    lobby = "POLYGON ((1 2, 3 2, 3 4, 1 4, 1 2))"
    scenario = crowdhpc.Scenario(
        model="agents",
        venue={
            "plan": "POLYGON ((0 0, 14 0, 14 6, 0 6, 0 0))",
            "exits": [{"name": "east", "area": "LINESTRING (14 2, 14 4)"}],
            "entrances": [{"area": lobby, "rate": 5}],
        },
        measure=[{"name": "lobby", "geometry": lobby}],
        time={"end": 4},
        output={"every": 1},
    )
    shared = crowdhpc.Simulation(scenario)
    alone = crowdhpc.Simulation(scenario, MPI.COMM_SELF)
    for simulation in shared, alone:
        simulation.advance()
    assert alone.summary()["measures"]["lobby"]["peak_density"] > 0.5
    for key in "measures", "left":
        assert shared.summary()[key] == alone.summary()[key]


def test_thinned_results_with_f_match_the_whole_field():
    scenario = small_square(output={"stride": 3, "people_stride": 2, "distribution": True, "picture": False})
    thinned = crowdhpc.run(scenario, SHARED / f"thinned-{WORLD.size}", quiet=True, overwrite=True)[-1]
    whole = final(scenario, MPI.COMM_SELF)
    assert_same(thinned.fields, {name: values[::3, ::3] for name, values in whole.fields.items()})
    np.testing.assert_array_equal(thinned.people["id"], whole.people["id"][whole.people["id"] % 2 == 0])
