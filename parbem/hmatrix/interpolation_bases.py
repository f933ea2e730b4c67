"""The paper's A and B: a box's Lagrange polynomials at a cluster's points or under its integrals.

They belong to a cluster, not to a block, so each is orthogonalised and truncated once.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from parbem.arrays import Floats, Ints, Lists, offsets_of
from parbem.hmatrix.chebyshev_grids import ChebyshevGrids
from parbem.hmatrix.cluster_tree import ClusterTree
from parbem.hmatrix.layer_protocol import Layer
from parbem.hmatrix.rank_truncation import append, pivoted_qr, product, sketched_qr, transposed
from parbem.jit import compiled, internal

_CHUNK = 32  # sources at once: neighbours in the list serve mostly the same few functions
_LARGE = 1 << 16  # entries, or 512 kB, beyond which a matrix leaves a core's cache


class SourceSamples(NamedTuple):
    """Points in the order of a tree, each with its weights in some of the tree's positions."""

    sources: Floats  # (n, 6): place and normal
    first: Ints  # where the sources of the leaf that starts at a position start
    offsets: Ints
    positions: Ints
    weights: Floats


class InterpolationBases(NamedTuple):
    """The factors Q (rank by indices) and R (rank by nodes) of each cluster's A or B, as Q' R.

    Where the conormal derivative couples components, indices and nodes come once for each.
    """

    coupled: int
    sizes: Ints
    nodes: Ints
    ranks: Ints
    starts: Ints
    entries: Floats


def sample_points(points: Floats) -> SourceSamples:
    """Return points as samples that each stand for their own position."""
    each = np.arange(len(points) + 1)
    return SourceSamples(np.pad(points, ((0, 0), (0, 3))), each, each, each, np.ones(len(points)))


def sample_functions(layer: Layer, tree: ClusterTree, clearance: Floats) -> SourceSamples:
    """Return quadrature points for the leaves below the clusters that have a finite clearance."""
    clearance = tree.least(np.arange(len(tree)), clearance)
    leaves = tree.leaves[np.isfinite(clearance[tree.leaves])]
    widths = tree.size[leaves]
    functions = Lists(offsets_of(widths), tree.positions(leaves).astype(np.int32))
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
    return SourceSamples(
        sources, offsets_of(counts), offsets_of(lengths), positions.astype(np.int64), weights
    )


def make_bases(
    grids: ChebyshevGrids,
    ranges: Ints,
    samples: SourceSamples,
    conormal: Floats,
    thresholds: Floats,
) -> InterpolationBases:
    """Return the bases of clusters that are given as ranges of positions.

    They take the polynomials' conormal derivatives, or their values if `conormal` is empty.
    """
    coupled = len(conormal)
    sizes, nodes = coupled * (ranges[:, 1] - ranges[:, 0]), coupled * np.diff(grids.offsets)
    # Room for any rank, and for a sketch's surplus: untouched pages cost nothing.
    entries = np.empty((np.minimum(sizes, nodes) + _CHUNK) @ (sizes + nodes))
    ranks = np.empty(len(ranges), dtype=np.int64)
    _fill_bases(grids, ranges, samples, conormal, thresholds, ranks, entries)
    return InterpolationBases(
        coupled, sizes, nodes, ranks, offsets_of(ranks * (sizes + nodes)), entries
    )


@compiled
def factors_of(bases: InterpolationBases, cluster: int) -> tuple[Floats, Floats]:
    """Return one cluster's Q and R."""
    rank, start = bases.ranks[cluster], bases.starts[cluster]
    middle = start + rank * bases.sizes[cluster]
    q = bases.entries[start:middle].reshape(rank, bases.sizes[cluster])
    return q, bases.entries[middle : bases.starts[cluster + 1]].reshape(rank, bases.nodes[cluster])


