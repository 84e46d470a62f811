#!/usr/bin/env bash
# Runs the scripts in jobs/ on a private one-node SLURM that listens on loopback only.
# The evacuation is signalled, writes a checkpoint, requeues itself, and must equal an unbroken run.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/apt.sh
if on_supported_debian; then
    apt_install slurmctld slurmd slurm-client munge libpmix-dev  # srun --mpi=pmix loads libpmix.so
fi
export PATH=$PATH:/usr/sbin
state=$(mktemp -d)
chmod 755 "$state"
daemons=()
finish() {
    scancel --user "$(id -un)" 2>/dev/null || true
    [ ${#daemons[@]} -eq 0 ] || kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$state"
}
trap finish EXIT

free_port() { .venv/bin/python -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }
host=$(hostname -s)
export SLURM_CONF=$state/slurm.conf RUNS=$state/runs OMPI_MCA_mpi_yield_when_idle=1
mkdir "$state/controller" "$state/node"
cat >"$SLURM_CONF" <<CONF
ClusterName=check
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$state/munge.socket,cred_expire=5
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/controller.pid
SlurmdPidFile=$state/node.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
KillOnBadExit=1
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 State=UNKNOWN
PartitionName=check Nodes=$host Default=YES State=UP
CONF
echo 'CgroupPlugin=cgroup/v1' >"$state/cgroup.conf"
mungekey --create --keyfile "$state/munge.key"
munged --foreground --force --socket "$state/munge.socket" --key-file "$state/munge.key" \
    --pid-file "$state/munge.pid" --seed-file "$state/munge.seed" >"$state/munge.log" 2>&1 &
daemons+=($!)

await() {  # WHAT COMMAND...: waits up to three minutes for the command to succeed
    for _ in $(seq 900); do
        "${@:2}" >/dev/null 2>&1 && return
        sleep 0.2
    done
    echo "Gave up waiting for $1." >&2
    tail -n 30 "$state"/*.log >&2
    exit 1
}
node_is_idle() { sinfo --noheader --format %t | grep -qx idle; }
queue_is_empty() { [ -z "$(squeue --noheader)" ]; }
await munge test -S "$state/munge.socket"
slurmctld -D >"$state/controller.log" 2>&1 &
daemons+=($!)
slurmd -D >"$state/node.log" 2>&1 &
daemons+=($!)
await "the node" node_is_idle

options=(--scale 2 --set output.picture=false)
log=$state/evacuation.log
job=$(jobs/submit --parsable --ntasks 2 --output "$log" jobs/square_evac.sbatch "${options[@]}")
await "the first steps" grep -q '^t = 1 of' "$log"
scancel --signal USR1 "$job"
await "the evacuation to finish" queue_is_empty
cat "$log"
for line in 'Stopped early; requeueing' 'Going on from' 'Finished at t = 5'; do
    grep -q "$line" "$log" || { echo "The log lacks: $line" >&2; exit 1; }
done
.venv/bin/python drivers/square_evac.py --quiet --out "$RUNS/unbroken" "${options[@]}"
.venv/bin/python -c 'import crowdhpc, sys; assert crowdhpc.compare(*sys.argv[1:])["largest"] == 0' "$RUNS/square_evac" "$RUNS/unbroken"

options=(corridor --runs 60 --set time.end=1 --vary contagion.gamma=0.5:2)
log=$state/ensemble.log
job=$(jobs/submit --parsable --ntasks 2 --output "$log" jobs/ensemble.sbatch "${options[@]}")
await "the first runs" test -e "$RUNS/corridor-ensemble/records/00000003.npz"
scancel --signal USR1 "$job"
await "the ensemble to finish" queue_is_empty
grep 'requeueing' "$log"
.venv/bin/crowdhpc ensemble --quiet --out "$RUNS/unbroken-ensemble" "${options[@]}"
cmp "$RUNS"/{corridor,unbroken}-ensemble/runs.csv

# The last task of an array has the array's own id. It must ask for its own time left, and not another's.
cat >"$state/array.sbatch" <<'SCRIPT'
#!/usr/bin/env bash
source jobs/resume.sh
until [ -e "$RUNS/limits-set" ]; do sleep 0.2; done
LAUNCH=echo PYTHON=task run_until_done
sleep 2
SCRIPT
array=$(sbatch --parsable --array 0-1 --time 10:00 --output "$state/array-%a.log" "$state/array.sbatch")
both_run() { [ "$(squeue --noheader --states running | wc -l)" -eq 2 ]; }
await "the array" both_run
scontrol update JobId="${array}_0" TimeLimit=50:00
touch "$RUNS/limits-set"
await "the array to finish" queue_is_empty
grep -E 'walltime 00:(49|50):' "$state/array-0.log"
grep -E 'walltime 00:(9|10):' "$state/array-1.log"

small=(--set domain.dx=0.25 --set time.end=1)
jobs/submit --ntasks 2 --output "$state/sweep-%a.log" jobs/gamma_sweep.sbatch "${small[@]}"
BASE=2 jobs/submit --ntasks 4 --output "$state/scaling.log" jobs/scaling.sbatch "${small[@]}"
jobs/submit --ntasks 2 --output "$state/gathering.log" jobs/mass_gathering.sbatch --people 1e5
await "the sweep, the scaling study and the gathering" queue_is_empty
cat "$state/scaling.log"
[ "$(grep -l '"finished": true' "$RUNS"/{gamma-*,scaling/*,mass_gathering}/summary.json | wc -l)" -eq 10 ]
echo "SLURM check passed: signal, checkpoint, requeue, completion, ensemble, job array, scaling study and gathering."
