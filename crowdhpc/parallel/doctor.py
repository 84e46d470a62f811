"""`crowdhpc doctor`: which MPI, PETSc and HDF5 are in use, and whether they work together."""

import os
import re
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from ..core.launcher import launched_size

_RECIPE = "docs/cluster.md has recipes"


def mpi_libraries(maps: str) -> set[str]:
    """Return the MPI libraries proper, not their language bindings, in the text of a /proc/PID/maps."""
    pattern = r"/\S*/lib(?:mpi|mpich|mpi_cray|mpi_gnu\w*|mpi_intel|mpi_ibm)(?:-[0-9a-f]+)?\.so[\d.]*"
    return {os.path.realpath(path) for path in re.findall(pattern, maps)}


def _load(name: str, problems: list[str]) -> Any:
    """Import a module; or if that fails, add the reason to `problems` and return None."""
    try:
        return import_module(name)
    except (ImportError, RuntimeError, OSError) as error:
        problems.append(f"{name} cannot be imported ({error}); run `make setup`, or install it: {_RECIPE}")
        return None


def examine() -> tuple[list[tuple[str, str]], list[str]]:
    """Return what is in use, as (name, description) pairs, and what is wrong with it. Collective."""
    os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")
    problems: list[str] = []
    facts = [("Python", f"{sys.version.split()[0]} ({sys.executable})")]
    for name in "numpy", "numba":
        if module := _load(name, problems):
            facts.append((name, module.__version__))
    if not (MPI := _load("mpi4py.MPI", problems)):
        if launched_size() == 1 and len(problems) == 1:
            return [*facts, ("MPI", f"none, which serves one rank; for more, {_RECIPE}")], []
        return facts, problems
    from .world import SPLIT_JOB

    comm = MPI.COMM_WORLD
    library = MPI.Get_library_version().replace("\t", " ").splitlines()[0].split(",")[0].strip("\0 ")
    facts.append(("MPI", f"{library}; mpi4py {import_module('mpi4py').__version__}"))
    facts.append(("ranks", f"{comm.size} on {len(set(comm.allgather(MPI.Get_processor_name())))} node(s)"))
    if comm.size == 1 and launched_size() > 1:
        problems.append(SPLIT_JOB.format(size=launched_size()).partition(";")[0] + ".")

    if h5py := _load("h5py", problems):
        parallel = h5py.get_config().mpi
        build = "parallel" if parallel else "serial"
        facts.append(("HDF5", f"{h5py.version.hdf5_version}, {build}; h5py {h5py.__version__}"))
        if not parallel:
            problems.append(
                f"h5py ({Path(h5py.__file__).parent}) is serial, so only one rank can write. "
                f"Install a parallel one: {_RECIPE}"
            )
    # Mixed libraries can crash as PETSc starts, so look once its own are loaded but before then.
    petsc4py = _load("petsc4py", problems)
    if petsc4py:
        import_module("petsc4py.lib").ImportPETSc()
    maps = Path("/proc/self/maps")
    if len(found := mpi_libraries(maps.read_text() if maps.exists() else "")) > 1:
        problems.append(
            f"several MPI libraries are loaded ({', '.join(sorted(found))}). Build mpi4py, "
            "petsc4py and h5py with one mpicc"
        )
    elif petsc4py:
        import numpy as np

        from .petsc import started_petsc
        from .world import World

        PETSc = started_petsc(World(MPI.COMM_SELF))
        version = ".".join(map(str, PETSc.Sys.getVersion()))
        bits = 8 * np.dtype(PETSc.IntType).itemsize
        facts.append(("PETSc", f"{version}, {bits}-bit indices, {np.dtype(PETSc.ScalarType)} scalars"))
        if PETSc.ScalarType != np.float64:
            problems.append("PETSc must be built with real double-precision scalars")
        if PETSc.Comm(comm).size != comm.size:
            problems.append("PETSc was built without this MPI; rebuild it with the same mpicc as mpi4py")
    return facts, list(dict.fromkeys(problem for theirs in comm.allgather(problems) for problem in theirs))
