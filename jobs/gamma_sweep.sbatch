#!/usr/bin/env bash
# The square evacuation for five values of γ, one array task each.
#   jobs/submit jobs/gamma_sweep.sbatch --scale 4
#SBATCH --job-name=gamma_sweep
#SBATCH --array=0-4
#SBATCH --ntasks=16
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
source jobs/site.sh
source jobs/resume.sh
gammas=(0.1 0.3 1 3 10)
gamma=${gammas[SLURM_ARRAY_TASK_ID]}
run_until_done drivers/square_evac.py --out "$RUNS/gamma-$gamma" --set "contagion.gamma=$gamma" "$@"
