"""How many threads a process takes."""

import math
import os
from pathlib import Path

from parbem.mpi.failure import running_world
from parbem.mpi.launcher import launch

BLAS_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# A fifth of a solve runs on one thread, so more would gain little. Each has its own scratch space.
_MOST_THREADS = 8


def wanted_threads() -> int:
    """Return OMP_NUM_THREADS; else one for each of several ranks, and its cores for a lone one."""
    chosen = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if chosen.isdecimal() and int(chosen) > 0:
        return int(chosen)
    world = running_world()
    if launch().size != 1 or (world is not None and world.size > 1):
        return 1
    return min(usable_cores(), _MOST_THREADS)


def idle_cores() -> int:
    """Return the cores for copies of a process that works while any other ranks wait. Ranks get
    them only as run/parbem starts them: a cluster's network may not survive a fork."""
    size = launch().size
    if size == 1:
        return wanted_threads()
    on_one_machine = {"OMPI_COMM_WORLD_LOCAL_SIZE": str(size), "OMPI_MCA_pml": "ob1"}
    if size and on_one_machine.items() <= os.environ.items():
        return min(size, usable_cores(), _MOST_THREADS)
    return 1


def usable_cores(group: Path = Path("/sys/fs/cgroup")) -> int:
    """Return the cores that this process may run on, or fewer if its container has a quota."""
    cores = len(os.sched_getaffinity(0))
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
        except (OSError, ValueError):  # the other version of cgroups, or "max"
            continue
        if quota > 0:
            cores = min(cores, math.ceil(quota / period))
    return cores
