#!/usr/bin/env bash
# An experiment on a Ray cluster that lasts for one Slurm job. Submitting it again resumes.
# With distplan's environment active: sbatch cluster/slurm.sh EXPERIMENT.toml OUT
# Ray's logs lie in /tmp on each node, or in RAY_TMPDIR, and go with the job.
#SBATCH --job-name=distplan
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
#SBATCH --no-kill
set -euo pipefail

experiment=${1:?give an experiment file}
out=${2:?give an output folder}

# srun hands the environment on, so the token is in no file and on no command line.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0

# Ray holds a connection for each worker. srun hands the limit on too.
ulimit -Sn 65536 2>/dev/null || ulimit -Sn hard

# One name for all nodes: before Ray 2.55, a worker takes the head's.
scratch=$(mktemp -d "${RAY_TMPDIR:-/tmp}/distplan-XXXXXX")
export scratch

# After SIGTERM, Ray may wait for longer than Slurm does. Its processes end with `ray start`.
clean_up() {
  trap '' TERM
  { kill -KILL $(jobs -pr) && wait; } 2>/dev/null || true
  sleep 1
  rm -rf "$scratch"
}

# Runs on each node. Port 0 is any free one, since another job's Ray may be there too.
run_node() {
  mkdir -p -m 700 "$scratch" && [[ -O $scratch ]] || exit
  trap clean_up EXIT
  trap exit TERM
  ray start --block --num-cpus="$SLURM_CPUS_PER_TASK" --temp-dir="$scratch" \
    --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0 "$@" >/dev/null &
  wait $! # which a signal interrupts, unlike a command in the foreground
}
export -f clean_up run_node

start_node() {
  srun --quiet --nodes=1 --ntasks=1 --nodelist="$1" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    bash -c 'run_node "$@"' run_node "${@:2}" &
}

# Slurm would kill the nodes when this script ends, before they have cleaned up.
stop_nodes() {
  trap '' TERM
  for _ in {1..15}; do # more than once, for a node that was only just starting
    [[ -n $(jobs -r) ]] || break
    scancel --signal=TERM "$SLURM_JOB_ID" 2>/dev/null || true
    sleep 1
  done
  clean_up # a driver may still be waiting for its head; its finished trials are stored
}
trap stop_nodes EXIT
trap 'exit 143' TERM

# This script runs on the head's node. Ray's client server cannot be off, and refuses port 0.
free_port=$(python -c 'import socket; s = socket.socket(); s.bind(("", 0)); print(s.getsockname()[1])')
start_node "$SLURMD_NODENAME" --head --port=0 --include-dashboard=false \
  --ray-client-server-port="$free_port"
until [[ -s $scratch/ray_current_cluster ]]; do
  if ! kill -0 $! 2>/dev/null || ((SECONDS > 300)); then
    echo "Ray's head node did not start" >&2
    exit 1
  fi
  sleep 1
done
address=$(<"$scratch/ray_current_cluster")

for node in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
  [[ $node == "$SLURMD_NODENAME" ]] || start_node "$node" --address="$address"
done

distplan run "$experiment" --address "$address" --out "$out" &
wait $!
