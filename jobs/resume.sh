# shellcheck shell=bash
# run_until_done DRIVER [OPTIONS]: runs a driver with --restart, and requeues the job if it stops early.
#
# With srun, the warning of "#SBATCH --signal=USR1@..." reaches the ranks, and they stop. Under mpirun it may
# not: remove that line, and the run stops in time by the --walltime that is passed here.

run_until_done() {
    local left status=0 walltime=() job=$SLURM_JOB_ID
    # One task of an array has the array's own id, for which squeue would list them all.
    [ -z "${SLURM_ARRAY_JOB_ID:-}" ] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    left=$(squeue --noheader --jobs "$job" --format %L | head -n 1)
    case $left in
        *:*:*) walltime=(--walltime "$left") ;;
        *:*) walltime=(--walltime "00:$left") ;;
    esac
    # With KillOnBadExit, the first rank's 75 gets the others killed, and srun returns 137. So a run that
    # stops also leaves this file.
    local -x CROWDHPC_STOP_FILE=${RUNS:-$PWD}/.stopped-$job
    rm -f "$CROWDHPC_STOP_FILE"
    # shellcheck disable=SC2086  # LAUNCH is a command with its options
    $LAUNCH "$PYTHON" "$@" --restart "${walltime[@]}" || status=$?
    if [ "$status" -eq 75 ] || [ -e "$CROWDHPC_STOP_FILE" ]; then
        rm -f "$CROWDHPC_STOP_FILE"
        echo "Stopped early; requeueing."
        scontrol requeue "$job"
        return
    fi
    return "$status"
}
