"""The paper's A and B: a box's Lagrange polynomials at a cluster's points or under its integrals.

They belong to a cluster, not to a block, so each is orthogonalised and truncated once.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from parbem.arrays import Floats, Ints, Lists, offsets_of
from parbem.hmatrix.chebyshev import Grids
from parbem.hmatrix.clusters import ClusterTree
from parbem.hmatrix.layer import Layer
from parbem.hmatrix.truncation import append, pivoted_qr, product, transposed
from parbem.jit import compiled, internal


class Samples(NamedTuple):
    """Points in the order of a tree, each with its weights in some of the tree's positions."""

    sources: Floats  # (n, 6): place and normal
    first: Ints  # where the sources of the leaf that starts at a position start
    offsets: Ints
    positions: Ints
    weights: Floats


class Bases(NamedTuple):
    """For each cluster Q (rank by indices) and then R (rank by nodes): Q' R is its A or B.

    Where the conormal derivative couples components, indices and nodes come once for each.
    """

    coupled: int
    sizes: Ints
    nodes: Ints
    ranks: Ints
    starts: Ints
    entries: Floats


def sample_points(points: Floats) -> Samples:
    each = np.arange(len(points) + 1)
    return Samples(np.pad(points, ((0, 0), (0, 3))), each, each, each, np.ones(len(points)))


def sample_functions(layer: Layer, tree: ClusterTree, clearance: Floats) -> Samples:
    """Quadrature points for the leaves below the clusters that have a finite clearance."""
    clearance = tree.inherited_minimum(clearance)
    leaves = tree.leaves[np.isfinite(clearance[tree.leaves])]
    widths = tree.size[leaves]
    functions = Lists(offsets_of(widths), tree.order[tree.positions(leaves)].astype(np.int32))
    counts, parts, done = np.zeros(len(tree.order), dtype=np.int64), [], 0
    for offsets, sources, weights in layer.samples(functions, clearance[leaves]):
        batch, found = slice(done, done := done + len(offsets) - 1), np.diff(offsets)
        counts[tree.start[leaves[batch]]] = found
        starts, used = offsets_of(found * widths[batch]), np.flatnonzero(weights)
        leaf = np.searchsorted(starts, used, side="right") - 1
        function, source = np.divmod(used - starts[leaf], found[leaf])
        where = (offsets[leaf] + source, tree.start[leaves[batch]][leaf] + function)
        sparse = coo_array((weights[used], where), shape=(len(sources), len(counts))).tocsr()
        parts.append((sources, np.diff(sparse.indptr), sparse.indices, sparse.data))
    sources, lengths, positions, weights = (np.concatenate(p) for p in zip(*parts, strict=True))
    return Samples(
        sources, offsets_of(counts), offsets_of(lengths), positions.astype(np.int64), weights
    )


def make_bases(
    grids: Grids, ranges: Ints, samples: Samples, conormal: Floats, thresholds: Floats
) -> Bases:
    """For clusters given as ranges of positions. An empty `conormal` takes plain values."""
    coupled = len(conormal)
    sizes, nodes = coupled * (ranges[:, 1] - ranges[:, 0]), coupled * np.diff(grids.offsets)
    entries = np.empty(np.minimum(sizes, nodes) @ (sizes + nodes))  # untouched pages cost nothing
    ranks = np.empty(len(ranges), dtype=np.int64)
    _fill_bases(grids, ranges, samples, conormal, thresholds, ranks, entries)
    return Bases(coupled, sizes, nodes, ranks, offsets_of(ranks * (sizes + nodes)), entries)


@compiled
def factors_of(bases: Bases, cluster: int) -> tuple[Floats, Floats]:
    rank, start = bases.ranks[cluster], bases.starts[cluster]
    middle = start + rank * bases.sizes[cluster]
    q = bases.entries[start:middle].reshape(rank, bases.sizes[cluster])
    return q, bases.entries[middle : bases.starts[cluster + 1]].reshape(rank, bases.nodes[cluster])


