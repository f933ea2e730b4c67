"""How long work tells of its progress. This base class keeps quiet."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Cancelled(Exception):
    """The user has stopped a solve, and an earlier one stands."""


class Progress:
    @contextmanager
    def task(self, name: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
        """Begin a step of the run, and yield a function to call with each amount done."""
        yield lambda amount: None

    def note(self, sentence: str) -> None:
        """Tell the user something that they would like to know while waiting."""

    def iteration(self, number: int, residual: float) -> bool:
        """Hear of an iteration, on all ranks. True, on all alike, stops the solver."""
        return False

    def keep(self, state: dict[str, Any]) -> None:
        """Hear of a finished solve, on all ranks, with the arrays that `resume` would take."""

    def finished_one(self) -> None:
        """Hear, on all ranks, that there is a result that an interruption should not lose."""

    @property
    def cancelling(self) -> bool:
        """Whether this rank may skip its work, because the next `check` will raise."""
        return False

    def check(self) -> None:
        """Raise Cancelled, on all ranks or on none, between the stages of a solve."""
