"""The communicator that a run uses, and work that one of its ranks does for all."""

import os
import pickle
import sys
import traceback
from collections.abc import Callable
from typing import TypeVar

from parbem.mpi.comm import Comm, SerialComm, without_size_limit
from parbem.mpi.failure import (
    SetupError,
    end_all_ranks_on_exception,
    import_required,
    watch_launched_ranks,
)
from parbem.mpi.launcher import launch, leave_srun_shell
from parbem.mpi.petsc_start import require_petsc

Value = TypeVar("Value")


def default_comm() -> Comm:
    """Return MPI's world if several processes were started, MPI is imported or PETSc has options.

    Otherwise the stand-in for one process, which saves the second that MPI and PETSc take to start.
    """
    started = launch()
    if started.size == 1 and not ("mpi4py.MPI" in sys.modules or os.environ.get("PETSC_OPTIONS")):
        return SerialComm()
    try:
        return checked_comm(mpi_world())
    except SetupError:
        if started.size == 1:
            return SerialComm()
        raise


def mpi_world() -> Comm:
    started = launch()
    watch_launched_ranks()
    leave_srun_shell()
    mpi = import_required("mpi4py.MPI")
    if (started.size or started.rank + 1) > 1 and mpi.COMM_WORLD.size == 1:
        vendor, version = mpi.get_vendor()
        raise SetupError(
            f"several processes were started ({started.variable}={os.environ[started.variable]}), "
            "but each is alone in its MPI world: the launcher does not belong to the "
            f"{vendor} {'.'.join(map(str, version))} that mpi4py uses. Start them with that MPI's "
            "mpirun, or give srun an --mpi that it speaks (see `srun --mpi=list`)."
        )
    return without_size_limit(mpi.COMM_WORLD)


def checked_comm(comm: Comm | None) -> Comm:
    """Return a caller's communicator, or the default one, once it is known that PETSc can use
    it."""
    if comm is None:
        return default_comm()
    if isinstance(comm, SerialComm):
        return comm
    mpi = import_required("mpi4py.MPI")
    if not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise TypeError(
            f"comm must be an intracommunicator of mpi4py that this rank belongs to, not {comm!r}"
        )
    if mpi.COMM_WORLD.size > 1:
        end_all_ranks_on_exception()
    try:
        require_petsc(comm)
    except SetupError:
        if comm.size > 1:
            raise
        return SerialComm()
    return without_size_limit(comm)


def on_one_rank(comm: Comm, function: Callable[[], Value]) -> Value:
    """Run a function on rank 0, and return its value or raise its error on all. Collective."""
    if comm.size == 1:
        return function()
    comm, arrays = without_size_limit(comm), list[pickle.PickleBuffer]()  # which are not copied
    if comm.rank == 0:
        try:
            value = function()
            message = pickle.dumps((value, None), 5, buffer_callback=arrays.append)
        except Exception as error:
            comm.bcast((_portable(error), []))
            raise
        comm.bcast((message, arrays))
        return value
    message, arrays = comm.bcast(None)
    value, failure = pickle.loads(message, buffers=arrays)
    if failure is not None:
        raise failure
    return value


def _portable(error: Exception) -> bytes:
    try:
        message = pickle.dumps((None, error))
        pickle.loads(message)
    except Exception:
        text = "".join(traceback.format_exception_only(error)).strip()
        return pickle.dumps((None, RuntimeError(f"on rank 0: {text}")))
    return message
