# Sourced by the launchers, after environment.sh: how ranks are started and stopped.

# A setting of the user's wins. Other MPIs ignore those of Open MPI, and need none.
default() { export "$1=${!1-$2}"; }

configure_mpi() {
    default OMPI_ALLOW_RUN_AS_ROOT 1
    default OMPI_ALLOW_RUN_AS_ROOT_CONFIRM 1
    default OMPI_MCA_rmaps_base_oversubscribe 1
    default PRTE_MCA_rmaps_default_mapping_policy :oversubscribe
    # In a batch job, or under another launcher, the site's choice of network and binding stays.
    local job=${SLURM_JOB_ID-}${PBS_JOBID-}${LSB_JOBID-}${PE_HOSTFILE-}${PMIX_RANK-}${PMI_RANK-}
    [[ -z $job ]] || return 0
    # One machine: the search for fast networks and a lone process's daemon cost 0.2 s each.
    default OMPI_MCA_pml ob1
    default OMPI_MCA_ess_singleton_isolated 1
    # Open MPI 5 complains of a machine that has no network.
    [[ ${PARBEM_MPIRUN-} ]] || default OMPI_MCA_btl ^tcp,uct,openib,ofi
    # Containers forbid reading another process's memory.
    default OMPI_MCA_btl_vader_single_copy_mechanism none
    # Other runs may share these cores.
    default OMPI_MCA_hwloc_base_binding_policy none
    default PRTE_MCA_hwloc_default_binding_policy none
    default OMPI_MCA_mpi_yield_when_idle 1
}

# run_ranks COUNT COMMAND...   Returns mpirun's status, and sets `interrupted` on a signal.
#
# Told to stop, mpirun kills its ranks before they can save. So it runs in a session of its own,
# and gets SIGUSR1, which it passes on. A later signal ends it.
run_ranks() {
    local mpirun=${PARBEM_MPIRUN:-$(<"$state/mpirun")} shield=() child status
    command -v "$mpirun" >/dev/null || die "found no $mpirun; load MPI, or set PARBEM_MPIRUN"
    command -v setsid >/dev/null && shield+=(setsid)
    setpriv --pdeathsig TERM true 2>/dev/null && shield+=(setpriv --pdeathsig TERM)
    interrupted=
    OMPI_MCA_orte_execute_quiet=${OMPI_MCA_orte_execute_quiet-1} \
        OMPI_MCA_odls_base_sigkill_timeout=${OMPI_MCA_odls_base_sigkill_timeout-0} \
        "${shield[@]}" "$mpirun" -n "$@" </dev/null &
    child=$!
    trap 'pass_on_signal "$child"' TERM INT HUP USR1 USR2
    while :; do
        woken= status=0
        wait "$child" 2>/dev/null || status=$?
        [[ $woken ]] || break
    done
    trap - TERM INT HUP USR1 USR2
    return "$status"
}

pass_on_signal() {
    woken=1
    if [[ -z $interrupted ]]; then
        interrupted=$SECONDS
        kill -USR1 "$1" 2>/dev/null || true
    elif ((SECONDS > interrupted + 1)); then # one request often arrives twice
        kill -TERM "$1" 2>/dev/null || true
    fi
}