@compiled
def _fill_bases(
    grids: Grids,
    ranges: Ints,
    samples: Samples,
    conormal: Floats,
    thresholds: Floats,
    ranks: Ints,
    out: Floats,
) -> None:
    at, coupled, axes = np.int64(0), len(conormal), np.empty((2, 3, len(grids.abscissae)))
    for cluster in range(len(ranges)):
        start, stop = ranges[cluster, 0], ranges[cluster, 1]
        size, terms = stop - start, grids.offsets[cluster + 1] - grids.offsets[cluster]
        moments = np.zeros((coupled * size, coupled * terms))
        image, polynomials = np.empty((coupled, coupled * terms)), np.empty((3, terms))
        for source in range(samples.first[start], samples.first[stop]):
            _evaluate(grids, cluster, samples.sources[source], conormal, axes, polynomials, image)
            for k in range(samples.offsets[source], samples.offsets[source + 1]):
                weight = samples.weights[k]
                for i in range(coupled):
                    row, term = moments[i * size + samples.positions[k] - start], image[i]
                    for j in range(len(row)):
                        row[j] += weight * term[j]
        r, q = pivoted_qr(transposed(moments), thresholds[cluster])
        nodal = product(r.reshape(len(r) * coupled, terms), _differences(grids, cluster))
        at, ranks[cluster] = append(nodal, out, append(q, out, at)), len(r)


@internal
def _evaluate(
    grids: Grids,
    box: int,
    source: Floats,
    conormal: Floats,
    axes: Floats,
    polynomials: Floats,
    image: Floats,
) -> None:
    """Newton's polynomials times their decay at a source, or their conormal derivatives."""
    first, terms, values, slopes = grids.offsets[box], polynomials.shape[1], axes[0], axes[1]
    for axis in range(3):
        half = grids.halves[box, axis]
        x = (source[axis] - grids.centres[box, axis]) / half
        values[axis, 0], slopes[axis, 0] = 1.0, 0.0
        for k in range(1, values.shape[1]):
            factor = 2.0 * (x - grids.abscissae[k - 1])
            values[axis, k] = factor * values[axis, k - 1]
            slopes[axis, k] = factor * slopes[axis, k - 1] + 2.0 / half * values[axis, k - 1]
    for term in range(terms):
        degrees, decay = grids.degrees[first + term], grids.decay[first + term]
        u, v, w = values[0, degrees[0]], values[1, degrees[1]], values[2, degrees[2]]
        image[0, term] = decay * u * v * w
        polynomials[0, term] = decay * slopes[0, degrees[0]] * v * w
        polynomials[1, term] = decay * u * slopes[1, degrees[1]] * w
        polynomials[2, term] = decay * u * v * slopes[2, degrees[2]]
    for i in range(len(conormal) if conormal.size else 0):
        for j in range(len(conormal)):
            x = y = z = 0.0
            for b in range(3):
                x += conormal[i, j, 0, b] * source[3 + b]
                y += conormal[i, j, 1, b] * source[3 + b]
                z += conormal[i, j, 2, b] * source[3 + b]
            line = image[i, j * terms :]
            for t in range(terms):
                line[t] = x * polynomials[0, t] + y * polynomials[1, t] + z * polynomials[2, t]


@compiled
def _differences(grids: Grids, box: int) -> Floats:
    """From the values at a box's nodes, the coefficients of `_evaluate`'s polynomials."""
    first, terms = grids.offsets[box], grids.offsets[box + 1] - grids.offsets[box]
    out = np.empty((terms, terms))
    for term in range(terms):
        for node in range(terms):
            entry = 1.0 / grids.decay[first + term]
            for axis in range(3):
                degree, place = grids.degrees[first + term, axis], grids.degrees[first + node, axis]
                entry *= grids.differences[degree, place]
            out[term, node] = entry
    return out
