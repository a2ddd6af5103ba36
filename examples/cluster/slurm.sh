#!/bin/bash
# sbatch slurm.sh, in a folder with run.toml. Submit it again to go on where it stopped.
# For GPUs, add --gpus-per-node=4 here, and resources = { GPU = 1 } to run.toml.
#SBATCH --job-name=islands
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=08:00:00
#SBATCH --no-kill              # a lost node does not end the job
#SBATCH --signal=B:USR1@120    # B: warns this script, and not the simulators

# With exec, the signals that SLURM sends to the script reach the driver.
exec islands run run.toml --address slurm --out runs/cluster --resume
