#!/bin/bash
# Run distsched on a Ray cluster that lasts as long as one Slurm job. With distsched's environment active:
#   sbatch cluster/slurm.sh solve case.json --out result
#
#SBATCH --job-name=distsched
#SBATCH --nodes=3
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --exclusive
#SBATCH --time=01:00:00
# Two minutes before the limit, have distsched write its best schedule and a checkpoint.
#SBATCH --signal=B:TERM@120
set -euo pipefail

head=$(hostname)  # Slurm runs this script on the job's first node
address="$head:${RAY_PORT:-6379}"
cpus=$SLURM_CPUS_PER_TASK
others=$((SLURM_JOB_NUM_NODES - 1))
total=$((cpus * SLURM_JOB_NUM_NODES - 1))  # one core of the head is the driver's

RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_USAGE_STATS_ENABLED=0

wait_for_cpus() {
    for _ in $(seq 60); do
        status=$(timeout 20 ray status --address="$address" 2>/dev/null) || true
        if [[ $status == *"/$1.0 CPU"* ]]; then return; fi
        sleep 2
    done
    echo "The Ray cluster at $address did not reach $1 CPUs." >&2
    exit 1
}

srun --nodes=1 --ntasks=1 --cpus-per-task="$cpus" --nodelist="$SLURMD_NODENAME" \
    ray start --block --head --port="${address##*:}" --include-dashboard=false --num-cpus=$((cpus - 1)) &
wait_for_cpus $((cpus - 1))

if ((others > 0)); then
    srun --nodes="$others" --ntasks="$others" --cpus-per-task="$cpus" --exclude="$SLURMD_NODENAME" \
        ray start --block --address="$address" --num-cpus="$cpus" &
    wait_for_cpus "$total"
fi

# distsched takes this shell's place, so it gets the signal and sets the job's status. Slurm then ends the nodes.
exec distsched "$@" --address "$address"
