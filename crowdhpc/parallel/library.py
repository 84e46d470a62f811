"""mpi4py's MPI; or None where no MPI library is installed, which serves one rank."""

from importlib.util import find_spec
from typing import Any

from ..core.launcher import launched_size
from ..errors import InputError

_REMEDY = "install it (docs/cluster.md has recipes), or run on one rank, without a launcher"
MPI: Any
try:
    from mpi4py import MPI
except (ImportError, RuntimeError) as error:
    MPI = None
    _why = " ".join(str(error).split())[:80]


def require_mpi() -> None:
    if MPI is None and launched_size() > 1:
        raise InputError(
            f"{launched_size()} ranks need MPI and mpi4py, which cannot be loaded ({_why}); {_REMEDY}"
        )


def require_petsc(ranks: int) -> None:
    if ranks > 1 and find_spec("petsc4py") is None:
        raise InputError(f"{ranks} ranks need PETSc, and petsc4py is missing; {_REMEDY}")
