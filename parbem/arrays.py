"""Array types, and index helpers for flat (compressed-row) layouts."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


class Lists(NamedTuple):
    """Several lists of indices, one after another."""

    offsets: Ints
    items: Ints

    def take(self, which: Ints) -> "Lists":
        counts = np.diff(self.offsets)[which]
        return Lists(offsets_of(counts), self.items[expand_ranges(self.offsets[which], counts)])

    def part(self, first: int, last: int) -> "Lists":
        offsets = self.offsets[first : last + 1]
        return Lists(offsets - offsets[0], self.items[offsets[0] : offsets[-1]])


def offsets_of(counts: ArrayLike) -> Ints:
    """Return where each of consecutive runs starts, with the total as the last entry."""
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64))).astype(np.int64)


def expand_ranges(starts: Ints, counts: Ints) -> Ints:
    """Return the integers of every range start, ..., start + count - 1, one range after another."""
    offsets = offsets_of(counts)
    return np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])


def batches(offsets: Ints, limit: int) -> list[tuple[int, int]]:
    """Return (first, last) of consecutive groups of runs, each of about `limit` items or one
    run."""
    firsts = np.flatnonzero(np.diff(offsets[:-1] // limit, prepend=-1)).tolist()
    return list(zip(firsts, [*firsts[1:], len(offsets) - 1], strict=False))


def padded(values: Floats, width: int = 3) -> Floats:
    """Return a copy widened with zeros along its last axis: by default, to points in space."""
    wide = np.zeros((*values.shape[:-1], width))
    wide[..., : values.shape[-1]] = values
    return wide


def large_zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> Floats:
    """Return zeros that will all be written. Unlike `np.zeros`, this gets huge pages, and so a
    fifth of the cost of page faults."""
    return np.full(shape, 0, dtype)


def aligned_zeros(length: int, dtype: DTypeLike = np.float64) -> Floats:
    """Return zeros that start on a cache line, so that no set of lanes straddles two."""
    spare = np.zeros(length + 16, dtype)
    return spare[-spare.ctypes.data % 64 // spare.itemsize :][:length]
