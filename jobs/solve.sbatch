#!/bin/bash
# One solve on several nodes. Options after the case go to `parbem solve`:
#     sbatch --nodes=4 jobs/solve.sbatch cavern.toml --set discretization.size=0.2
# Five minutes before the time limit it saves its iterate; submit it again with --resume.
#SBATCH --job-name=parbem
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --open-mode=append

source "${PARBEM_JOBS:-jobs}/launch.sh" || { echo "source jobs/site.sh, then submit again"; exit 2; }
(($# >= 1)) || usage "jobs/solve.sbatch CASE.toml [OPTION...]"
tasks=$(job_ranks)

solve "$tasks" "$@"
