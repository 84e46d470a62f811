import shutil

import pytest

from tests.support import ROOT, launch

pytestmark = pytest.mark.slow
# A ramp of fluid moves by half a cell. The kernel takes its slope from a helper in limiters.py.
PROGRAM = """
import numpy as np
from crowdhpc.transport import euler
mass, fear_mass, flux = np.zeros((3, 1, 32))
mass[0, 9:14] = 1, 2, 4, 8, 16
along = euler.Transport(np.full(2, 0.5), np.empty((0, 0)), flux)
euler.move_fluid(euler.Moments(mass, fear_mass), 16, along, along, 1)
print(mass[0, 11], sum(euler.move_fluid.stats.cache_hits.values()), euler.__file__)
"""


def test_a_kernel_is_compiled_again_when_a_helper_in_another_file_changes(here):
    copy = shutil.copytree(ROOT / "crowdhpc", here / "crowdhpc", ignore=shutil.ignore_patterns("__pycache__"))

    def mass_and_hits():
        job = launch(1, "-c", PROGRAM, NUMBA_CACHE_DIR=str(here / "cache"))
        mass, hits, source = job.stdout.split(maxsplit=2)
        assert source.startswith(str(copy)), job.stderr
        return pytest.approx(float(mass)), int(hits)

    def edit(name, old, new):
        text = (copy / name).read_text()
        assert old in text
        (copy / name).write_text(text.replace(old, new))

    # Upwind alone gives 3. Van Leer's slopes of 4/3 and 8/3 take another 1/6.
    assert mass_and_hits() == (3 - 1 / 6, 0)
    edit("contagion/near/pairs.py", "import", "import ")  # no part of this kernel
    assert mass_and_hits() == (3 - 1 / 6, 1)
    edit("transport/limiters.py", "product / (left + right)", "0.0 * product")
    assert mass_and_hits() == (3, 0)
    # This file is imported by the helper's.
    edit("compiled/simd.py", "WIDTH = 8", "WIDTH = 4 + 4")
    assert mass_and_hits() == (3, 0)
    assert len(list((here / "cache").rglob("euler.move_fluid-*.nbc"))) == 1


def test_two_ranks_compile_only_what_they_call_and_each_kernel_once(here):
    program = """
import numpy as np
from mpi4py import MPI
from crowdhpc.core import points
MPI.COMM_WORLD.Barrier()
assert points.extent(np.array([[1.0, 2.0]])) == (-1, 1, -2, 2)
compiled = MPI.COMM_WORLD.reduce(1 - sum(points.extent.stats.cache_hits.values()))
MPI.COMM_WORLD.rank or print(compiled)
"""
    job = launch(2, "-c", program, NUMBA_CACHE_DIR=str(here))
    assert job.stdout.split() == ["1"], job.stderr
    assert [path.name.partition("-")[0] for path in here.rglob("*.nbc")] == ["points.extent"]