@compiled
def _fill_bases(
    grids: ChebyshevGrids,
    ranges: Ints,
    samples: SourceSamples,
    conormal: Floats,
    thresholds: Floats,
    ranks: Ints,
    out: Floats,
) -> None:
    at = np.int64(0)
    for cluster in range(len(ranges)):
        start, stop = ranges[cluster, 0], ranges[cluster, 1]
        moments = _moments(grids, cluster, start, stop, samples, conormal)
        if moments.size > _LARGE:
            r, q = sketched_qr(transposed(moments), thresholds[cluster])
        else:
            r, q = pivoted_qr(transposed(moments), thresholds[cluster])
        differences = _differences(grids, cluster)
        nodal = product(r.reshape(len(r) * len(conormal), len(differences)), differences)
        at, ranks[cluster] = append(nodal, out, append(q, out, at)), len(r)


@compiled
def _moments(
    grids: ChebyshevGrids, box: int, start: int, stop: int, samples: SourceSamples, conormal: Floats
) -> Floats:
    """Return a cluster's A or B in Newton's polynomials, each times its decay."""
    size, terms, coupled = stop - start, grids.offsets[box + 1] - grids.offsets[box], len(conormal)
    moments, axes = np.zeros((coupled * size, coupled * terms)), np.empty((6, len(grids.abscissae)))
    images, gradient = np.empty((_CHUNK, coupled * coupled * terms)), np.empty((3, terms))
    slot, served = np.zeros(size, np.int64), np.empty(size, np.int64)  # slots count from one
    for first in range(samples.first[start], samples.first[stop], _CHUNK):
        last, count = min(first + _CHUNK, samples.first[stop]), 0
        for position in samples.positions[samples.offsets[first] : samples.offsets[last]]:
            if slot[position - start] == 0:
                served[count], slot[position - start] = position - start, count + 1
                count += 1
        weights = np.zeros((count, last - first))
        for source in range(first, last):
            place = samples.sources[source]
            _evaluate(grids, box, place, conormal, axes, gradient, images[source - first])
            for k in range(samples.offsets[source], samples.offsets[source + 1]):
                weights[slot[samples.positions[k] - start] - 1, source - first] = samples.weights[k]
        sums = product(weights, images[: last - first])
        for k in range(count):
            slot[served[k]] = 0
            for i in range(coupled):
                row, part = moments[i * size + served[k]], sums[k, i * coupled * terms :]
                for j in range(len(row)):
                    row[j] += part[j]
    return moments


@internal
def _evaluate(
    grids: ChebyshevGrids,
    box: int,
    source: Floats,
    conormal: Floats,
    axes: Floats,
    gradient: Floats,
    image: Floats,
) -> None:
    """Fill `image` with a box's polynomials at a source, or with their conormal derivatives."""
    first, terms, values, slopes = grids.offsets[box], gradient.shape[1], axes[:3], axes[3:]
    for axis in range(3):
        half = grids.halves[box, axis]
        x = (source[axis] - grids.centres[box, axis]) / half
        values[axis, 0], slopes[axis, 0] = 1.0, 0.0
        for k in range(1, values.shape[1]):
            factor = 2.0 * (x - grids.abscissae[k - 1])
            values[axis, k] = factor * values[axis, k - 1]
            slopes[axis, k] = factor * slopes[axis, k - 1] + 2.0 / half * values[axis, k - 1]
    degrees, decays = grids.degrees[first:], grids.decay[first:]
    for term in range(terms):
        a, b, c = np.uintp(degrees[term, 0]), np.uintp(degrees[term, 1]), np.uintp(degrees[term, 2])
        u, v, w, decay = values[0, a], values[1, b], values[2, c], decays[term]
        image[term] = decay * u * v * w
        gradient[0, term] = decay * slopes[0, a] * v * w
        gradient[1, term] = decay * u * slopes[1, b] * w
        gradient[2, term] = decay * u * v * slopes[2, c]
    for i in range(len(conormal) if conormal.size else 0):
        for j in range(len(conormal)):
            x = y = z = 0.0
            for axis in range(3):
                x += conormal[i, j, 0, axis] * source[3 + axis]
                y += conormal[i, j, 1, axis] * source[3 + axis]
                z += conormal[i, j, 2, axis] * source[3 + axis]
            line = image[(i * len(conormal) + j) * terms :]
            for term in range(terms):
                line[term] = x * gradient[0, term] + y * gradient[1, term] + z * gradient[2, term]


@compiled
def _differences(grids: ChebyshevGrids, box: int) -> Floats:
    """Return the matrix from the values at a box's nodes to Newton's coefficients."""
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
