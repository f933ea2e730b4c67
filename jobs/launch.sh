# Sourced by the jobs: starts parbem with the settings of site.sh.

set -eo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/site.sh"

usage() {
    echo "usage: sbatch $1" >&2
    exit 2
}

# stem PATH   The name of a case: its file's, without the extension.
stem() {
    local name=${1##*/}
    printf '%s' "${name%.*}"
}

# job_ranks   The job's number of tasks. With --ntasks-per-node alone, SLURM 23.02.3 and 23.02.4
# leave SLURM_NTASKS unset. The list by nodes, such as "4(x2),3", is the last resort.
job_ranks() {
    local group ranks=${SLURM_NTASKS:-$((${SLURM_NTASKS_PER_NODE:-0} * ${SLURM_JOB_NUM_NODES:-0}))}
    if ((ranks == 0)); then
        for group in ${SLURM_TASKS_PER_NODE//,/ }; do
            group=${group/x/}
            ranks=$((ranks + ${group/"("/"*("}))
        done
    fi
    ((ranks > 0)) || { echo "parbem: found no SLURM job; submit this with sbatch" >&2 && exit 2; }
    echo "$ranks"
}

# launch RANKS ARGS...   Runs `parbem ARGS...`, and returns its status.
#
# SLURM's warning reaches only this shell, which runs a trap only while it waits for a background
# command. Both srun and mpirun pass SIGUSR1 on to their ranks.
launch() {
    local words child status woken warned=
    read -ra words <<<"$launcher"
    "${words[@]}" -n "$1" "$parbem" "${@:2}" </dev/null &
    child=$!
    trap 'woken=1 warned=1; kill -USR1 "$child" 2>/dev/null || true' USR1 TERM
    while :; do
        woken= status=0
        wait "$child" || status=$?
        [[ $woken ]] || break
    done
    trap - USR1 TERM
    # Ranks that could not stop together were aborted, which launchers report in various ways.
    [[ $warned ]] && ((status > 3)) && return 3
    return "$status"
}

# solve RANKS CASE [OPTION...]   A job that was requeued resumes, unless the checkpoint is refused:
# it may be left from an earlier version of the case.
solve() {
    local status=0
    if ((${SLURM_RESTART_COUNT:-0} > 0)); then
        launch "$1" solve --resume "${@:2}" || status=$?
        ((status == 2)) || return "$status"
    fi
    launch "$1" solve "${@:2}"
}
