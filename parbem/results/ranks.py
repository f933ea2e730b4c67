"""Work that the ranks share, and that fails on all of them or on none."""

import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from parbem.errors import InputError
from parbem.parallel.comm import Comm, SerialComm

Value = TypeVar("Value")

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@contextmanager
def working_on(comm: Comm) -> Iterator[Comm]:
    """A duplicate, on which no message of the caller's can meet ours, and one BLAS thread a rank
    unless the environment chooses. Both are given back at the end."""
    with ExitStack() as stack:
        if not any(os.environ.get(name) for name in _THREAD_VARIABLES):
            from threadpoolctl import threadpool_limits

            stack.enter_context(threadpool_limits(1, "blas"))
        if not isinstance(comm, SerialComm):
            comm = comm.Dup()
            stack.callback(comm.Free)
        yield comm


def on_each_rank(comm: Comm, function: Callable[[], Value]) -> list[Value]:
    """Every rank's value, on all ranks; or on all, the first InputError that any of them met."""
    if comm.size == 1:
        return [function()]
    try:
        outcome: Value | InputError = function()
    except InputError as error:
        outcome = InputError(str(error))
    outcomes = comm.allgather(outcome)
    for each in outcomes:
        if isinstance(each, InputError):
            raise each
    return outcomes


def in_batches(comm: Comm, count: int, most: int, work: Callable[[slice], Value]) -> list[Value]:
    """The values of consecutive slices of range(count), in order and on all ranks. There is always
    one slice. The slices do not depend on the number of ranks, so neither do sums over them."""
    starts = range(0, max(count, 1), most)
    own = starts[comm.rank :: comm.size]
    shares = on_each_rank(comm, lambda: [work(slice(a, min(a + most, count))) for a in own])
    return [shares[k % comm.size][k // comm.size] for k in range(len(starts))]


def require_same(comm: Comm, what: str, content: Callable[[], bytes]) -> None:
    """Ranks that disagree would hang, or mix their answers."""
    if comm.size > 1 and len(set(on_each_rank(comm, lambda: zlib.crc32(content())))) > 1:
        raise InputError(
            f"all ranks must bring the same {what}; to work apart, give each its own "
            "communicator, as in comm=MPI.COMM_SELF"
        )
