"""Ending all ranks, with one message, when some of them fail.

The ranks that have not failed may be in any collective, so those that have talk point to point.
"""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from types import TracebackType
from typing import Any

from parbem.mpi.launcher import launch

_PATIENCE = 1.0  # seconds for the other ranks to fail too
_FAILED, _ALL_FAILED, _OUTRANKED = 32765, 32766, 32767  # the highest tags that every MPI has


class SetupError(RuntimeError):
    """MPI or PETSc is missing or unfit. The message says what to do."""

    @classmethod
    def missing(cls, package: str, error: Exception) -> "SetupError":
        cause = str(error).partition("\n")[0]
        return cls(
            f"several ranks, and PETSc's options, need {package}, which does not load ({cause}). "
            "Load your site's MPI and PETSc and run `pip install mpi4py petsc4py`, or use "
            "run/parbem, which sets them up. One process needs neither."
        )


def import_required(module: str) -> Any:
    """Return a module of mpi4py or petsc4py, or raise SetupError."""
    try:
        return import_module(module)
    except (ImportError, RuntimeError) as error:  # mpi4py's wheel raises the latter with no libmpi
        raise SetupError.missing(module.partition(".")[0], error) from None


def fail_together(report: Callable[[], None], status: int) -> None:
    """Let one failed rank call `report`. Return if all failed, and otherwise abort the job."""
    world = running_world()
    if world is None or world.size == 1:
        _fail_unconnected(report, status, foreign_launcher=world is not None)
        return
    if world.rank == 0:
        if _receive(world, _FAILED, world.size - 1, _PATIENCE):
            _flushed(report)
            _notify(world, _ALL_FAILED, range(1, world.size))
            return
    else:
        _notify(world, _FAILED, range(1))
        if _receive(world, _ALL_FAILED, 1, 2 * _PATIENCE):
            return
        _notify(world, _OUTRANKED, range(world.rank + 1, world.size))
        if _receive(world, _OUTRANKED, 1, _PATIENCE / 3):
            time.sleep(2 * _PATIENCE)
    try:
        _flushed(report)
        time.sleep(0.2)  # an abort drops the output that the launcher has not yet passed on
    finally:
        world.Abort(status)
        os._exit(status)


def watch_launched_ranks() -> None:
    if launch().size != 1:
        end_all_ranks_on_exception()


@cache
def end_all_ranks_on_exception() -> None:
    """Abort on an uncaught exception, whose rank would wait for the others in MPI_Finalize."""
    earlier_hook = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        fail_together(lambda: earlier_hook(kind, error, trace), 1)

    sys.excepthook = hook


def running_world() -> Any:
    """Return MPI's world, or None where MPI is not running."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() and not mpi.Is_finalized() else None


def _fail_unconnected(report: Callable[[], None], status: int, foreign_launcher: bool) -> None:
    """Let the first of processes without MPI report, and leave the launcher to end the others."""
    first = launch().rank == 0
    if not first:
        time.sleep(2 * _PATIENCE)
    if first or not foreign_launcher:
        _flushed(report)
    if not foreign_launcher and launch().size != 1 and os.environ.get("PMI_FD", "").isdecimal():
        # MPICH's launcher lets the others run on, unless it is asked over its own socket.
        time.sleep(0.2)
        with suppress(OSError):
            os.write(int(os.environ["PMI_FD"]), f"cmd=abort exitcode={status}\n".encode())


def _flushed(report: Callable[[], None]) -> None:
    report()
    sys.stderr.flush()


def _notify(world: Any, tag: int, ranks: range) -> None:
    for rank in ranks:
        world.Isend(b"", rank, tag).Free()


def _receive(world: Any, tag: int, count: int, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while count and time.monotonic() < deadline:
        if world.Iprobe(tag=tag):
            world.Recv(bytearray(), tag=tag)
            count -= 1
        else:
            time.sleep(0.002)
    return not count
