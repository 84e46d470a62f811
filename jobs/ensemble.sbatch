#!/usr/bin/env bash
# An ensemble, with a run on each rank. It requeues itself until all are done.
#   jobs/submit jobs/ensemble.sbatch hall.toml --runs 1000 --vary contagion.gamma=0.1:3
#SBATCH --job-name=ensemble
#SBATCH --ntasks=256
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
source jobs/site.sh
source jobs/resume.sh
scenario=${1:?name a scenario, and give --runs}
run_until_done -m crowdhpc ensemble --out "$RUNS/$(basename "$scenario" .toml)-ensemble" "$@"
