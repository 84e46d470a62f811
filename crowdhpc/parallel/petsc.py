"""Starting PETSc. Only runs on several ranks need it, and programs that ask for the DMDA."""

import functools
import sys
from importlib.util import find_spec
from typing import Any

from ..errors import InputError
from .library import MPI
from .world import World, end_job_at_a_failed_exit

# PETSc must neither read the user's arguments nor take over the signals that ask for a checkpoint.
_ARGUMENTS = ["crowdhpc", "-no_signal_handler", "-options_left", "0"]


@functools.cache
def _started_on_no_rank() -> bool:
    """Whether PETSc was still unstarted on every rank of the job. The first call is collective."""
    return not MPI.COMM_WORLD.allreduce("petsc4py.PETSc" in sys.modules)


def started_petsc(world: World) -> Any:
    """Return the module petsc4py.PETSc, starting PETSc if need be. Collective.

    PETSc's own world is the whole job if every rank starts it here, as a user's petsc4py code expects. If
    only some do, each starts it alone, since the others would never join in.
    """
    if MPI is None or find_spec("petsc4py") is None:
        raise InputError("a DMDA needs mpi4py and petsc4py; install them (docs/cluster.md has recipes)")
    all_together = world.size == MPI.COMM_WORLD.size and _started_on_no_rank()
    if "petsc4py.PETSc" not in sys.modules:
        import petsc4py

        petsc4py.init(_ARGUMENTS, comm=MPI.COMM_WORLD if all_together else MPI.COMM_SELF)
        if world.size > 1:
            end_job_at_a_failed_exit()  # PETSc's own exit handler is collective
    from petsc4py import PETSc

    return PETSc


def plain_comm(world: World) -> Any:
    """Return the world's communicator as PETSc takes it, which is never as a subclass."""
    return MPI.Intracomm(world.comm)


# PETSc drops its copy of a communicator with the last object on it. Left to the garbage collector, that
# would happen on some ranks before others, and the next collective call would hang.
_KEPT: dict[int, Any] = {}


def kept(item: Any) -> Any:
    """Return a PETSc object, and keep it from the garbage collector until `destroy` is called on it."""
    _KEPT[id(item)] = item
    return item


def destroy(item: Any) -> None:
    """Destroy an object that was `kept`. Collective."""
    _KEPT.pop(id(item)).destroy()
