"""Settings for all tests. Tests marked `mpi` run in jobs that tests/parallel/test_jobs.py starts."""

import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

import crowdhpc  # noqa: F401  (before h5py, as it chooses the parallel build)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    wanted = bool(config.getoption("--with-mpi"))
    items[:] = [item for item in items if bool(item.get_closest_marker("mpi")) == wanted]
    part, parts = map(int, os.environ.get("CROWDHPC_TEST_PART", "0/1").split("/"))
    items[:] = [
        item
        for n, item in enumerate(items)
        if n % parts == part or item.get_closest_marker("on_every_rank_count")
    ]


def pytest_runtest_setup(item):
    if item.get_closest_marker("needs_romio") and "io: romio" not in subprocess.getoutput("ompi_info"):
        pytest.skip("this MPI has no ROMIO to choose")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Under MPI, a failure on one rank ends the job: the others would wait for it for ever."""
    report = yield
    if item.config.getoption("--with-mpi") and not report.passed:
        from mpi4py import MPI

        os.write(
            sys.__stderr__.fileno(),
            f"{item.nodeid} failed on rank {MPI.COMM_WORLD.rank}:\n{report.longreprtext}\n".encode(),
        )
        MPI.COMM_WORLD.Abort(1)
    return report


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
