#!/bin/bash
# Strong scaling: one case on 1, 2, 4, ... ranks, up to all of the job's.
#     sbatch --nodes=4 jobs/scaling.sbatch cavern.toml
# The table is cavern.scaling/scaling.csv. For a case that does not fit on one node, choose the
# numbers of ranks: PARBEM_RANKS="32 64 128" sbatch ...
#SBATCH --job-name=parbem-scaling
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --exclusive
#SBATCH --no-requeue
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300

source "${PARBEM_JOBS:-jobs}/launch.sh" || { echo "source jobs/site.sh, then submit again"; exit 2; }
(($# >= 1)) || usage "jobs/scaling.sbatch CASE.toml [OPTION...]"
tasks=$(job_ranks)

case=$1
shift
folder=$(stem "$case").scaling
read -ra counts <<<"${PARBEM_RANKS-}"
if ((${#counts[@]} == 0)); then
    for ((ranks = 1; ranks < tasks; ranks *= 2)); do counts+=("$ranks"); done
    counts+=("$tasks")
fi

# This run is not timed: it fills the compile cache on every node.
solve "$tasks" "$case" -o "$folder/$tasks.results" "$@"
summaries=()
for ranks in "${counts[@]}"; do
    solve "$ranks" "$case" -o "$folder/$ranks.results" "$@"
    summaries+=("$folder/$ranks.results/summary.json")
    python3 "$PARBEM_JOBS/scaling_table.py" "${summaries[@]}" >"$folder/scaling.csv"
done
cat "$folder/scaling.csv"
