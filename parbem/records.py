"""Tables as named tuples of equally long arrays, and subsets of a long range of integers."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from parbem.arrays import Bools, Ints, expand_ranges

Table = TypeVar("Table", bound=tuple[Any, ...])

# A subset that has this share of its range may use arrays as long as the range, which are faster.
_DENSE_SHARE = 1 / 16


def take(table: Table, which: Ints | Bools | slice) -> Table:
    return type(table)(*(column[which] for column in table))


def joined(tables: Sequence[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def matching(keys: Ints, wanted: Ints) -> Ints:
    """Return the places in ascending keys that hold the wanted ones, one wanted key after
    another."""
    first = np.searchsorted(keys, wanted)
    return expand_ranges(first, np.searchsorted(keys, wanted, side="right") - first)


def distinct(items: Ints, size: int) -> Ints:
    """Return the distinct items in ascending order. All are below `size`."""
    if items.size < _DENSE_SHARE * size:
        return np.unique(items).astype(np.int64)
    present = np.zeros(size, dtype=bool)
    present[items] = True
    return np.flatnonzero(present)


class Subset:
    """Distinct integers below `size`, in any order."""

    def __init__(self, members: Ints, size: int) -> None:
        self.members, self.size = members, size
        self._dense = len(members) >= _DENSE_SHARE * size
        if self._dense:
            self._places = np.full(size, len(members), dtype=np.int32)
            self._places[members] = np.arange(len(members))
        else:
            self._places = np.append(np.argsort(members), len(members)).astype(np.int32)
            self._ascending = np.append(members, size)[self._places]

    def __len__(self) -> int:
        return len(self.members)

    def place(self, items: Ints) -> Ints:
        """Return where each item stands among the members; their number, if it is not one."""
        if self._dense:
            return self._places[items]
        found = np.searchsorted(self._ascending, items)
        return self._places[np.where(self._ascending[found] == items, found, len(self))]
