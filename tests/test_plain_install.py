"""What is needed only for several ranks may be missing. scripts/check_wheel.sh tries a real plain install."""

import pytest

from tests.support import ROOT, launch

pytestmark = pytest.mark.slow
WITHOUT = "import sys; sys.modules.update(dict.fromkeys({!r})); "
EVERY_MODEL = """
import crowdhpc
from tests.support import MODELS, small_corridor, small_venue
for n, scenario in enumerate([*map(small_corridor, MODELS), small_venue()]):
    print(crowdhpc.run(scenario.with_settings({"time.end": 0.75}), str(n), quiet=True).finished)
"""
RUN = "from crowdhpc.cli import main; sys.exit(main(['run', 'corridor', '--out', 'out']))"


def test_one_rank_needs_neither_mpi_nor_petsc(here):
    job = launch(1, "-c", WITHOUT.format(["mpi4py", "petsc4py"]) + EVERY_MODEL, PYTHONPATH=str(ROOT))
    assert job.stdout.split() == ["True"] * 8, job.stderr


@pytest.mark.exhaustive
def test_more_ranks_say_what_they_lack_before_they_write(here):
    for module, message in ("petsc4py", "2 ranks need PETSc"), ("mpi4py", "2 ranks need MPI"):
        job = launch(2, "-c", WITHOUT.format([module]) + RUN)
        assert job.returncode == 2 and job.stderr.count(message) == 1 and "Traceback" not in job.stderr
        assert not list(here.iterdir())
