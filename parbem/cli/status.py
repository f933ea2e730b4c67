"""Exit statuses, and the one message that goes with a failure."""

import contextlib
import os
import sys
import traceback
from typing import NoReturn

from parbem.errors import InputError
from parbem.mpi.failure import SetupError, fail_together, running_world

SOLVED, FAILED, BAD_INPUT, UNFINISHED = 0, 1, 2, 3


def say(sentence: str) -> None:
    # One write, so that a launcher does not cut the line; a full log is no reason to stop.
    with contextlib.suppress(OSError):
        sys.stderr.write(f"parbem: {printable(sentence)}\n")
        sys.stderr.flush()


def printable(text: str) -> str:
    """Return users' text without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def end_with_error(error: Exception) -> int:
    """Tell of the error once, and return its status; or abort, if other ranks are still at work."""
    status, sentence = _explain(error)

    def report() -> None:
        world = running_world()
        place = f"on rank {world.rank}: " if world and world.rank else ""
        if sentence is None:
            traceback.print_exception(error)
            say(f"error: {place}an unexpected {type(error).__name__}; the traceback is above")
        elif sentence:
            say(f"error: {place}{sentence}")

    fail_together(report, status)
    return status


def _explain(error: Exception) -> tuple[int, str | None]:
    if isinstance(error, InputError):
        return BAD_INPUT, str(error)
    if isinstance(error, SetupError):
        return FAILED, str(error)
    if isinstance(error, BrokenPipeError):  # the reader has seen enough, as `head` does
        return FAILED, ""
    if isinstance(error, OSError):
        cause = os.strerror(error.errno) if error.errno else str(error)
        return FAILED, f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return FAILED, "out of memory; use more nodes, or a coarser discretization or tolerance"
    return FAILED, None


def leave(status: int) -> NoReturn:
    """End the process without taking Numba's and SciPy's objects apart, which is slow."""
    try:
        sys.stdout.flush()
    except OSError:
        status = status or FAILED
    with contextlib.suppress(OSError):
        sys.stderr.flush()
    if running_world():
        if petsc := sys.modules.get("petsc4py.PETSc"):
            getattr(petsc, "_finalize", lambda: None)()  # prints what -log_view asks for
        sys.modules["mpi4py.MPI"].Finalize()
    os._exit(status)
