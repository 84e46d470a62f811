"""Run under mpirun by test_jobs.py. Each result is held against the same run on one rank."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import crowdhpc
from tests.support import assert_same, datasets, every_kind_of_run, final, small_square

pytestmark = pytest.mark.mpi
WORLD = MPI.COMM_WORLD
SHARED = Path(os.environ.get("CROWDHPC_TEST_FOLDER", "runs/tests"))


@pytest.mark.parametrize("name", every_kind_of_run())
def test_results_and_restarts_do_not_depend_on_the_rank_count(name):
    """test_jobs.py leaves a run on one rank in SHARED, and starts the job on four ranks before the others."""
    scenario = every_kind_of_run()[name].with_settings({"checkpoint.every": 1.3, "checkpoint.keep": 9})
    out = SHARED / f"{name}-{WORLD.size}"
    crowdhpc.run(scenario, out, quiet=True, overwrite=True)
    unbroken = datasets(out)
    assert_same(unbroken, datasets(SHARED / f"{name}-1"), 1e-9)

    resumed = SHARED / f"{name}-resumed-{WORLD.size}"
    if WORLD.rank == 0:
        shutil.copytree(SHARED / f"{name}-4", resumed)
    WORLD.Barrier()
    crowdhpc.run(scenario, resumed, restart=min((resumed / "checkpoints").glob("*.h5")), quiet=True)
    assert_same(datasets(resumed), unbroken, 0.0 if WORLD.size == 4 else 1e-9)


def test_patches_follow_the_crowd_without_changing_the_answer():
    balanced, fixed = (
        crowdhpc.Simulation(small_square(numerics={"balance": balance})) for balance in (True, False)
    )
    loads = [np.array(WORLD.allgather(simulation.crowd.work()[2].sum())) for simulation in (balanced, fixed)]
    assert loads[0].max() < loads[1].max() or WORLD.size == 1
    assert loads[0].max() < 2 * loads[0].mean()
    if WORLD.size == 6:
        assert loads[1].min() == 0  # a rank with nothing at all
    for simulation in balanced, fixed:
        simulation.advance()
    assert_same(balanced.frame().fields, fixed.frame().fields, 1e-9)


def test_thinned_results_with_f_match_the_whole_field():
    scenario = small_square(output={"stride": 3, "people_stride": 2, "distribution": True, "picture": False})
    thinned, whole = (
        crowdhpc.run(scenario, SHARED / f"thinned-{WORLD.size}", quiet=True)[-1],
        final(scenario, MPI.COMM_SELF),
    )
    assert_same(thinned.fields, {name: values[::3, ::3] for name, values in whole.fields.items()}, 1e-9)
    np.testing.assert_array_equal(thinned.people["id"], whole.people["id"][whole.people["id"] % 2 == 0])
