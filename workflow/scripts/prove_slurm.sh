#!/usr/bin/env bash
# Shows on a real Slurm that the cluster profile gives the numbers of a local run.
#
#   sudo workflow/scripts/prove_slurm.sh
#
# For a Debian or Ubuntu machine with no Slurm of its own. It installs Slurm, starts one node on
# 127.0.0.1, runs the small study and a user's sweep both ways, and compares them. Then it stops
# its daemons and removes its configuration and the packages that it installed.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)
conf=/etc/slurm/slurm.conf # the executor plugin clears SLURM_CONF, so it must be the default

refuse() {
    echo "prove_slurm: $1" >&2
    exit 1
}

for path in "${SLURM_CONF:-}" "$conf" /etc/slurm-llnl/slurm.conf /usr/local/etc/slurm.conf /run/slurm/conf; do
    if [ -e "$path" ] || [ -L "$path" ]; then
        refuse "this machine has a Slurm configuration of its own ($path); nothing was touched"
    fi
done
if [ -n "${SLURM_CONF:-}${SLURM_CONF_SERVER:-}${SLURM_JOB_ID:-}" ] ||
    grep -qsxE 'slurm(d|ctld|dbd)' /proc/[0-9]*/comm; then
    refuse "this machine is part of a Slurm cluster; nothing was touched"
fi
# Commands that no package of this system owns may find their cluster by other means.
if sbatch=$(command -v sbatch) && ! dpkg --search "$(readlink -f "$sbatch")" >/dev/null 2>&1; then
    refuse "this machine has a Slurm of its own ($sbatch); nothing was touched"
fi
command -v apt-get >/dev/null || refuse "needs Debian or Ubuntu, to install Slurm with apt-get"
[ "$(id -u)" = 0 ] || refuse "needs root, to install and start Slurm; use sudo"

work=$(mktemp -d /tmp/netdiff-slurm.XXXXXX)
chmod 755 "$work" # munge demands that its socket can be reached
daemons=() installed=() created=() running=
run=$root/run
if [ ! -x "$run" ]; then run=env; fi # in a folder from `netdiff study`, the active environment

