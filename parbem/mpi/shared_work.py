"""Work that the ranks share, and that fails on all of them or on none."""

import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from parbem.errors import InputError
from parbem.mpi.comm import Comm, SerialComm, without_size_limit
from parbem.mpi.cores import BLAS_VARIABLES, wanted_threads
from parbem.mpi.ranks import Ranks
from parbem.threads import using_threads

Value = TypeVar("Value")
Arrays = dict[str, NDArray[Any]]


@contextmanager
def working_on(comm: Comm) -> Iterator[Comm]:
    """Lend a duplicate communicator, on which no message of the caller's can meet ours. Meanwhile
    the threads are parbem's, and BLAS has one unless its own variables choose."""
    with ExitStack() as stack:
        stack.enter_context(using_threads(wanted_threads()))
        chosen = any(os.environ.get(name) for name in BLAS_VARIABLES)
        if not chosen and os.environ.get("OMP_NUM_THREADS") != "1":
            from threadpoolctl import threadpool_limits

            stack.enter_context(threadpool_limits(1, "blas"))
        if not isinstance(comm, SerialComm):
            comm = without_size_limit(comm.Dup())
            stack.callback(comm.Free)
        yield comm


def pieces_of(count: int, most: int) -> list[slice]:
    """Return consecutive slices of range(count). There is always one, so that there is a value to
    join."""
    return [slice(first, min(first + most, count)) for first in range(0, max(count, 1), most)]


def in_batches(comm: Comm, count: int, most: int, work: Callable[[slice], Value]) -> list[Value]:
    """Return the values of consecutive slices of range(count), in order and on all ranks."""
    pieces = pieces_of(count, most)
    own = pieces[comm.rank :: comm.size]
    shares = comm.allgather(Ranks(comm).attempt(lambda: [work(piece) for piece in own]))
    return [shares[k % comm.size][k // comm.size] for k in range(len(pieces))]


def shared_out(comm: Comm, work: Callable[..., Arrays], *arrays: NDArray[Any]) -> Arrays:
    """Return what `work` makes of rank 0's arrays, row for row. Each rank takes some of the rows.
    The other ranks bring no arrays, and get none."""
    if comm.size == 1:
        return work(*arrays)
    splits = [np.array_split(array, comm.size) for array in arrays]
    own = comm.scatter(list(zip(*splits, strict=True)))
    shares = comm.gather(Ranks(comm).attempt(lambda: work(*own)))
    if comm.rank:
        return {}
    return {name: np.concatenate([share[name] for share in shares]) for name in shares[0]}


def require_same(comm: Comm, what: str, content: Callable[[], bytes]) -> None:
    """Refuse ranks that bring different content, since they would hang or mix their answers."""
    if comm.size > 1 and len(set(comm.allgather(zlib.crc32(Ranks(comm).attempt(content))))) > 1:
        raise InputError(
            f"all ranks must bring the same {what}; to work apart, give each its own "
            "communicator, as in comm=MPI.COMM_SELF"
        )
