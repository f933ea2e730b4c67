"""Chebyshev interpolation on a box, recompressed to a few of the cluster's own points.

Away from its singularity a kernel's Chebyshev coefficients on a box fall like rho^-k along each
axis, with rho from the distance. The Gram matrix of the polynomials weighted by that decay has a
closed form, so a pivoted Cholesky factorisation finds the points (the skeleton) from which every
such function is interpolated at the others, without ever forming the full tensor basis. A kernel
that is linear in the normal gets the factor n.n' in the Gram matrix.
"""

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.jit import compiled, inlined, integer, internal
from parbem.lanes import WIDTH, Lanes, load, splat, store, total
from parbem.vectors import dot, load_vector, splat_vector

# A Gram matrix holds squares, so it resolves no error below the root of the rounding error. Past
# _FLATTENED the decay is flattened by a power, and smoother functions converge faster than the
# pivots show. That holds down to errors of 1e-8, and gives out near 1e-9.
_FLATTENED, _RESOLVED = 1e-6, 1e-7
_MOST_POINTS = 8000  # bounds the work arrays; a cluster that fills a volume needs a quarter of it


def gram_parameters(
    lower: Floats, upper: Floats, clearance: Floats, tolerance: float
) -> tuple[Floats, float]:
    """Return each box's centre, 1/half-width and rho^-2 by axis, and the least pivot to take."""
    power = float(np.clip(np.log(_FLATTENED) / np.log(tolerance), 0.5, 1.0))
    half = np.maximum((upper - lower) / 2, 1e-14 * clearance[:, None])
    ratio = clearance[:, None] / half
    rho = ratio + np.sqrt(1 + ratio**2)
    boxes = np.concatenate([(lower + upper) / 2, 1 / half, rho ** (-2 * power)], axis=1)
    return boxes, max(tolerance, min(np.sqrt(_FLATTENED * tolerance), _FLATTENED), _RESOLVED) ** 2


