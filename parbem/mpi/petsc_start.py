"""Starting PETSc, which is collective, without waiting for ranks that may never come."""

import sys
from collections.abc import Sequence
from typing import Any

from parbem.mpi.comm import Comm, sum_over_ranks
from parbem.mpi.failure import SetupError, import_required

command_line: list[str] = []  # the options that the command was given for PETSc
_started_alone = False


def require_petsc(comm: Comm, options: Sequence[str] = ()) -> None:
    """Start PETSc if need be, and check that it can work on the communicator. Collective.

    PETSc's world is MPI's if all ranks are here and none has started it. Otherwise each rank starts
    its own, and objects are still made on any communicator.
    """
    global _started_alone
    mpi, running = import_required("mpi4py.MPI"), "petsc4py.PETSc" in sys.modules
    together = comm.size == mpi.COMM_WORLD.size and not sum_over_ranks(comm, [running])[0]
    if not running:
        # PETSc's signal handlers would end a run that is to be saved.
        words, package = ["parbem", *options, "-no_signal_handler"], import_required("petsc4py")
        try:
            package.init(words, comm=None if together else mpi.COMM_SELF)
        except ImportError as error:
            raise SetupError.missing("petsc4py", error) from None
        command_line[:], _started_alone = options, not together
    petsc = import_required("petsc4py.PETSc")
    if "complex" in petsc.ScalarType.__name__ or petsc.ScalarType(0).itemsize != 8:
        raise SetupError(
            f"this PETSc has {petsc.ScalarType.__name__} scalars, and parbem needs real ones in "
            "double precision. Load such a build, or point PETSC_DIR and PETSC_ARCH at one."
        )
    seen = petsc.Comm(for_petsc(comm)) if _started_alone else petsc.COMM_WORLD
    if comm.size > 1 and seen.size == 1:
        raise SetupError(
            f"MPI has {comm.size} ranks and PETSc sees one: it was built without MPI, or with "
            "another than mpi4py. Build both with the same mpicc on PATH."
        )


def for_petsc(comm: Comm) -> Any:
    """Return the communicator in mpi4py's own class, since petsc4py takes no subclass."""
    return import_required("mpi4py.MPI").Intracomm(comm)
