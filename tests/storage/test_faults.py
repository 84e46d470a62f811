"""What a cluster's file systems do to a run. strace injects the faults into real system calls."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import crowdhpc
from tests.support import (
    ENVIRONMENT,
    ROMIO,
    assert_same,
    datasets,
    exhaustive,
    launch,
    needs_romio,
    saved,
    small_square,
)

pytestmark = pytest.mark.slow
SCENARIO = small_square(checkpoint={"every": 1}, time={"end": 3, "dt": 0.05})
RUN = sys.executable, "-m", "crowdhpc", "run", "s.toml", "--out", "out", "--restart"
WRITES = "write,pwrite64,pwritev,pwritev2,writev"
needs_strace = pytest.mark.skipif(not shutil.which("strace"), reason="strace injects the fault")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return datasets(crowdhpc.run(SCENARIO, tmp_path_factory.mktemp("unbroken"), quiet=True).folder)


@pytest.fixture(autouse=True)
def scenario_file(here):
    saved(SCENARIO, here / "s.toml")


def run_with(fault, on_rank, path=None, **variables):
    """On two ranks, of which one meets the fault: on one file, or on all. Its calls go into strace.log."""
    calls = fault.partition(":")[0] + ",pwrite64"
    strace = ["strace", "-f", "--seccomp-bpf", "-qq", "-o", "strace.log", "-e", f"trace={calls}"]
    strace += ["-e", f"inject={fault}", *(["-P", os.path.abspath(path)] if path else [])]
    faulty = f'[ "$OMPI_COMM_WORLD_RANK" = {on_rank} ] && exec {shlex.join([*strace, *RUN])}'
    Path("rank.sh").write_text(f"{faulty}\nexec {shlex.join(RUN)}")
    return subprocess.run(
        ["mpirun", "--oversubscribe", "-n", "2", "sh", "rank.sh"],
        env=ENVIRONMENT | variables,
        capture_output=True,
        text=True,
        timeout=90,
    )


def assert_goes_on_to(unbroken):
    crowdhpc.run(SCENARIO, "out", restart=True, quiet=True)
    assert_same(datasets("out"), unbroken)


@pytest.mark.exhaustive
@needs_strace
def test_a_file_system_without_fallocate_serves_and_is_not_written_a_byte_at_a_time(here, unbroken):
    job = run_with("fallocate:error=EOPNOTSUPP", 0)
    assert job.returncode == 0, job.stderr
    calls = (here / "strace.log").read_text()
    assert "INJECTED" in calls and not re.search(r'pwrite64\(\d+, "\\0", 1,', calls)
    assert_same(datasets("out"), unbroken)


@needs_strace
@pytest.mark.parametrize(
    ("fault", "rank", "name", "variables"),
    [
        exhaustive("fsync:error=EDQUOT", 0, "frames/000000030.h5.part", {}),
        ("fsync:error=EDQUOT", 1, "checkpoints/step-000000040.h5.part", {}),
        exhaustive("fsync:error=EDQUOT", 1, "results.h5.part", {}),
        (f"{WRITES}:error=ENOSPC", 1, "frames/000000030.h5.part", {}),
        pytest.param(
            f"{WRITES}:error=ENOSPC",
            1,
            "frames/000000030.h5.part",
            ROMIO,
            marks=[needs_romio, pytest.mark.exhaustive],
        ),
    ],
)
def test_a_write_that_is_refused_late_is_one_message_and_loses_nothing(
    here, unbroken, fault, rank, name, variables
):
    job = run_with(fault, rank, f"out/{name}", **variables)
    assert job.returncode == 1 and "Traceback" not in job.stderr
    assert job.stderr.count(f"out/{name.removesuffix('.part')}: cannot be written") == 1
    assert not list(here.rglob("*.part"))
    assert_goes_on_to(unbroken)


LOSSY = """
import h5py, sys, crowdhpc.cli
from mpi4py import MPI
write = h5py.Dataset.__setitem__
def lossy(dataset, index, values):
    if not (MPI.COMM_WORLD.rank == 1 and "step-000000060" in dataset.file.filename):
        write(dataset, index, values)
h5py.Dataset.__setitem__ = lossy
if "cached" in sys.argv:  # the rank's own cache still shows what it wrote
    import crowdhpc.parallel.hdf5
    getattr(crowdhpc.parallel.hdf5, "SharedFile", lossy).verify = lambda self: None
sys.exit(crowdhpc.cli.main(["run", "s.toml", "--out", "out"]))
"""


def test_a_lost_write_is_found_before_the_checkpoint_counts(here, unbroken):
    job = launch(2, "-c", LOSSY)
    assert job.returncode == 1 and job.stderr.count("does not read back") == 1
    assert [path.stem[-2:] for path in sorted(here.glob("out/checkpoints/*"))] == ["20", "40"]
    assert_goes_on_to(unbroken)


@pytest.mark.exhaustive
def test_a_write_that_is_lost_behind_a_cache_fails_the_checksum(unbroken, capsys):
    assert launch(2, "-c", LOSSY, "cached").returncode == 0
    assert_goes_on_to(unbroken)
    assert "step-000000060.h5: is damaged" in capsys.readouterr().err


@pytest.mark.exhaustive
@needs_romio
def test_a_colon_in_the_folders_name_means_nothing_to_romio(here, unbroken):
    job = launch(2, *RUN[1:-2], "run 12:30/a:b", **ROMIO)
    assert job.returncode == 0, job.stderr
    assert_same(datasets(here / "run 12:30/a:b"), unbroken)


@pytest.mark.exhaustive
@needs_strace
def test_a_checkpoint_goes_out_in_a_few_large_writes(here):
    wide = {
        "model": "kinetic",
        "domain.dx": 0.04,
        "time": {"end": 0},
        "crowd": {"density": 1, "fear": "x / 12"},
    }
    saved(SCENARIO.with_settings(wide), here / "s.toml")
    job = run_with(f"{WRITES}:delay_exit=1", 1, "out/checkpoints/step-000000000.h5.part")
    assert job.returncode == 0, job.stderr
    writes = len(re.findall(r"write\w*\(", (here / "strace.log").read_text()))
    assert (here / "out/checkpoints/step-000000000.h5").stat().st_size > 5e6 and 0 < writes < 20
