"""Signals that ask a run to stop: Ctrl-C, `kill`, and a scheduler's warning.

A run stops at once, unless it holds an iterate that is not yet on disk or is writing its result.
"""

import os
import signal
import sys
import time
from collections.abc import Callable
from typing import Any, NoReturn, Self

from parbem.cli.status import UNFINISHED, say
from parbem.mpi.failure import fail_together, running_world

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2, signal.SIGHUP)


class Interrupts:
    """Starts out deferring, because ranks cannot agree on a message before MPI has started."""

    def __init__(self) -> None:
        self.requested_at: float | None = None
        self.last_words = "interrupted"
        self.before_stopping: Callable[[], None] = lambda: None
        self._deferring = True
        self._earlier_handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        for number in _SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                self._earlier_handlers[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier_handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)

    @property
    def requested(self) -> bool:
        return self.requested_at is not None

    def defer(self) -> None:
        self._deferring = True

    def allow(self) -> None:
        """Stop now if that was asked for, and from now on as soon as it is."""
        self._deferring = False
        if self.requested:
            self.stop()

    def stop(self) -> NoReturn:
        """End the process without an exception, which compiled code or an import might swallow."""
        self._deferring = True
        try:
            self.before_stopping()
            fail_together(lambda: say(self.last_words), UNFINISHED)
            sys.stdout.flush()
            if running_world():
                sys.modules["mpi4py.MPI"].Finalize()
        finally:
            os._exit(UNFINISHED)

    def _receive(self, number: int, _: object) -> None:
        now = time.monotonic()
        self.requested_at = self.requested_at or now
        insists = number == signal.SIGINT and now > self.requested_at + 1
        if insists or not self._deferring:
            self.stop()
