#!/bin/bash
# One solve for each value of a key, as a job array. Task 1 takes the first value:
#     sbatch --array=1-3 jobs/sweep.sbatch tunnel.toml material.poisson 0.2 0.3 0.4
# Its result is in tunnel.sweep/material.poisson=0.2.results.
#SBATCH --job-name=parbem-sweep
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=4
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --open-mode=append

source "${PARBEM_JOBS:-jobs}/launch.sh" || { echo "source jobs/site.sh, then submit again"; exit 2; }
task=${SLURM_ARRAY_TASK_ID:-0}
((task >= 1 && task <= $# - 2)) ||
    usage "--array=1-N jobs/sweep.sbatch CASE.toml KEY VALUE_1 ... VALUE_N"
tasks=$(job_ranks)

case=$1 key=$2
shift 2
setting=$key=${!task}
# A value such as "x/2" has to give one folder name.
solve "$tasks" "$case" --set "$setting" -o "$(stem "$case").sweep/${setting//\//%2F}.results"
