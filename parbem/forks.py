"""Copies of this process, which share work that is in Python and so cannot use threads."""

import os
import pickle
import signal
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import IO, NoReturn, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_TICKETS = 256  # each is one byte in a pipe, from which every process takes its next items
_LEAST_ITEMS = 4  # for each process, since making one takes about 20 ms
_processes = 1


def allow_forks(processes: int) -> None:
    """Only a process's owner may: a copy has none of its threads, which may hold a lock."""
    global _processes
    _processes = processes


def in_processes(work: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """Return the items' values. `work` may have no effect but its value. An item that fails is
    done again here, so that the error is the first item's, as in a plain loop."""
    count, found = min(_processes, len(items) // _LEAST_ITEMS), dict[int, Value]()
    if count > 1:
        with suppress(OSError):  # no room for another process, or for its file
            _share(lambda k: work(items[k]), len(items), count, found)
    return [found[k] if k in found else work(item) for k, item in enumerate(items)]


def _share(work: Callable[[int], Value], items: int, count: int, found: dict[int, Value]) -> None:
    tickets, inlet = os.pipe()
    os.write(inlet, bytes(range(min(items, _TICKETS))))
    os.close(inlet)

    def take_tickets() -> dict[int, Value]:
        while ticket := os.read(tickets, 1):
            for k in range(ticket[0], items, _TICKETS):
                with suppress(Exception):
                    found[k] = work(k)
        return found

    with ExitStack() as stack:
        stack.callback(os.close, tickets)
        files = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(count - 1)]
        children = [os.fork() or _as_child(take_tickets, file) for file in files]
        take_tickets()
        for child, file in zip(children, files, strict=True):
            if os.waitpid(child, 0)[1] == 0:
                file.seek(0)
                found |= pickle.load(file)


def _as_child(work: Callable[[], object], file: IO[bytes]) -> NoReturn:
    try:
        for number in signal.valid_signals():
            if callable(signal.getsignal(number)):  # the parent answers an interrupt
                signal.signal(number, signal.SIG_DFL)
        pickle.dump(work(), file)
        file.flush()
        os._exit(0)
    finally:
        os._exit(1)
