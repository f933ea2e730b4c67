"""A matrix as a sum of low-rank terms, and any block of it as a single low-rank product."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.hmatrix.rank_truncation import (
    add,
    inner_product,
    noise,
    pivoted_qr,
    product,
    stacked,
    transposed,
)
from parbem.jit import compiled, internal

_FEWEST_SAMPLES, _MOST_SAMPLES = 32, 96  # random vectors at once; these bound only the cost
_SPARE_SAMPLES = 8  # that must bring nothing new: a randomised range finder's oversampling


class LowRankSum(NamedTuple):
    """A sum of terms X Y', each on a range of rows and an ascending list of columns."""

    rows: Ints  # (terms, 2)
    offsets: Ints
    columns: Ints
    ranks: Ints
    starts: Ints  # in the entries, of X (rows by rank) and then Y (columns by rank)
    entries: Floats


class Submatrix(NamedTuple):
    """A rectangle of the sum of some terms, plus P Q'."""

    which: Ints
    top: int
    left: int
    p: Floats  # (height, any rank)
    q: Floats  # (width, the same rank)


@compiled
def multiply(terms: LowRankSum, block: Submatrix, x: Floats) -> Floats:
    """Return a submatrix's product with the columns of `x`."""
    out = product(block.p, inner_product(block.q, x))
    for term in block.which:
        first, left, columns, right = _within(terms, block, term)
        if len(left) and len(right):
            gathered = np.empty((len(columns), x.shape[1]))
            for j in range(len(columns)):
                for k in range(x.shape[1]):
                    gathered[j, k] = x[columns[j] - block.left, k]
            add(1.0, product(left, inner_product(right, gathered)), out[first:])
    return out


@compiled
def _multiply_transposed(terms: LowRankSum, block: Submatrix, x: Floats) -> Floats:
    out = product(block.q, inner_product(block.p, x))
    for term in block.which:
        first, left, columns, right = _within(terms, block, term)
        if len(left) and len(right):
            part = product(right, inner_product(left, x[first : first + len(left)]))
            for j in range(len(columns)):
                for k in range(x.shape[1]):
                    out[columns[j] - block.left, k] += part[j, k]
    return out


@compiled
def truncate(terms: LowRankSum, block: Submatrix, tolerance: float) -> tuple[Floats, Floats]:
    """Return X and Y such that X Y' is the block, within the tolerance times its norm or one.

    X is an orthonormal basis of the block's products with random vectors. It grows until more of
    them bring nothing new.
    """
    height, width = len(block.p), len(block.q)
    basis, norm = np.empty((0, height)), 1.0
    while len(basis) < min(height, width):
        count = min(max(_FEWEST_SAMPLES, len(basis) // 2), _MOST_SAMPLES)
        samples = multiply(terms, block, noise(width, count, len(basis)))
        flat = samples.reshape(-1, 1)
        norm = max(norm, np.sqrt(inner_product(flat, flat)[0, 0] / count))
        found = pivoted_qr(_beyond(basis, samples), tolerance * norm * np.sqrt(count))[1]
        # Once more, since rounding has bent the last few toward the others.
        found = pivoted_qr(_beyond(basis, transposed(found)), 0.1)[1]
        basis = stacked(basis, found)
        if len(found) < count - _SPARE_SAMPLES:
            break
    x = transposed(basis)
    return x, _multiply_transposed(terms, block, x)


@compiled
def _beyond(basis: Floats, vectors: Floats) -> Floats:
    """Return, as rows, what remains of columns beyond the span of orthonormal rows."""
    add(-1.0, inner_product(basis, product(basis, vectors)), vectors)
    return transposed(vectors)


@compiled
def _within(terms: LowRankSum, block: Submatrix, term: int) -> tuple[int, Floats, Ints, Floats]:
    """Return a term's part in a block: its first row there, X, its columns, and Y."""
    top, rank = terms.rows[term, 0], terms.ranks[term]
    height = terms.rows[term, 1] - top
    columns = terms.columns[terms.offsets[term] : terms.offsets[term + 1]]
    factors = terms.entries[terms.starts[term] : terms.starts[term + 1]]
    both = factors.reshape(height + len(columns), rank)
    first = max(block.top - top, 0)
    last = max(min(block.top + len(block.p) - top, height), first)
    begin, end = _count_below(columns, block.left), _count_below(columns, block.left + len(block.q))
    return top + first - block.top, both[first:last], columns[begin:end], both[height:][begin:end]


@internal
def _count_below(ascending: Ints, limit: int) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < limit else (low, middle)
    return low
