"""Real MPI jobs: the tests marked `mpi` on several rank counts, and how jobs fail."""

import re
import shutil

import pytest

import crowdhpc
from crowdhpc.parallel.doctor import mpi_libraries
from tests.support import (
    ROMIO,
    ROOT,
    assert_same,
    every_kind_of_run,
    everything_written,
    exhaustive,
    launch,
    needs_romio,
    with_checkpoints,
)

pytestmark = pytest.mark.slow
PYTEST = "-m", "pytest", "--with-mpi", "--color=no", "--tb=short", "-q", "-p", "no:cacheprovider"


@pytest.fixture(scope="module")
def on_one_rank(tmp_path_factory):
    """A folder with every kind of run, as one rank makes it."""
    folder = tmp_path_factory.mktemp("ranks")
    for name, scenario in every_kind_of_run().items():
        crowdhpc.run(with_checkpoints(scenario), folder / f"{name}-1", quiet=True)
    return folder


def assert_mpi_tests_pass(folder, ranks, *selection, **variables):
    """Run them in a job, and then go on from each of its runs on one rank."""
    job = launch(ranks, *PYTEST, *selection, timeout=1200, CROWDHPC_TEST_FOLDER=str(folder), **variables)
    assert job.returncode == 0, job.stdout + job.stderr
    assert len(re.findall(r"\d+ passed", job.stdout)) == ranks

    runs = {name: out for name in every_kind_of_run() if (out := folder / f"{name}-on-{ranks}").exists()}
    assert {"full-building", "fft-hybrid", "square-hybrid", "direct-hybrid"} <= runs.keys()
    for name, out in runs.items():
        scenario = with_checkpoints(every_kind_of_run()[name])
        crowdhpc.run(scenario, out, restart=min(out.glob("checkpoints/*.h5")), quiet=True)
        assert_same(everything_written(out), everything_written(folder / f"{name}-1"))
        shutil.rmtree(out)


@pytest.mark.all_cores
@pytest.mark.parametrize(
    ("ranks", "part"), [(2, "0/1"), (3, "0/8"), (4, "4/8"), *(exhaustive(n, "0/1") for n in (1, 3, 4, 6))]
)
def test_the_mpi_tests_pass_on_every_rank(on_one_rank, ranks, part):
    """Two ranks take all the tests. More ranks than cores are slow, so those take a part of them."""
    folders = ROOT / "tests/parallel", ROOT / "tests/contagion"
    assert_mpi_tests_pass(on_one_rank, ranks, *folders, CROWDHPC_TEST_PART=part)


@pytest.mark.all_cores
@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("ranks", "variables"), [(16, {}), pytest.param(3, ROMIO, marks=needs_romio, id="romio")]
)
def test_every_method_and_a_full_building_give_the_same_bits(on_one_rank, ranks, variables):
    tests = ROOT / "tests/parallel/test_rank_count.py"
    assert_mpi_tests_pass(on_one_rank, ranks, tests, "-m", "on_every_rank_count", **variables)


def test_a_test_that_fails_on_one_rank_fails_the_job_and_does_not_hang_it(here):
    shutil.copy(ROOT / "tests/conftest.py", here)
    (here / "test_one.py").write_text(
        "import pytest\nfrom mpi4py import MPI\n@pytest.mark.mpi\ndef test_one():\n"
        "    assert MPI.COMM_WORLD.rank == 0\n    MPI.COMM_WORLD.Barrier()\n"
    )
    job = launch(2, "-m", "pytest", "--with-mpi", "-s", timeout=30)
    assert job.returncode != 0 and "failed on rank 1" in job.stderr


@pytest.mark.parametrize(
    ("before", "during"),
    [
        exhaustive("", "None"),
        exhaustive("sys.excepthook = lambda *error: sys.__excepthook__(*error)", "None"),
        exhaustive("sys.excepthook = lambda *error: None", "None"),
        ("", "setattr(sys, 'excepthook', lambda *error: None)"),
    ],
    ids=["no hook", "a hook as Ubuntu's", "a silent hook", "a hook set later"],
)
def test_an_exception_on_one_rank_ends_the_job_with_its_message(here, before, during):
    script = (
        f"import sys, crowdhpc\n{before}\ndef fail(s):\n    {during}\n"
        "    assert s.world.rank != 1, 'only here'\ncrowdhpc.run('corridor', 'out', callback=fail)"
    )
    job = launch(2, "-c", script, timeout=30)
    assert job.returncode == 1
    assert "rank 1 failed" in job.stderr and job.stderr.count("AssertionError: only here") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "domain.dx=30"], "too many ranks for the mesh"),
        exhaustive(["--set", "time.dt=1"], "time.dt: 1 is unstable"),
        (["--set", "contagion.gama=1"], "Did you mean gamma?"),
        exhaustive(["--set", "crowd.0.fear=2"], "outside fear.range"),
        exhaustive(["--walltime", "soon"], "as HH:MM:SS"),
    ],
)
def test_bad_input_is_reported_once_with_status_2(here, arguments, message):
    job = launch(3, ROOT / "drivers/corridor.py", *arguments, timeout=30)
    assert job.returncode == 2
    assert job.stderr.count(message) == 1 and "Traceback" not in job.stderr
    assert not list(here.iterdir())


def test_the_doctor_finds_a_sound_installation_sound():
    job = launch(2, "-m", "crowdhpc", "doctor")
    assert job.returncode == 0, job.stdout
    assert re.search(r"ranks +2 on 1.*parallel.*(32|64)-bit indices.*No problems", job.stdout, re.DOTALL)


@pytest.mark.parametrize("arguments", [["doctor"], ["run", "corridor"]])
def test_separate_one_rank_jobs_are_caught(here, arguments):
    job = launch(1, "-m", "crowdhpc", *arguments, SLURM_STEP_NUM_TASKS="4")
    assert (
        job.returncode != 0
        and "started 4 tasks, but each is a separate one-rank MPI job" in job.stdout + job.stderr
    )


def test_a_serial_h5py_is_caught(here):
    pretend = (
        "import h5py, types; h5py.get_config = lambda: types.SimpleNamespace(mpi=False); "
        "import crowdhpc.__main__"
    )
    assert "is serial" in launch(1, "-c", pretend, "doctor").stdout
    job = launch(2, "-c", pretend, "run", "corridor")
    assert job.returncode == 2 and job.stderr.count("h5py is built without MPI") == 1


def test_two_mpi_libraries_are_told_from_one_with_its_bindings():
    one = "7f-80 r-xp 0 08:01 1 /a/libmpi.so.40\n7f-80 r-xp 0 08:01 2 /a/libmpi_mpifh.so.40\n"
    assert len(mpi_libraries(one)) == 1
    assert len(mpi_libraries(one + "7f-80 r-xp 0 08:01 3 /b/libmpich.so.12\n")) == 2
