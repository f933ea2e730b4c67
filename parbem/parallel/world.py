"""The communicator that a run uses, and work that one of its ranks does for all."""

import os
import pickle
import sys
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

from parbem.parallel.comm import Comm, SerialComm
from parbem.parallel.failure import SetupError, end_all_ranks_on_exception, watch_launched_ranks
from parbem.parallel.launcher import launch

Value = TypeVar("Value")

_HOW_TO_INSTALL = (
    "Load your site's MPI and PETSc and run `pip install mpi4py petsc4py`, or use run/parbem, "
    "which sets them up. One process needs neither."
)


def default_comm() -> Comm:
    """MPI's world if several processes were started, MPI is imported or PETSc has options.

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
    mpi = _load("mpi4py.MPI")
    if (started.size or started.rank + 1) > 1 and mpi.COMM_WORLD.size == 1:
        vendor, version = mpi.get_vendor()
        raise SetupError(
            f"several processes were started ({started.variable}={os.environ[started.variable]}), "
            "but each is alone in its MPI world: the launcher does not belong to the "
            f"{vendor} {'.'.join(map(str, version))} that mpi4py uses. Start them with that MPI's "
            "mpirun, or give srun an --mpi that it speaks (see `srun --mpi=list`)."
        )
    return mpi.COMM_WORLD


def checked_comm(comm: Comm | None) -> Comm:
    """A caller's communicator, or the default one, once it is known that PETSc can use it."""
    if comm is None:
        return default_comm()
    if isinstance(comm, SerialComm):
        return comm
    if mpi_world_size() > 1:
        end_all_ranks_on_exception()
    try:
        require_petsc()
    except SetupError:
        if comm.size > 1:
            raise
        return SerialComm()
    return comm


def mpi_world_size() -> int:
    return int(_load("mpi4py.MPI").COMM_WORLD.size)


def require_petsc(options: list[str] | None = None) -> Any:
    """PETSc, started. It is left no signal handlers: they would end a run that is to be saved."""
    size = mpi_world_size()
    if "petsc4py.PETSc" not in sys.modules:
        try:
            _load("petsc4py").init(["parbem", *(options or ()), "-no_signal_handler"])
        except ImportError as error:
            raise _missing("petsc4py", error) from None
    petsc = _load("petsc4py.PETSc")
    if "complex" in petsc.ScalarType.__name__ or petsc.ScalarType(0).itemsize != 8:
        raise SetupError(
            f"this PETSc has {petsc.ScalarType.__name__} scalars, and parbem needs real ones in "
            "double precision. Load such a build, or point PETSC_DIR and PETSC_ARCH at one."
        )
    if size > 1 and petsc.COMM_WORLD.size == 1:
        raise SetupError(
            f"MPI has {size} ranks and PETSc sees one: it was built without MPI, or with another "
            "than mpi4py. Build both with the same mpicc on PATH."
        )
    return petsc


def on_one_rank(comm: Comm, function: Callable[[], Value]) -> Value:
    """Collective. Runs on rank 0, and returns its value, or raises its error, on all ranks."""
    if comm.size == 1:
        return function()
    if comm.rank == 0:
        try:
            value = function()
            message = pickle.dumps((value, None), pickle.HIGHEST_PROTOCOL)
        except Exception as error:
            comm.bcast(_portable(error))
            raise
        comm.bcast(message)
        return value
    value, failure = pickle.loads(comm.bcast(None))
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


def _load(module: str) -> Any:
    try:
        return import_module(module)
    except (ImportError, RuntimeError) as error:  # mpi4py's wheel raises the latter with no libmpi
        raise _missing(module.partition(".")[0], error) from None


def _missing(package: str, error: Exception) -> SetupError:
    cause = str(error).partition("\n")[0]
    return SetupError(
        f"several ranks, and PETSc's options, need {package}, which does not load ({cause}). "
        + _HOW_TO_INSTALL
    )
