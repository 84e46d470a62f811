#!/usr/bin/env bash
# A scaling study on 1, 4, 16, ... ranks, up to the job's size. Strong scaling keeps the square at scale
# BASE (default 8); weak scaling gives every rank a square of scale 2.
#   jobs/submit jobs/scaling.sbatch --set model=kinetic
#SBATCH --job-name=scaling
#SBATCH --ntasks=256
#SBATCH --time=02:00:00
set -eu
source jobs/site.sh

measure() {  # KIND RANKS SCALE [OPTIONS]
    local out=$RUNS/scaling/$1-$2
    # shellcheck disable=SC2086  # LAUNCH is a command with its options
    $LAUNCH -n "$2" "$PYTHON" drivers/square_evac.py --scale "$3" --out "$out" --overwrite --quiet \
        --set output.fields=false --set output.people=false --set output.picture=false "${@:4}"
    "$PYTHON" - "$1" "$3" "$out/summary.json" <<'PYTHON'
import json, sys
summary = json.load(open(sys.argv[3]))
stepping = sum(p["mean"] for name, p in summary["phases"].items() if name not in ("set-up", "output", "checkpoint"))
print(f"{sys.argv[1]:6} {summary['ranks']:5} ranks, scale {sys.argv[2]:>3}: {stepping:9.2f} s, imbalance {summary['imbalance']:.2f}")
PYTHON
}

for ((side = 1; side * side <= SLURM_NTASKS; side *= 2)); do
    measure strong $((side * side)) "${BASE:-8}" "$@"
    measure weak $((side * side)) $((2 * side)) "$@"
done
