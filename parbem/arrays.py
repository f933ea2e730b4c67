"""Array types, and index helpers for flat (compressed-row) layouts."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def offsets_of(counts: ArrayLike) -> Ints:
    """Where each of consecutive runs starts, with the total as the last entry."""
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64))).astype(np.int64)


def expand_ranges(starts: Ints, counts: Ints) -> Ints:
    """The integers of every range start, ..., start + count - 1, one range after another."""
    offsets = offsets_of(counts)
    return np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])
