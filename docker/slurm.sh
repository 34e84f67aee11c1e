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

is_running() { kill -0 "$1" 2>/dev/null; }

# A signal to srun would kill its node outright, and leave Ray's files on that machine.
stop_nodes() {
    trap '' TERM
    for step in $steps; do
        while is_running "$step"; do
            scancel --quiet --signal=INT "$SLURM_JOB_ID" || true # reaches the steps only
            sleep 1
        done
    done
    kill "$head_node" 2>/dev/null || true
    wait
}

# This script's own node is the head, and keeps one core for the driver.
python -m runner.node --host "$head" --port "$port" --cpus $((SLURM_CPUS_PER_TASK - 1)) &
head_node=$! steps=
trap stop_nodes EXIT
until (: <"/dev/tcp/$head/$port") 2>/dev/null; do
    is_running "$head_node" || exit 2
    sleep 1
done

for host in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
    [ "$host" != "$head" ] || continue
    srun --nodes=1 --ntasks=1 --nodelist="$host" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
        python -m runner.node --host "$host" --port "$port" --join "$head" \
        --cpus "$SLURM_CPUS_PER_TASK" &
    steps+=" $!"
done

python -m runner "ray.address=$head:$port" "$@" &
driver=$!
trap 'kill "$driver"' TERM # at the time limit: save, and print the table so far
status=0
wait "$driver" || wait "$driver" || status=$? # a signal ends the first wait early
[ "$status" -ne 143 ] || echo "That address ends with this job: submit the same sbatch command again."
exit "$status"
