#!/usr/bin/env bash
# Runs a job on two emulated nodes: network namespaces joined by one link, each with its own host name, /tmp,
# /dev/shm and numba cache. Ranks speak TCP only. The answer must be that of one node, also after one node is
# killed and the job restarted. It needs root.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/apt.sh
if on_supported_debian; then
    apt_install iproute2 util-linux
fi
[ "$(id -u)" -eq 0 ] || { echo "Network namespaces need root; run: sudo make nodes-check" >&2; exit 2; }

# Not under /tmp, which each node has to itself.
mkdir -p runs
state=$(mktemp -d "$PWD/runs/nodes-check.XXXXXX")
names=("crowdhpc-$$-1" "crowdhpc-$$-2")
kill_node() { ip netns pids "$1" | xargs -r kill -KILL 2>/dev/null || true; }
finish() {
    for name in "${names[@]}"; do
        kill_node "$name" 2>/dev/null
        ip netns delete "$name" 2>/dev/null || true
    done
    rm -rf "$state"
}
trap finish EXIT

for name in "${names[@]}"; do ip netns add "$name"; done
ip link add link0 netns "${names[0]}" type veth peer name link0 netns "${names[1]}"
for n in 1 2; do
    ip -n "${names[n - 1]}" address add "10.77.0.$n/24" dev link0
    for device in lo link0; do ip -n "${names[n - 1]}" link set "$device" up; done
    mkdir "$state/node$n" "$state/node$n"/{tmp,shm}
done
printf '127.0.0.1 localhost\n10.77.0.1 node1\n10.77.0.2 node2\n' >"$state/hosts"

# Stands in for ssh: on-node NODE COMMAND
cat >"$state/on-node" <<AGENT
#!/usr/bin/env bash
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,tcp OMPI_MCA_btl_tcp_if_include=link0
node=\$1
shift
exec ip netns exec "crowdhpc-$$-\${node#node}" unshare --uts --ipc --mount bash -c '
    set -e
    hostname \$0
    exec 8<"$PWD"  # the checkout may itself lie under /tmp
    mount --bind "$state/hosts" /etc/hosts
    mount --bind "$state/'"\$node"'/shm" /dev/shm
    mount --bind "$state/'"\$node"'/tmp" /tmp
    mkdir -p "$PWD"
    mount --no-canonicalize --bind /proc/self/fd/8 "$PWD"
    cd "$PWD"
    exec env TMPDIR=/tmp NUMBA_CACHE_DIR=/tmp/numba bash -c "\$1"' "\$node" "\$*"
AGENT
chmod +x "$state/on-node"

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_mpi_yield_when_idle=1
export OMPI_MCA_plm_rsh_agent=$state/on-node PRTE_MCA_plm_ssh_agent=$state/on-node
on_both() { "$state/on-node" node1 "timeout 900 mpirun --bind-to none --host node1:2,node2:2 $(printf '%q ' "$@")"; }
job=(.venv/bin/python drivers/square_evac.py --scale 2 --set checkpoint.every=1 --set output.picture=false)
same_as_one_node() {
    .venv/bin/python -c 'import sys; from tests.support import assert_same, datasets
assert_same(*map(datasets, sys.argv[1:]))' "$state/one" "$1"
}

on_both .venv/bin/crowdhpc doctor | tee "$state/doctor.log"
grep -q '4 on 2 node' "$state/doctor.log"
"${job[@]}" --quiet --out "$state/one"
on_both "${job[@]}" --quiet --out "$state/two"
same_as_one_node "$state/two"
for n in 1 2; do
    [ -n "$(find "$state/node$n/tmp/numba" -name '*.nbc')" ] || { echo "node$n compiled nothing." >&2; exit 1; }
done

# Node 1 has rank 0, and with it the lock on the folder.
for n in 2 1; do
    out=$state/killed-$n
    on_both "${job[@]}" --restart --out "$out" >"$state/killed.log" 2>&1 &
    for _ in $(seq 1200); do
        grep -qs '^t = 2' "$state/killed.log" && break
        sleep 0.05
    done
    kill_node "${names[n - 1]}"
    if wait $!; then echo "The job ended before node$n was killed." >&2; exit 1; fi
    # As a scheduler would, clear the other node. The ranks then change places.
    kill_node "${names[2 - n]}"
    "$state/on-node" node2 "timeout 900 mpirun --bind-to none --host node2:2,node1:1 $(printf '%q ' "${job[@]}")" \
        --restart --out "$out" | tee "$state/restart.log" | grep 'Going on from'
    same_as_one_node "$out"
done
echo "Nodes check passed: two nodes give the answer of one, also after either is killed."
