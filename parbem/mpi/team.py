"""Who shares the work on a mesh. Every method but `own` is called by all members."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from parbem.arrays import Floats, Ints

Value = TypeVar("Value")


class Team(Protocol):
    def own(self, count: int) -> Ints:
        """This member's stretch of range(count)."""

    def attempt(self, work: Callable[[], Value]) -> Value:
        """The value of this member's work; or, for all, the InputError that any has met."""

    def joined(self, rows: Floats) -> Floats:
        """All members' rows, one member after another."""

    def largest(self, values: Floats) -> Floats: ...

    def summed(self, values: Floats) -> Floats: ...