@inlined
def _poisson_kernel(a: float, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """Return 1 + 2 sum a^k T_k(x) T_k(y), as numerator and denominator."""
    less, more = 1.0 - a * a, 1.0 + a * a
    numerator = less * (more - 2.0 * a * x * y)
    return numerator, less * less - 4.0 * a * more * x * y + 4.0 * a * a * (x * x + y * y)


@internal
def _gram_column(box: Floats, points: Floats, stride: int, pivot: int, out: Floats) -> None:
    """Fill `out` with a column of the Gram matrix; for a negative pivot, with its diagonal."""
    for at in range(0, stride, WIDTH):
        x, n = load_vector(points, at, stride), load_vector(points, at + 3 * stride, stride)
        y, m = x, n
        if pivot >= 0:
            y = splat_vector(points, pivot, stride)
            m = splat_vector(points, pivot + 3 * stride, stride)
        first, second = _poisson_kernel(box[6], x[0], y[0]), _poisson_kernel(box[7], x[1], y[1])
        third = _poisson_kernel(box[8], x[2], y[2])
        numerator = dot(n, m) * first[0] * second[0] * third[0]
        store(out, at, numerator / (first[1] * second[1] * third[1]))


@compiled
def _cholesky(
    box: Floats, candidates: Floats, oriented: bool, threshold: float, factor: Floats, pivots: Ints
) -> int:
    """Fill the rows of `factor` until the remaining diagonal is small; return their number."""
    count, stride = len(candidates), factor.shape[1]
    points, diagonal = np.zeros(6 * stride), np.empty(stride)
    for i in range(count):
        for axis in range(3):
            points[axis * stride + i] = (candidates[i, axis] - box[axis]) * box[3 + axis]
            points[(3 + axis) * stride + i] = candidates[i, 3 + axis] if oriented else axis == 0
    _gram_column(box, points, stride, integer(-1), diagonal)
    for rank in range(len(factor)):
        pivot = integer(0)
        for i in range(count):
            if diagonal[i] > 1.001 * diagonal[pivot]:  # a margin, so that rounding breaks no tie
                pivot = i
        if diagonal[pivot] < threshold:
            return rank
        pivots[rank], scale, row = pivot, 1.0 / np.sqrt(diagonal[pivot]), factor[rank]
        _gram_column(box, points, stride, pivot, row)
        _eliminate(factor, rank, pivot)
        for at in range(0, stride, WIDTH):
            entry = scale * load(row, at)
            store(row, at, entry)
            store(diagonal, at, load(diagonal, at) - entry * entry)
        diagonal[pivot] = 0.0
    return len(factor)


@internal
def _eliminate(factor: Floats, rank: int, pivot: int) -> None:
    stride = factor.shape[1]
    for at in range(0, stride, 2 * WIDTH):
        first, second = splat(0.0), splat(0.0)
        for k in range(rank):
            first += factor[k, pivot] * load(factor, k * stride + at)
            second += factor[k, pivot] * load(factor, k * stride + at + WIDTH)
        here = rank * stride + at
        store(factor, here, load(factor, here) - first)
        store(factor, here + WIDTH, load(factor, here + WIDTH) - second)


@compiled
def find_skeletons(
    boxes: Floats,
    threshold: float,
    oriented: bool,
    candidates: Floats,
    offsets: Ints,
    weights: Floats,
    widths: Ints,
) -> tuple[Ints, Ints, Floats]:
    """Return each cluster's rank, its chosen candidates, and its transfer matrix.

    That matrix holds the skeleton's interpolation functions at the candidates that are not chosen.
    If there are `weights` (width by candidates, cluster after cluster, then WIDTH spare zeros), it
    holds their weighted sums over all candidates instead.
    """
    ranks, chosen = np.zeros(len(boxes), np.int64), np.empty(len(candidates), np.int64)
    room = 0
    for cluster in range(len(boxes)):
        room += min(offsets[cluster + 1] - offsets[cluster], _MOST_POINTS) * widths[cluster]
    transfers = np.empty(room)  # untouched pages cost nothing
    points_found, stored, weights_at = 0, 0, 0
    for cluster in range(len(boxes)):
        first, count = offsets[cluster], offsets[cluster + 1] - offsets[cluster]
        stride = (count + 2 * WIDTH - 1) // (2 * WIDTH) * (2 * WIDTH)
        factor = np.empty((min(count, _MOST_POINTS), stride))
        pivots = chosen[points_found:]
        own = candidates[first : first + count]
        rank = _cholesky(boxes[cluster], own, oriented, threshold, factor, pivots)
        width = widths[cluster] if len(weights) else count - rank
        transfer = transfers[stored : stored + rank * width].reshape(rank, width)
        if len(weights):
            _multiply(factor, weights, weights_at, count, np.empty(stride, np.int64), transfer)
        else:
            _copy_unchosen(factor, pivots, np.zeros(count, np.int64), transfer)
        _back_substitute(factor, pivots, transfer)
        for k in range(rank):
            pivots[k] += first
        ranks[cluster] = rank
        points_found, stored = points_found + rank, stored + rank * width
        weights_at += count * width
    return ranks, chosen[:points_found], transfers[:stored]


@internal
def _copy_unchosen(factor: Floats, pivots: Ints, is_chosen: Ints, out: Floats) -> None:
    for k in range(len(out)):
        is_chosen[pivots[k]] = 1
    column = 0
    for j in range(len(is_chosen)):
        if not is_chosen[j]:
            for k in range(len(out)):
                out[k, column] = factor[k, j]
            column += 1


@internal
def _multiply(
    factor: Floats, weights: Floats, at: int, count: int, used: Ints, out: Floats
) -> None:
    """Set out = factor @ weights', skipping the many zeros of functions with local support."""
    (rank, width), stride = out.shape, factor.shape[1]
    for j in range(width):
        row, chunks = at + j * count, 0
        for i in range(0, count, WIDTH):
            used[chunks] = i
            chunks += total(load(weights, row + i) * load(weights, row + i)) > 0.0
        for k in range(rank):
            product = splat(0.0)
            for chunk in range(chunks):
                i = used[chunk]
                product += load(factor, k * stride + i) * load(weights, row + i)
            out[k, j] = total(product)


@internal
def _back_substitute(factor: Floats, pivots: Ints, transfer: Floats) -> None:
    rank, width = transfer.shape
    for k in range(rank - 1, -1, -1):
        for later in range(k + 1, rank):
            entry = factor[k, pivots[later]]
            for j in range(width):
                transfer[k, j] -= entry * transfer[later, j]
        scale = 1.0 / factor[k, pivots[k]]
        for j in range(width):
            transfer[k, j] *= scale
