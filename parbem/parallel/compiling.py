"""With a cold cache, one rank on each node compiles a function, and the others load it."""

import contextlib
import fcntl
import os
import tempfile
from typing import IO, Any

from parbem.parallel.comm import Comm


def compile_in_turns(comm: Comm) -> None:
    """Collective. Where there is no cache or no lock, each rank compiles for itself."""
    if comm.size == 1:
        return
    from numba.core import event

    from parbem.jit import cache_root

    lock = _node_lock(comm)
    if lock is None or cache_root() is None:
        return

    class Turns(event.Listener):
        """Numba looks in its cache under its compiler lock, so a rank that waited finds the code.

        Turns begin at the first miss: with a warm cache, ranks load side by side.
        """

        missed, depth = False, 0

        def on_start(self, happening: Any) -> None:
            if happening.kind == "numba:compile":
                self.missed = True
                return
            self.depth += 1
            if self.missed and self.depth == 1:
                _set(lock, fcntl.LOCK_EX)

        def on_end(self, happening: Any) -> None:
            if happening.kind != "numba:compile":
                self.depth -= 1
                if self.missed and self.depth == 0:
                    _set(lock, fcntl.LOCK_UN)

    turns = Turns()
    event.register("numba:compile", turns)
    event.register("numba:compiler_lock", turns)


def _set(lock: Any, state: int) -> None:
    with contextlib.suppress(OSError):  # a file system without locks
        fcntl.flock(lock, state)


def _node_lock(comm: Comm) -> IO[bytes] | None:
    """A file that the node's ranks all have open. It has no name left, so nothing stays behind."""
    from mpi4py import MPI

    node, path, lock = comm.Split_type(MPI.COMM_TYPE_SHARED), "", None
    if node.rank == 0:
        with contextlib.suppress(OSError):
            descriptor, path = tempfile.mkstemp(prefix="parbem-")
            os.close(descriptor)
    path = node.bcast(path)
    with contextlib.suppress(OSError):
        lock = open(path, "r+b")  # noqa: SIM115
    node.barrier()
    if node.rank == 0 and path:
        os.unlink(path)
    node.Free()
    return lock
