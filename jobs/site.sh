# shellcheck shell=bash
# Everything that differs from one cluster to the next. Every script in jobs/ reads this file.

# sbatch reads these two from the environment, so submit through jobs/submit.
# export SBATCH_ACCOUNT=my-project
# export SBATCH_PARTITION=compute

# module load gcc openmpi hdf5 petsc python

PYTHON=${PYTHON:-$PWD/.venv/bin/python}
LAUNCH=${LAUNCH:-srun --mpi=pmix}   # or: mpirun
RUNS=${RUNS:-$PWD/runs}             # on a file system that all nodes share
