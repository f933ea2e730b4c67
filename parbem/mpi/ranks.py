"""The ranks of a communicator, as they share a range of items evenly."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from parbem.arrays import Floats, Ints
from parbem.errors import InputError
from parbem.mpi.comm import (
    Comm,
    concatenate_over_ranks,
    largest_over_ranks,
    sum_over_ranks,
)
from parbem.mpi.distributed_tables import even_bounds

Value = TypeVar("Value")


class Ranks:
    """The ranks that share some work. Every method but `own` is collective."""

    def __init__(self, comm: Comm) -> None:
        self.comm = comm

    def own(self, count: int) -> Ints:
        """Return this rank's stretch of range(count)."""
        return np.arange(*even_bounds(count, self.comm.size)[self.comm.rank :][:2])

    def attempt(self, work: Callable[[], Value]) -> Value:
        """Return the value of this rank's work, or raise on all ranks the InputError of any."""
        if self.comm.size == 1:
            return work()
        failures = []
        try:
            value = work()
        except InputError as error:
            failures.append(str(error))
        if failures := self.comm.allreduce(failures):
            raise InputError(failures[0])
        return value

    def joined(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Return all ranks' rows, one rank after another."""
        return concatenate_over_ranks(self.comm, rows)

    def largest(self, values: ArrayLike) -> Floats:
        return largest_over_ranks(self.comm, values)

    def summed(self, values: ArrayLike) -> Floats:
        return sum_over_ranks(self.comm, values)
