"""What the launcher says about this process, read from the environment without starting MPI."""

import os

# The variables in which launchers give the number of ranks.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
# Those in which they give this process's rank.
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")


def _first(names: tuple[str, ...], default: int) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdigit()), default)


def launched_size() -> int:
    """Return the number of ranks that the launcher started, which is 1 if there is no launcher."""
    return _first(_SIZES, 1)


def launched_rank() -> int:
    return _first(_RANKS, 0) if launched_size() > 1 else 0


def prepare_environment() -> None:
    """Turn off HDF5's file locks. In a parallel job, ask for one thread a rank and Debian's parallel h5py."""
    # HDF5's own locks fail on Lustre and NFS. A run locks its whole folder instead.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    if launched_size() > 1:
        for name in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "H5PY_ALWAYS_USE_MPI":
            os.environ.setdefault(name, "1")
