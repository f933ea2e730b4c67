"""The threads of one process, which share its compiled loops.

Outside `using_threads`, and within a thread's own work, everything here runs in the caller.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from parbem.arrays import Floats, Ints

Item = TypeVar("Item")
Value = TypeVar("Value")

_PIECES_FOR_EACH = 2  # so that a thread that is done early finds more work
_LEAST_ROWS = 16  # in a piece, since handing one over takes about 0.05 ms
_LEAST_ORDER = 500  # of a matrix whose factors take longer than finding the BLAS libraries


class _Team(NamedTuple):
    size: int
    pool: ThreadPoolExecutor | None
    owner: threading.Thread | None


_ALONE = _Team(1, None, None)
_current = ContextVar("team", default=_ALONE)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Share work among so many threads. They start when first needed, and end with the block."""
    with ThreadPoolExecutor(count, "parbem") as pool:
        token = _current.set(_Team(count, pool if count > 1 else None, threading.current_thread()))
        try:
            yield
        finally:
            _current.reset(token)


def thread_count() -> int:
    return _team().size


def most_under_way() -> int:
    """Return how many items `in_threads` holds at a time, the one just yielded included."""
    return _PIECES_FOR_EACH * thread_count() if _team().pool else 1


def in_threads(work: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
    """Yield the items' values in order, while threads work on the next ones."""
    pool, pending = _team().pool, deque[Future[Value]]()
    if pool is None or len(items) < 2:
        yield from map(work, items)
        return
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) == most_under_way():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def share_rows(work: Callable[[int, int], object], offsets: Ints | Floats) -> None:
    """Call `work(first, last)` for stretches of rows that cost about the same. `offsets` are the
    costs before each row, and then their total. No two rows may write to the same place."""
    rows = len(offsets) - 1
    count = min(most_under_way(), rows // _LEAST_ROWS)
    inner: Iterable[int] = []
    if count > 1:
        inner = np.searchsorted(offsets, np.linspace(offsets[0], offsets[-1], count + 1)[1:-1])
    cuts = sorted({0, *map(int, inner), rows})
    deque(in_threads(lambda bounds: work(*bounds), list(pairwise(cuts))), maxlen=0)


def one_per_thread(make: Callable[[], Value]) -> Callable[[], Value]:
    """Return a function that gives each thread its own value of `make`, such as scratch space."""
    values = threading.local()

    def own() -> Value:
        if not hasattr(values, "value"):
            values.value = make()
        return values.value

    return own


def threaded_blas(order: int) -> AbstractContextManager[Any]:
    """Lend the threads to BLAS, to factorise a dense matrix of this order."""
    if thread_count() == 1 or order < _LEAST_ORDER:
        return nullcontext()
    return _blas().limit(limits=thread_count())


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _team() -> _Team:
    """A new thread may inherit its maker's context, but not its team: it would wait for itself."""
    team = _current.get()
    return team if team.owner is threading.current_thread() else _ALONE
