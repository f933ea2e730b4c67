"""A numbering of continuous functions that lists only those which patches share."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from parbem.arrays import Ints
from parbem.records import matching


def _none() -> Ints:
    return np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class SharedFunctions:
    """The local functions that continue another across the side of a patch.

    Such a follower continues an earlier function, its leader. The continuous functions are numbered
    in the order of the local ones that follow none.
    """

    followers: Ints = field(default_factory=_none)  # ascending
    leaders: Ints = field(default_factory=_none)

    @classmethod
    def of(cls, local: Ints, labels: Ints) -> "SharedFunctions":
        """Return the sharing of ascending local functions, whose labels are equal where they are
        one."""
        _, first, group = np.unique(labels, return_index=True, return_inverse=True)
        follows = first[group] != np.arange(len(local))
        return cls(local[follows], local[first[group[follows]]])

    def number(self, local: Ints) -> Ints:
        """Return the continuous function of each local one."""
        if not len(self.followers):
            return local
        before = np.searchsorted(self.followers, local)
        follows = self.followers.take(before, mode="clip") == local
        numbers = local - before
        numbers[follows] = self._numbers[before[follows]]
        return numbers

    def leader(self, functions: Ints) -> Ints:
        """Return the first local function of each continuous one."""
        numbers_before = self.followers - np.arange(len(self.followers))
        return functions + np.searchsorted(numbers_before, functions, side="right")

    def members(self, functions: Ints) -> Ints:
        """Return all the local functions of these continuous ones."""
        order = self._by_number
        followers = self.followers[order[matching(self._numbers[order], functions)]]
        return np.concatenate([self.leader(functions), followers])

    @cached_property
    def _numbers(self) -> Ints:
        return self.leaders - np.searchsorted(self.followers, self.leaders)

    @cached_property
    def _by_number(self) -> Ints:
        return np.argsort(self.leaders, kind="stable")
