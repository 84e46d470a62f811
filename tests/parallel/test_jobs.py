"""Real MPI jobs: the tests marked `mpi` on several rank counts, and how jobs fail."""

import os
import re
import shutil

import pytest

import crowdhpc
from crowdhpc.parallel.doctor import mpi_libraries
from tests.support import ROMIO, ROOT, every_kind_of_run, launch, needs_romio, with_checkpoints

# Four ranks take all the tests, and each other job a part of them.
PARTS = 1 if os.environ.get("CROWDHPC_ALL_RUNS") else 4


@pytest.fixture(scope="module")
def mpi_tests(tmp_path_factory):
    """A function that runs the marked tests on so many ranks. Runs on one and on four are there already."""
    folder = tmp_path_factory.mktemp("ranks")
    for name, scenario in every_kind_of_run().items():
        crowdhpc.run(with_checkpoints(scenario), folder / f"{name}-1", quiet=True)
    jobs = {}

    def run(ranks, **variables):
        options = (
            "--with-mpi",
            "--color=no",
            "--tb=short",
            "-q",
            "-p",
            "no:cacheprovider",
            ROOT / "tests/parallel",
            ROOT / "tests/contagion",
        )
        if (key := (ranks, *variables)) not in jobs:
            part = "0/1" if ranks == 4 else f"{(len(jobs) - 1) % PARTS}/{PARTS}"
            variables |= {"CROWDHPC_TEST_PART": part}
            jobs[key] = launch(
                ranks, "-m", "pytest", *options, timeout=600, CROWDHPC_TEST_FOLDER=str(folder), **variables
            )
        return jobs[key]

    run(4)
    return run


@pytest.mark.parametrize(
    ("ranks", "variables"),
    [*((n, {}) for n in (4, 1, 2, 3, 6)), pytest.param(3, ROMIO, marks=needs_romio, id="romio")],
)
def test_the_mpi_tests_pass_on_every_rank(mpi_tests, ranks, variables):
    job = mpi_tests(ranks, **variables)
    assert job.returncode == 0, job.stdout + job.stderr
    passed = [int(count) for count in re.findall(r"(\d+) passed", job.stdout)]
    assert len(passed) == ranks and min(passed) > len(every_kind_of_run()) / (1 if ranks == 4 else PARTS)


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
        ("", "None"),
        ("sys.excepthook = lambda *error: sys.__excepthook__(*error)", "None"),
        ("sys.excepthook = lambda *error: None", "None"),
        ("", "setattr(sys, 'excepthook', lambda *error: None)"),
    ],
    ids=["no hook", "a hook as Ubuntu's", "a silent hook", "a hook set later"],
)
def test_an_exception_on_one_rank_ends_the_job_with_its_message(here, before, during):
    script = (
        f"import sys, crowdhpc\n{before}\ndef fail(s):\n    {during}\n"
        "    assert s.world.rank != 2, 'only here'\ncrowdhpc.run('corridor', 'out', callback=fail)"
    )
    job = launch(3, "-c", script, timeout=30)
    assert job.returncode == 1
    assert "rank 2 failed" in job.stderr and job.stderr.count("AssertionError: only here") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "domain.dx=30"], "too many ranks for the mesh"),
        (["--set", "time.dt=1"], "time.dt: 1 is unstable"),
        (["--set", "contagion.gama=1"], "Did you mean gamma?"),
        (["--set", "crowd.0.fear=2"], "outside fear.range"),
        (["--walltime", "soon"], "as HH:MM:SS"),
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
