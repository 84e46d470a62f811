#!/usr/bin/env bash
# A gathering of 100 million on 256 ranks. It checkpoints before its time is up, and requeues itself until done.
#   jobs/submit jobs/mass_gathering.sbatch --people 1e7   # a smaller one
#SBATCH --job-name=mass_gathering
#SBATCH --ntasks=256
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
source jobs/site.sh
source jobs/resume.sh
run_until_done drivers/mass_gathering.py --out "$RUNS/mass_gathering" --people 1e8 "$@"
