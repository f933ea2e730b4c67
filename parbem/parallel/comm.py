"""Communicators: mpi4py's, or a stand-in for one process without MPI."""

from typing import Any, TypeVar

import numpy as np

from parbem.arrays import Floats

Comm = Any  # mpi4py.MPI.Comm, or SerialComm
Item = TypeVar("Item")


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
    total = np.array(values, dtype=float)
    if comm.size > 1:
        comm.Allreduce(total.copy(), total)
    return total


def norm_over_ranks(comm: Comm, vector: Floats) -> float:
    return float(np.sqrt(sum_over_ranks(comm, [vector @ vector])[0]))


def concatenate_over_ranks(comm: Comm, part: Floats) -> Floats:
    return np.concatenate(comm.allgather(part))
