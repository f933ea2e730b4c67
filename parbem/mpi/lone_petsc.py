"""PETSc for a command that runs as one process, started when a system is large enough."""

import os
from functools import cache

from parbem.mpi.comm import Comm, SerialComm
from parbem.mpi.failure import SetupError, import_required
from parbem.mpi.launcher import launch
from parbem.mpi.world import checked_comm, mpi_world

# Starting MPI and PETSc takes 0.3 s, which is a tenth of a 3D solve of this size.
_LEAST_UNKNOWNS = 3000
# Open MPI then looks for no network, and makes no daemon and no folder that other runs share.
_ALONE = {
    "pml": "ob1",
    "btl": "self",
    "ess_singleton_isolated": "1",
    "orte_create_session_dirs": "0",
}
_allowed = False


def allow_lone_petsc() -> None:
    """Only a process's owner may: once MPI has started, the process can launch no other ranks.
    Under a launcher it is not, since an MPI that does not suit that launcher would abort."""
    global _allowed
    _allowed = not launch().variable


def petsc_comm(comm: Comm, unknowns: int) -> Comm | None:
    """Return the communicator on which PETSc solves a system of `comm`, or None if SciPy does."""
    if isinstance(comm, SerialComm) and _allowed and unknowns >= _LEAST_UNKNOWNS:
        comm = _started()
    return None if isinstance(comm, SerialComm) else comm


@cache
def _started() -> Comm:
    for name, value in _ALONE.items():
        os.environ.setdefault(f"OMPI_MCA_{name}", value)
    try:
        import_required("petsc4py")  # which does not start MPI yet
        return checked_comm(mpi_world())
    except SetupError:
        return SerialComm()
