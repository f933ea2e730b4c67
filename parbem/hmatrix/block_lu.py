"""Block LU over a cluster tree, with every block off the diagonal of low rank.

    [A11 A12]   [A11  0] [I  inv(A11) A12]
    [A21 A22] = [A21  S] [0       I      ],    S = A22 - A21 inv(A11) A12,

and so on within A11 and S. S is never formed: its low-rank part goes down the tree, truncated on
the way, and joins each block when that block's turn comes.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.typed import List
from scipy.sparse import csr_array

from parbem.arrays import Floats, Ints, expand_ranges, offsets_of
from parbem.hmatrix.cluster_tree import ClusterTree
from parbem.hmatrix.low_rank_sums import LowRankSum, Submatrix, multiply, truncate
from parbem.hmatrix.rank_truncation import add, append, inner_product, product, stacked, transposed
from parbem.jit import compiled


class LUFactors(NamedTuple):
    """LU factors, as the steps of a substitution.

    On the diagonal a step multiplies its rows by the inverse X. Elsewhere it takes X Y' times its
    columns from them.
    """

    steps: Ints  # rows of (top, bottom, left, right)
    factors: Any  # a compiled list: X and Y of each step
    nbytes: int

    def solve(self, rhs: Floats) -> Floats:
        """Return the solution for each column of `rhs`."""
        x = np.array(rhs, order="C")
        _substitute(self.steps, self.factors, 0, len(self.steps), x)
        return x


def factorize(
    terms: LowRankSum,
    p: Floats,
    q: Floats,
    tree: ClusterTree,
    offsets: Ints,
    dense_size: int,
    tolerance: float,
) -> LUFactors:
    """Factorise the leading square of a low-rank sum plus P Q'.

    `offsets` gives the matrix's row for each position of the tree.
    """
    steps = _plan_steps(tree, offsets, dense_size)
    leaves = np.flatnonzero(steps[:, 0] == steps[:, 2])
    tops = steps[leaves, 0]
    firsts = leaves[np.searchsorted(tops, steps[:, 2])]
    spans = np.stack([steps[:, ::2].min(axis=1), steps[:, 1]], axis=1)
    met = _leaves_met(tops, spans) @ _leaves_met(tops, terms.rows).T
    which = met.indptr.astype(np.int64), met.indices.astype(np.int64)
    return LUFactors(steps, *_eliminate(terms, steps, firsts, *which, p, q, tolerance))


def _plan_steps(tree: ClusterTree, offsets: Ints, dense_size: int) -> Ints:
    """Return the steps' rectangles. A cluster has its first half, A21, its second half, and A12."""
    parents = np.flatnonzero(tree.child >= 0)
    edges = offsets[[tree.start[parents], tree.stop[tree.child[parents]], tree.stop[parents]]]
    split = (edges[2] - edges[0] > dense_size) & (np.diff(edges, axis=0) > 0).all(axis=0)
    start, middle, stop = edges[:, split]
    cuts = np.unique(np.append(middle, offsets[[0, -1]]))
    kinds = (
        (cuts[:-1], cuts[1:], cuts[:-1], cuts[1:]),
        (start, middle, middle, stop),
        (middle, stop, start, middle),
    )
    steps = np.concatenate([np.stack(kind, axis=1) for kind in kinds])
    kind = np.repeat(np.arange(3), [len(one[0]) for one in kinds])
    return steps[np.lexsort((-steps[:, 0], kind, steps[:, 3]))]


def _leaves_met(tops: Ints, ranges: Ints) -> csr_array:
    first = np.searchsorted(tops[1:], ranges[:, 0], side="right")
    counts = np.searchsorted(tops, ranges[:, 1]) - first
    entries = np.ones(counts.sum(), dtype=bool), expand_ranges(first, counts), offsets_of(counts)
    return csr_array(entries, shape=(len(ranges), len(tops)))


@compiled
def _eliminate(
    terms: LowRankSum,
    steps: Ints,
    firsts: Ints,
    offsets: Ints,
    which: Ints,
    p: Floats,
    q: Floats,
    tolerance: float,
) -> tuple[Any, int]:
    """Return the factors of all steps, and their bytes.

    `firsts` are the first steps within each step's columns, and `which` the terms that it may meet.
    """
    factors, nbytes = List(), 0
    # For each cluster whose second half is under way: where that starts, its P and Q, and A12.
    open_halves = [(np.int64(0), p, q, p, q)]
    for step in range(len(steps)):
        top, bottom, left, right = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
        origin, p, q, x, y = open_halves[-1]
        rows, columns = slice(top - origin, bottom - origin), slice(left - origin, right - origin)
        here = Submatrix(which[offsets[step] : offsets[step + 1]], top, left, p[rows], q[columns])
        if left == top:
            x, y = _inverse(terms, here), np.empty((0, 0))
        elif left < top:
            x, y = truncate(terms, here, tolerance)
            above = Submatrix(here.which, left, top, p[columns], q[rows])
            solved, across = truncate(terms, above, tolerance)
            _substitute(steps, factors, firsts[step], step, solved)
            taken = np.zeros((len(x), solved.shape[1]))
            add(-1.0, product(x, inner_product(y, solved)), taken)
            update = Submatrix(
                which[:0], top, top, _joined(p[rows], taken), _joined(q[rows], across)
            )
            p, q = truncate(terms, update, tolerance)
            open_halves.append((top, p, q, solved, across))
        else:
            open_halves.pop()
        factors.append((x, y))
        nbytes += 8 * (x.size + y.size)
    return factors, nbytes


@compiled
def _substitute(steps: Ints, factors: Any, first: int, last: int, x: Floats) -> None:
    """Apply the steps of one cluster, in place, to `x`, which holds that cluster's rows."""
    for step in range(first, last):
        origin, (left, right) = steps[first, 0], factors[step]
        rows = x[steps[step, 0] - origin : steps[step, 1] - origin]
        columns = x[steps[step, 2] - origin : steps[step, 3] - origin]
        if steps[step, 0] == steps[step, 2]:
            append(product(left, rows), rows.reshape(-1), np.int64(0))
        else:
            add(-1.0, product(left, inner_product(right, columns)), rows)


@compiled
def _inverse(terms: LowRankSum, block: Submatrix) -> Floats:
    unit = np.zeros((len(block.p), len(block.p)))
    for i in range(len(unit)):
        unit[i, i] = 1.0
    return transposed(np.linalg.inv(multiply(terms, block, unit)).T)


@compiled
def _joined(a: Floats, b: Floats) -> Floats:
    return transposed(stacked(transposed(a), transposed(b)))
