"""A command's progress: shown by the first rank, and the place where all ranks agree to stop."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from parbem.cli.display import Bars, Display, Lines
from parbem.cli.interrupts import Interrupts
from parbem.mpi.comm import Comm, sum_over_ranks
from parbem.progress import Cancelled, Progress


class CommandProgress(Progress):
    def __init__(self, comm: Comm, interrupts: Interrupts, display: Display) -> None:
        self.interrupts = interrupts
        self.stopped_solver = self._has_result = False
        self.save: Callable[[dict[str, Any]], None] = lambda state: None
        self._comm, self._display = comm, display

    @contextmanager
    def task(self, name: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
        if name == "solve":  # from here until `keep`, there is an iterate to lose
            self.interrupts.defer()
        with self._display.task(name, total) as advance:
            yield advance

    def note(self, sentence: str) -> None:
        self._display.note(sentence)

    def iteration(self, number: int, residual: float) -> bool:
        self._display.detail(f"iteration {number}, residual {residual:.1e}")
        self.stopped_solver = self._requested_anywhere()
        return self.stopped_solver

    def keep(self, state: dict[str, Any]) -> None:
        """Keep a checkpoint. A solver that was stopped still writes its result, as not
        converged."""
        self.interrupts.defer()
        self.save(state)
        if self.stopped_solver:
            self.note("stopping")
        elif self._has_result:
            return
        elif self._requested_anywhere():
            self.interrupts.stop()
        else:
            self.interrupts.allow()

    def finished_one(self) -> None:
        self.interrupts.defer()
        self._has_result = True

    @property
    def cancelling(self) -> bool:
        return self._has_result and self.interrupts.requested

    def check(self) -> None:
        if self._has_result and self._requested_anywhere():
            self.stopped_solver = True
            self.note("stopping")
            raise Cancelled

    def _requested_anywhere(self) -> bool:
        return bool(sum_over_ranks(self._comm, [self.interrupts.requested])[0])


@contextmanager
def progress_for(comm: Comm, interrupts: Interrupts) -> Iterator[CommandProgress]:
    # mpirun hides the terminal from its ranks, so run/parbem tells them.
    terminal = os.environ.get("PARBEM_TERMINAL", "1" if sys.stderr.isatty() else "0") == "1"
    kind = Bars if terminal and os.environ.get("TERM") != "dumb" else Lines
    with closing(Display() if comm.rank else kind()) as display:
        interrupts.before_stopping = display.close
        yield CommandProgress(comm, interrupts, display)
