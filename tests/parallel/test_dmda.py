"""The grid's DMDA. The tests marked `mpi` run under mpirun, which test_jobs.py starts."""

import re

import numpy as np
import pytest
from mpi4py import MPI

import crowdhpc
from crowdhpc import InputError, Simulation
from crowdhpc.parallel.grid.dmda import GridDMDA
from tests.support import ROOT, assert_same, final, launch, small_corridor, small_square, small_venue

PERIODIC = {"domain.boundary": "periodic", "walking.direction_deg": 200}


@pytest.mark.slow
def test_the_petsc_script_of_the_docs_gets_the_mass_and_writes_f_on_two_ranks(here):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    (script,) = [block for block in blocks if "petsc4py" in block]
    assert len(script.splitlines()) <= 10
    job = launch(2, "-c", script)
    assert job.returncode == 0, job.stderr
    assert "(352, 352) cells, 17 fear levels" in job.stdout
    in_vector, on_grid = map(float, re.search(r"Vec: (\S+), grid: (\S+)", job.stdout).groups())
    assert in_vector == on_grid > 10
    # PETSc's binary file is a header of two integers, and then big-endian doubles in natural order.
    written = np.frombuffer((here / "f.dat").read_bytes()[-8 * 352 * 352 * 17 :], ">f8")
    assert written.sum() == pytest.approx(on_grid, abs=1e-8) and written.min() == 0


@pytest.mark.parametrize("model", ["agents", "sticky", "level-set"])
def test_a_model_without_f_says_so(model):
    with pytest.raises(InputError, match=f"{model} has no distribution f"):
        Simulation(small_corridor(model)).distribution()


def test_a_grid_too_large_for_a_vec_is_refused():
    vast = small_square().with_settings({"domain.x": [0, 25_000], "domain.y": [0, 25_000]})
    with pytest.raises(InputError, match="domain.dx: gives .*output.distribution"):
        Simulation(vast).distribution()


@pytest.mark.mpi
@pytest.mark.parametrize(
    "scenario",
    [
        small_square(),
        small_square("kinetic").with_settings(PERIODIC),
        small_corridor(),
        small_venue("kinetic"),
    ],
    ids=["square", "periodic", "corridor", "venue"],
)
def test_the_vec_is_f_on_the_ranks_own_patches(scenario):
    scenario = scenario.with_settings({"output.distribution": True, "time.end": 1.5})
    simulation = Simulation(scenario)
    simulation.advance()
    dmda, vector = simulation.distribution()
    mesh = simulation.patch.mesh
    j0, j1, i0, i1 = simulation.patch.partition.box(MPI.COMM_WORLD.rank)
    assert dmda.getRanges() == ((i0, i1), (j0, j1))[: mesh.dim]
    assert dmda.dof == scenario.fear_axis.count
    assert vector.sum() == pytest.approx(simulation.ledger["grid"], rel=1e-12)
    assert simulation.ledger["grid"] > 1

    f = simulation.frame().fields["f"].reshape(mesh.ny, mesh.nx, -1)[j0:j1, i0:i1]
    masses = f * mesh.dx**mesh.dim * scenario.fear.dq
    np.testing.assert_allclose(vector.array.reshape(f.shape), masses, rtol=1e-6, atol=1e-30)
    vector.destroy()
    dmda.destroy()
    simulation.close()


@pytest.mark.mpi
@pytest.mark.parametrize("settings", [{}, PERIODIC], ids=["open", "periodic"])
def test_halos_go_through_the_dmdas_scatter_and_are_the_same_without_its_tables(settings, monkeypatch):
    scenario = small_square("kinetic").with_settings(settings)
    scatters = []
    cut_down = GridDMDA.ghost_scatter
    monkeypatch.setattr(GridDMDA, "ghost_scatter", lambda *given: scatters.append(1) or cut_down(*given))
    with_dmda = final(scenario)
    assert bool(scatters) == (MPI.COMM_WORLD.size > 1)

    scatters.clear()
    monkeypatch.setattr("crowdhpc.parallel.grid.patch.LARGEST_DMDA_PATCH", 0)
    assert_same(final(scenario).fields, with_dmda.fields)
    assert not scatters


@pytest.mark.mpi
def test_asking_for_the_vec_and_destroying_it_changes_nothing():
    scenario = small_square()
    simulation = crowdhpc.Simulation(scenario)
    simulation.advance(1.5)
    dmda, vector = simulation.distribution()
    vector.scale(2)
    vector.destroy()
    dmda.destroy()
    simulation.advance()
    assert_same(simulation.frame().fields, final(scenario).fields)
