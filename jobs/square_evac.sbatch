#!/usr/bin/env bash
# The square evacuation on 256 ranks. It checkpoints before its time is up, and requeues itself until done.
#   jobs/submit jobs/square_evac.sbatch --scale 16
#SBATCH --job-name=square_evac
#SBATCH --ntasks=256
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
source jobs/site.sh
source jobs/resume.sh
run_until_done drivers/square_evac.py --out "$RUNS/square_evac" "$@"
