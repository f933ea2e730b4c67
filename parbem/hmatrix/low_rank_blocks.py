"""The paper's far blocks: A S B' by interpolation, recompressed and stored block by block."""

from math import ceil, log, log10
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints, batches, offsets_of
from parbem.hmatrix.block_tree import Blocks
from parbem.hmatrix.chebyshev_grids import ChebyshevGrids, make_grids
from parbem.hmatrix.cluster_tree import ClusterTree
from parbem.hmatrix.compression_options import MatrixOptions
from parbem.hmatrix.interpolation_bases import (
    InterpolationBases,
    factors_of,
    make_bases,
    sample_functions,
    sample_points,
)
from parbem.hmatrix.layer_protocol import Layer
from parbem.hmatrix.rank_truncation import append, product, recompress, transposed
from parbem.jit import compiled

_BATCH_ENTRIES = 1 << 19  # of S: 4 MB of scratch
# Shares of the tolerance, which the tests hold against the dense matrix's products.
_TERM_SHARE = 0.03  # for the terms that are left out
_BASIS_SHARE = 0.3  # for a truncated A or B
_BLOCK_SHARE = 0.5  # for a truncated block
_PLAIN_VALUES = np.empty((1, 1, 0, 0))


class LowRankBlocks(NamedTuple):
    """Blocks X' Y, stored in turn as X (rank, components, rows) and Y (rank, components,
    columns)."""

    ranks: Ints
    entries: Floats


def assemble_factors(
    blocks: Blocks, pairs: Ints, points: Floats, layer: Layer, options: MatrixOptions
) -> LowRankBlocks:
    """Interpolate and recompress some far blocks. Only a batch of them is ever uncompressed."""
    ranks, entries = np.zeros(len(pairs), dtype=np.int64), np.empty(0, options.precision)
    if not len(pairs):
        return LowRankBlocks(ranks, entries)
    tolerance, size, kernel = options.tolerance, layer.components, layer.nodal_kernel
    # The conormal derivative magnifies the interpolation's error: by a power of the degree, and
    # near incompressibility by Lame's constant.
    gain = np.abs(kernel.conormal).max(initial=1) * max(1, 0.3 * (-log10(tolerance)) ** 3)
    order = options.order or options.interpolation_order + layer.oriented * ceil(log(gain) / 2)
    cutoff = _TERM_SHARE * tolerance / gain**layer.oriented
    (row_clusters, row), (clusters, column) = (np.unique(c, return_inverse=True) for c in pairs.T)
    row_clearance, clearance = blocks.clearances()

    def side(
        tree: ClusterTree, which: Ints, gap: Floats, slope: bool
    ) -> tuple[ChebyshevGrids, Ints]:
        boxes = tree.lower[which], tree.upper[which], gap[which]
        grids = make_grids(*boxes, kernel.dimension, order, cutoff, slope)
        return grids, np.stack([tree.start[which], tree.stop[which]], axis=1)

    targets, ranges = side(blocks.rows, row_clusters, row_clearance, False)
    heights = np.diff(ranges).ravel()
    thresholds = _BASIS_SHARE * tolerance * np.sqrt(heights)
    a = make_bases(targets, ranges, sample_points(points), _PLAIN_VALUES, thresholds)

    sources, ranges = side(blocks.columns, clusters, clearance, layer.oriented)
    wanted = np.full(len(clearance), np.inf)
    wanted[clusters] = clearance[clusters]
    samples, widths = sample_functions(layer, blocks.columns, wanted), np.diff(ranges).ravel()
    masses = np.bincount(samples.positions, samples.weights, len(blocks.columns.order))
    # The norm of B's column for a constant, were the functions all alike.
    norms = np.add.reduceat(np.append(masses, 0), ranges.ravel())[::2] / np.sqrt(widths)
    thresholds = _BASIS_SHARE * tolerance * norms / clearance[clusters] ** layer.oriented
    b = make_bases(sources, ranges, samples, kernel.conormal, thresholds)
    del samples

    shifts = sources.centres[column] - targets.centres[row]
    thresholds = kernel.magnitude(np.linalg.norm(shifts, axis=1)) * np.sqrt(heights[row])
    thresholds *= _BLOCK_SHARE * tolerance * norms[column]
    ends = [(g.offsets[c], g.offsets[c + 1]) for g, c in ((targets, row), (sources, column))]
    nodes = np.stack([*ends[0], *ends[1]], axis=1)
    starts = offsets_of(size**2 * (nodes[:, 1] - nodes[:, 0]) * (nodes[:, 3] - nodes[:, 2]))
    lengths = size * (heights[row] + widths[column])
    room = size * a.ranks[row] * lengths
    for first, last in batches(starts, _BATCH_ENTRIES):
        part, s = slice(first, last), np.empty(starts[last] - starts[first])
        kernel.fill(targets.nodes, sources.nodes, nodes[part], shifts[part], s)
        out, done = np.empty(room[part].sum()), len(entries)
        count = _compress(
            a, b, size, row[part], column[part], s, thresholds[part], ranks[part], out
        )
        entries.resize(done + count, refcheck=False)
        entries[done:] = out[:count]
    return LowRankBlocks(ranks, entries)


@compiled
def _compress(
    a: InterpolationBases,
    b: InterpolationBases,
    components: int,
    rows: Ints,
    columns: Ints,
    couplings: Floats,
    thresholds: Floats,
    ranks: Ints,
    out: Floats,
) -> np.int64:
    """Recompress A S B' = Q_a' (R_a S R_b') Q_b by its small middle, and return the room used."""
    at = stored = np.int64(0)
    for block in range(len(rows)):
        (q_a, r_a), (q_b, r_b) = factors_of(a, rows[block]), factors_of(b, columns[block])
        height, width, copies = r_a.shape[1], r_b.shape[1], components // b.coupled
        half, filled = np.empty(components * len(r_a) * copies * width), np.int64(0)
        for _ in range(components):
            s = couplings[at : at + height * copies * width].reshape(height, copies * width)
            filled, at = append(product(r_a, s), half, filled), at + s.size
        middle = product(half.reshape(components * len(r_a) * copies, width), transposed(r_b))
        middle = middle.reshape(components * len(r_a), copies * len(r_b))
        x, y = recompress(middle, thresholds[block])
        ranks[block] = rank = len(x)
        stored = append(product(x.reshape(rank * components, len(q_a)), q_a), out, stored)
        stored = append(product(y.reshape(rank * copies, len(q_b)), q_b), out, stored)
    return stored


@compiled
def add_factor_products(ranks: Ints, entries: Floats, ranges: Ints, x: Floats, out: Floats) -> None:
    """Add the blocks' products with `x` to `out`. Both have a line for each component.

    `ranges` are each block's rows in `out` and columns in `x`.
    """
    at, components = 0, len(x)
    for block in range(len(ranks)):
        top, left = ranges[block, 0], ranges[block, 2]
        height, width = ranges[block, 1] - top, ranges[block, 3] - left
        middle = at + ranks[block] * components * height
        for _ in range(ranks[block]):
            share = 0.0
            for i in range(components):
                factor, part = entries[middle : middle + width], x[i, left : left + width]
                for j in range(width):
                    share += factor[j] * part[j]
                middle += width
            for i in range(components):
                factor, part = entries[at : at + height], out[i, top : top + height]
                for j in range(height):
                    part[j] += share * factor[j]
                at += height
        at = middle
