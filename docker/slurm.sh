#!/bin/bash
# With the package's environment active: sbatch docker/slurm.sh +sweep=ctp20 episodes=1000
# Submitting the same command again continues the sweep.
#SBATCH --job-name=mdp-runner
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=02:00:00
#SBATCH --signal=B:TERM@30
set -euo pipefail

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
head=$SLURMD_NODENAME
port=$((20000 + SLURM_JOB_ID % 10000))

# This script's own node is the head, and keeps one core for the driver.
python -m runner.node --host "$head" --port "$port" --cpus $((SLURM_CPUS_PER_TASK - 1)) &
nodes=($!)
for host in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
    [ "$host" != "$head" ] || continue
    srun --nodes=1 --ntasks=1 --nodelist="$host" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
        python -m runner.node --host "$host" --port "$port" --join "$head" \
        --cpus "$SLURM_CPUS_PER_TASK" &
    nodes+=($!)
done
trap 'kill "${nodes[@]}" 2>/dev/null || true' EXIT

for _ in $(seq 60); do
    (: <"/dev/tcp/$head/$port") 2>/dev/null && break
    sleep 1
done

python -m runner "ray.address=$head:$port" "$@" &
driver=$!
trap 'kill "$driver"' TERM # at the time limit: save, and print the table so far
wait "$driver" || wait "$driver"
