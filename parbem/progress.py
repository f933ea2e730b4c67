"""How long work tells of its progress. This base class keeps quiet."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Progress:
    @contextmanager
    def task(self, name: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
        """A step of the run. It yields a function to call with each amount done."""
        yield lambda amount: None

    def note(self, sentence: str) -> None:
        """Something that the user would like to know while waiting."""

    def iteration(self, number: int, residual: float) -> bool:
        """Called on all ranks after each iteration. True, on all alike, stops the solver."""
        return False

    def keep(self, state: dict[str, Any]) -> None:
        """Called on all ranks after each solve, with the arrays that `resume` would take."""
