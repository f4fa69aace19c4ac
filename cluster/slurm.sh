#!/usr/bin/env bash
# An experiment on a Ray cluster that lasts for one Slurm job. Submitting it again resumes.
# With distplan's environment active: sbatch cluster/slurm.sh EXPERIMENT.toml OUT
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

# This script runs on the first node, which becomes the head.
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))
address=${nodes[0]}:$port

# Slurm ends these steps when the script exits.
start_node() {
  srun --nodes=1 --ntasks=1 --nodelist="$1" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    ray start --block --num-cpus="$SLURM_CPUS_PER_TASK" "${@:2}" &
}

start_node "${nodes[0]}" --head --port="$port" --include-dashboard=false
timeout 300 bash -c 'until ray status --address "$1" &>/dev/null; do sleep 2; done' _ "$address"
for node in "${nodes[@]:1}"; do
  start_node "$node" --address="$address"
done

distplan run "$experiment" --address "$address" --out "$out"
