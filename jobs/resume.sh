# shellcheck shell=bash
# run_until_done DRIVER [OPTIONS]: runs a driver with --restart, and requeues the job if it stops early.
#
# With srun, the warning of "#SBATCH --signal=USR1@..." reaches the ranks, and they stop. Under mpirun it may
# not: remove that line, and the run stops in time by the --walltime that is passed here.

run_until_done() {
    local left status=0 walltime=()
    left=$(squeue --noheader --job "$SLURM_JOB_ID" --format %L | head -n 1)
    case $left in
        *:*:*) walltime=(--walltime "$left") ;;
        *:*) walltime=(--walltime "00:$left") ;;
    esac
    # shellcheck disable=SC2086  # LAUNCH is a command with its options
    $LAUNCH "$PYTHON" "$@" --restart "${walltime[@]}" || status=$?
    if [ "$status" -eq 75 ]; then
        echo "Stopped with a checkpoint; requeueing."
        if [ -n "${SLURM_ARRAY_JOB_ID:-}" ]; then
            scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
        else
            scontrol requeue "$SLURM_JOB_ID"
        fi
        return
    fi
    return "$status"
}