clean_up() {
    status=$?
    set +e
    trap '' INT TERM HUP
    if [ -n "$running" ]; then kill -KILL -- "-$running" 2>/dev/null; fi
    if [ ${#daemons[@]} -gt 0 ] && timeout 10 scancel --partition=proof 2>/dev/null; then
        for _ in $(seq 90); do
            if [ -z "$(squeue --noheader)" ]; then break; fi
            sleep 1
        done
    fi
    # Last started, first stopped: Slurm cannot shut down without munge.
    for ((i = ${#daemons[@]} - 1; i >= 0; i--)); do
        kill "${daemons[i]}" 2>/dev/null
        timeout 30 tail --pid="${daemons[i]}" --follow /dev/null || kill -KILL "${daemons[i]}"
    done
    rm -f "${created[@]}"
    if [ ${#installed[@]} -gt 0 ]; then
        apt-get purge --yes "${installed[@]}" >>"$work/apt.log" 2>&1
    fi
    if [ "$status" = 0 ]; then rm -rf "$work"; else echo "prove_slurm: failed; see $work" >&2; fi
    exit "$status"
}
trap clean_up EXIT
trap 'exit 130' INT TERM HUP

install_slurm() {
    export DEBIAN_FRONTEND=noninteractive
    local packages=(--no-install-recommends slurmctld slurmd slurm-client munge)
    apt-get update >>"$work/apt.log" 2>&1
    # A package that is only upgraded has its old version in brackets, and is not ours to remove.
    mapfile -t installed < <(apt-get install --simulate "${packages[@]}" | awk '$1 == "Inst" && $3 !~ /^\[/ { print $2 }')
    if [ ! -e /usr/sbin/policy-rc.d ]; then # keeps the packages from starting services
        created+=(/usr/sbin/policy-rc.d)
        printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
        chmod 755 /usr/sbin/policy-rc.d
    fi
    apt-get install --yes --no-remove "${packages[@]}" >>"$work/apt.log" 2>&1
}

start_cluster() {
    local memory
    memory=$(awk '/^MemTotal/ { print int($2 / 1024 * 0.9) }' /proc/meminfo)
    mkdir -p "$work/state" "$work/spool" "$(dirname "$conf")"
    created+=("$conf")
    cat >"$conf" <<CONF
ClusterName=proof
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$work/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc=$work/jobs.txt
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=$memory
PartitionName=proof Nodes=localhost Default=YES State=UP
CONF
    (umask 077 && head -c 1024 /dev/urandom >"$work/munge.key")
    setsid munged --foreground --key-file="$work/munge.key" --socket="$work/munge.socket" \
        --pid-file="$work/munged.pid" --seed-file="$work/munged.seed" >"$work/munged.log" 2>&1 &
    daemons+=($!)
    sleep 1
    # The daemons listen on the address of the host's name; unless that is ours, they get another.
    local as_localhost=()
    if [ "$(getent ahostsv4 "$(hostname)" | awk '{ print $1; exit }')" != 127.0.0.1 ]; then
        as_localhost=(unshare --uts sh -c 'hostname localhost && exec "$@"' -)
    fi
    setsid "${as_localhost[@]}" slurmctld -D >"$work/slurmctld.log" 2>&1 &
    daemons+=($!)
    setsid "${as_localhost[@]}" slurmd -D -N localhost >"$work/slurmd.log" 2>&1 &
    daemons+=($!)
    for _ in $(seq 30); do
        if [ "$(sinfo --noheader --format=%t 2>/dev/null)" = idle ]; then return; fi
        sleep 1
    done
    refuse "the node did not come up"
}

write_users_sweep() {
    cat >"$work/my sweep.py" <<'PYTHON'
import netdiff as nd


def measure(seed, network, D):
    times = nd.simulate_first_passage(network, network.node_ids[:1], n=5000, D=D, seed=seed)
    return {"mean": float(times["time"].mean())}
PYTHON
    cat >"$work/mine.yaml" <<'YAML'
sweeps:
  my sweep (1); $HOME:
    function: my sweep.py:measure
    grid: {network: {networks: all}, D: [1.0, 2.0]}
    replicates: 2
    shards: 4
YAML
}

study() {
    local name=$1
    shift
    mkdir "$work/$name"
    cd "$work/$name"
    setsid "$run" snakemake --snakefile "$root/Snakefile" "$@" \
        --configfile "$root/config/small.yaml" "$work/mine.yaml" >"$work/$name.log" 2>&1 &
    running=$! # waited for in the background, so that Ctrl-C is acted on at once
    wait "$running"
    running=
}

echo "Installing and starting Slurm"
install_slurm
start_cluster
write_users_sweep
echo "Running on $(sbatch --version)"
study cluster --workflow-profile "$root/profiles/slurm" --slurm-status-command squeue \
    --slurm-no-account --slurm-init-seconds-before-status-checks 3 --seconds-between-status-checks 3
echo "Slurm completed $(grep -c JobState=COMPLETED "$work/jobs.txt") of $(wc -l <"$work/jobs.txt") jobs"
echo "Running locally"
study local

"$run" python - "$work/local/results/synthetic" "$work/cluster/results/synthetic" <<'PYTHON'
import sys
from pathlib import Path

import xarray as xr

local, cluster = map(Path, sys.argv[1:])
names = [path.relative_to(local) for path in sorted(local.glob("sweeps/*.nc"))]
assert Path("sweeps/my sweep (1); $HOME.nc") in names
for name in names:
    xr.testing.assert_identical(xr.load_dataset(local / name), xr.load_dataset(cluster / name))
assert (local / "claims.csv").read_bytes() == (cluster / "claims.csv").read_bytes()
print(f"All {len(names)} sweeps and the claims are identical to the last bit")
PYTHON
