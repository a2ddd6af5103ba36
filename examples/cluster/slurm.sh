#!/bin/bash
# sbatch slurm.sh, in a folder with run.toml. Submit it again to go on where it stopped.
#SBATCH --job-name=islands
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=08:00:00
set -euo pipefail

# Every node needs the same token. Without one, symmetric-run fails but exits with 0.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_USAGE_STATS_ENABLED=0
export RAY_SYMMETRIC_RUN_CLUSTER_WAIT_TIMEOUT=300

nodes=$(scontrol show hostnames "$SLURM_JOB_NODELIST")
head="${nodes%%$'\n'*}:6379"

# The time limit is ten minutes short of the job's, which leaves time for the report.
srun ray symmetric-run --address "$head" --min-nodes "$SLURM_JOB_NUM_NODES" \
  --num-cpus "$SLURM_CPUS_PER_TASK" -- \
  islands run run.toml --address auto --out runs/cluster --resume --time-limit 28200
