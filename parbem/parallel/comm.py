"""Communicators: mpi4py's, or a stand-in for one process without MPI."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from parbem.arrays import Floats

Comm = Any  # mpi4py.MPI.Comm, or SerialComm
Item = TypeVar("Item")

_PIECE = 1 << 21


class SerialComm:
    """The collectives that parbem uses, for one process."""

    rank, size = 0, 1

    def allreduce(self, item: Item) -> Item:
        return item

    def allgather(self, item: Item) -> list[Item]:
        return [item]

    def gather(self, item: Item, root: int = 0) -> list[Item]:
        return [item]

    def alltoall(self, items: list[Item]) -> list[Item]:
        return items

    def bcast(self, item: Item, root: int = 0) -> Item:
        return item

    def barrier(self) -> None:
        return


def sum_over_ranks(comm: Comm, values: Any) -> Floats:
    return reduce_in_place(comm, np.array(values, dtype=float, order="C"), "SUM")


def largest_over_ranks(comm: Comm, values: Any) -> Floats:
    return reduce_in_place(comm, np.array(values, dtype=float, order="C"), "MAX")


def reduce_in_place(comm: Comm, values: Floats, operation: str) -> Floats:
    """A piece at a time, since MPI takes buffers as large as the message."""
    if comm.size > 1:
        from mpi4py import MPI

        flat = values.reshape(-1)
        for first in range(0, len(flat), _PIECE):
            comm.Allreduce(MPI.IN_PLACE, flat[first : first + _PIECE], getattr(MPI, operation))
    return values


def norm_over_ranks(comm: Comm, vector: Floats) -> float:
    return float(np.sqrt(sum_over_ranks(comm, [vector @ vector])[0]))


def concatenate_over_ranks(comm: Comm, part: NDArray[Any]) -> NDArray[Any]:
    """The parts have one type, and differ only in their length."""
    if comm.size == 1:
        return part
    counts, part = np.array(comm.allgather(len(part))), np.ascontiguousarray(part)
    whole = np.empty((counts.sum(), *part.shape[1:]), part.dtype)
    comm.Allgatherv(part, (whole, counts * int(np.prod(part.shape[1:]))))
    return whole
