"""Communicators: mpi4py's, or a stand-in for one process without MPI."""

from enum import IntEnum
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from parbem.arrays import Floats, Ints, offsets_of

Comm = Any  # mpi4py.MPI.Comm, or SerialComm
Item = TypeVar("Item")

_PIECE = 1 << 21  # numbers in a reduction, for which MPI then takes 16 MB of its own
MOST_BYTES = 1 << 30  # in one call: MPI's counts and offsets have 32 bits


class Tag(IntEnum):
    """The kinds of message. Each has its own tag, so that one may travel while another is read."""

    GHOSTS, DELIVERY, REPLY, GATHER, SCATTER = range(5)


class SerialComm:
    """The collectives that parbem uses, for one process."""

    rank, size = 0, 1

    def allreduce(self, item: Item) -> Item:
        return item

    def allgather(self, item: Item) -> list[Item]:
        return [item]

    def gather(self, item: Item, root: int = 0) -> list[Item]:
        return [item]

    def bcast(self, item: Item, root: int = 0) -> Item:
        return item

    def barrier(self) -> None:
        return


def sum_over_ranks(comm: Comm, values: Any) -> Floats:
    return reduce_in_place(comm, np.array(values, dtype=float, order="C"), "SUM")


def largest_over_ranks(comm: Comm, values: Any) -> Floats:
    return reduce_in_place(comm, np.array(values, dtype=float, order="C"), "MAX")


def reduce_in_place(comm: Comm, values: Floats, operation: str) -> Floats:
    """Reduce an array over the ranks, in pieces, since MPI buffers as much as it is sent."""
    if comm.size > 1:
        from mpi4py import MPI

        flat = values.reshape(-1)
        for first in range(0, len(flat), _PIECE):
            comm.Allreduce(MPI.IN_PLACE, flat[first : first + _PIECE], getattr(MPI, operation))
    return values


def norm_over_ranks(comm: Comm, vector: Floats) -> float:
    return float(np.sqrt(sum_over_ranks(comm, [vector @ vector])[0]))


def counts_over_ranks(comm: Comm, count: int) -> Ints:
    """Return every rank's count."""
    counts = np.full(comm.size, count, dtype=np.int64)
    if comm.size > 1:
        comm.Allgather(counts[:1].copy(), counts)
    return counts


def concatenate_over_ranks(
    comm: Comm, part: NDArray[Any], counts: Ints | None = None
) -> NDArray[Any]:
    """Return all ranks' parts, joined. They differ only in their lengths, which `counts` may
    give."""
    if comm.size == 1:
        return part
    counts = counts_over_ranks(comm, len(part)) if counts is None else counts
    whole = np.empty((counts.sum(), *part.shape[1:]), part.dtype)
    sizes = counts * int(np.prod(part.shape[1:]))
    if whole.nbytes <= MOST_BYTES:
        comm.Allgatherv(np.ascontiguousarray(part), (whole, sizes))
        return whole
    flat, bounds, most = whole.reshape(-1), offsets_of(sizes), MOST_BYTES // whole.itemsize
    flat[bounds[comm.rank] : bounds[comm.rank + 1]] = part.ravel()
    for rank in range(comm.size):
        for first in range(bounds[rank], bounds[rank + 1], most):
            comm.Bcast(flat[first : min(first + most, bounds[rank + 1])], rank)
    return whole


def without_size_limit(comm: Comm) -> Comm:
    """Return the same communicator, on which objects of more than 2 GiB can be sent."""
    if isinstance(comm, SerialComm):
        return comm
    from parbem.mpi.intracomm import LargeIntracomm

    return comm if isinstance(comm, LargeIntracomm) else LargeIntracomm(comm)
