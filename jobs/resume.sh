# shellcheck shell=bash
# run_until_done DRIVER [OPTIONS]: runs a driver with --restart, and requeues the job if it stops early.
#
# It stops early when SLURM's warning arrives: "#SBATCH --signal=USR1@..." signals the ranks directly,
# or mpirun's daemons if LAUNCH is mpirun, which is why --walltime is passed as well.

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
