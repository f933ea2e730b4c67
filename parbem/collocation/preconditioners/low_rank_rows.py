"""This rank's rows of the block system, written out as low-rank terms for a factorisation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Floats, Ints, Lists, batches, expand_ranges, offsets_of
from parbem.collocation.block_system import BlockSystem, FieldColumns
from parbem.collocation.preconditioners.submatrices import Submatrices
from parbem.collocation.system_columns import Columns
from parbem.hmatrix.block_structure import BlockStructure
from parbem.hmatrix.low_rank_blocks import LowRankBlocks, assemble_factors
from parbem.hmatrix.low_rank_sums import LowRankSum
from parbem.jit import compiled
from parbem.mpi.comm import concatenate_over_ranks
from parbem.records import take

_BATCH_ENTRIES = 1 << 21  # 16 MB of scratch


class Numbering(NamedTuple):
    """A square part of the system, with this rank's unknowns first."""

    unknowns: Ints  # the system's, for each column
    scales: Floats  # of each column
    offsets: Ints  # for each collocation point, the own rows before it


class _Layout(NamedTuple):
    """Terms without their entries, and for each of their columns the function's place."""

    rows: Ints
    columns: Lists
    places: Ints
    ranks: Ints

    @property
    def sizes(self) -> Ints:
        return self.ranks * (np.diff(self.rows).ravel() + np.diff(self.columns.offsets))


def low_rank_rows(
    system: BlockSystem,
    whole: BlockStructure,
    columns: Columns,
    numbering: Numbering,
    tolerance: float,
) -> LowRankSum:
    """Return the own rows of a square part of the system. `whole` and `columns` have all columns.

    The near field is read. The far field is interpolated, whatever the operator's format.
    """
    offsets, options = numbering.offsets, replace(whole.options, tolerance=tolerance)
    points = concatenate_over_ranks(system.comm, whole.points)
    taken = take(columns, numbering.unknowns)
    near, far, found = [], [], []
    for index, (part, blocks) in enumerate(zip(system.parts, whole.blocks, strict=True)):
        pattern = system.operator.near[index].pattern
        rows = offsets[pattern.ranges + whole.own_rows[0]]
        functions = Lists(pattern.functions[0], part.functions.members[pattern.functions.items])
        near.append(_Layout(rows, *_columns_of(taken, part, functions), np.diff(rows).ravel()))

        ranges = np.stack([whole.rows.start, whole.rows.stop], axis=1)[blocks.far[:, 0]]
        wanted = (np.diff(offsets[ranges]).ravel() > 0) & (taken.field == part.field).any()
        pairs, tree = blocks.far[wanted], blocks.columns
        factors = assemble_factors(blocks, pairs, points, whole.layers[index], options)
        sizes = tree.size[pairs[:, 1]]
        functions = Lists(offsets_of(sizes), tree.order[tree.positions(pairs[:, 1])])
        rows = offsets[ranges[wanted]]
        far.append(_Layout(rows, *_columns_of(taken, part, functions), factors.ranks))
        found.append((factors, ranges[wanted], sizes))

    layouts = near + far
    starts = offsets_of(np.concatenate([layout.sizes for layout in layouts]))
    entries = np.zeros(starts[-1])
    rooms = np.split(entries, np.cumsum([layout.sizes.sum() for layout in layouts]))
    own = numbering.unknowns[: offsets[-1]] - system.bounds[system.comm.rank]
    directions = taken.direction * numbering.scales[:, None]
    reader = Submatrices(system, taken)
    for index, part in enumerate(system.parts):
        _read_near(system, reader, numbering, index, near[index], rooms[index])
        _convert_far(
            *found.pop(0), far[index], part.kernel.components, system.columns.row[own],
            system.test[own], part.sign * directions, rooms[len(near) + index],
        )  # fmt: skip
    return LowRankSum(
        np.concatenate([layout.rows for layout in layouts]),
        offsets_of(np.concatenate([np.diff(layout.columns.offsets) for layout in layouts])),
        np.concatenate([layout.columns.items for layout in layouts]),
        np.concatenate([layout.ranks for layout in layouts]),
        starts,
        entries,
    )


def _columns_of(columns: Columns, part: FieldColumns, functions: Lists) -> tuple[Lists, Ints]:
    """Return the ascending columns of each list of functions, and each one's place in the list."""
    mine, size = np.flatnonzero(columns.field == part.field), part.functions.size
    links = np.ones(len(mine), dtype=np.int64), (columns.function[mine], mine)
    counts = np.diff(functions.offsets)
    places = 1 + expand_ranges(0 * counts, counts), functions.items, functions.offsets
    listed = csr_array(places, shape=(len(counts), size))
    found = listed @ csr_array(links, shape=(size, len(columns.field)))
    found.sort_indices()
    return Lists(found.indptr.astype(np.int64), found.indices.astype(np.int64)), found.data - 1


def _read_near(
    system: BlockSystem,
    reader: Submatrices,
    numbering: Numbering,
    layer: int,
    layout: _Layout,
    out: Floats,
) -> None:
    pattern, columns = system.operator.near[layer].pattern, layout.columns
    firsts = system.row_offsets[pattern.ranges] + system.bounds[system.comm.rank]
    rows = Lists(offsets_of(np.diff(pattern.ranges).ravel()), pattern.rows)
    starts = offsets_of(np.diff(firsts).ravel() * np.diff(columns.offsets))
    rooms = offsets_of(layout.sizes)
    for first, last in batches(starts, _BATCH_ENTRIES):
        dense, local = np.zeros(starts[last] - starts[first]), starts[first:last] - starts[first]
        reader.add(rows.part(first, last), columns.part(first, last), local, dense)
        _convert_near(
            dense, local, firsts[first:last], layout.rows[first:last],
            layout.columns.part(first, last), numbering, out[rooms[first] :],
        )  # fmt: skip


@compiled
def _convert_near(
    dense: Floats,
    starts: Ints,
    firsts: Ints,
    rows: Ints,
    columns: Lists,
    numbering: Numbering,
    out: Floats,
) -> None:
    """Write each dense block row as a term whose X is the identity."""
    at = 0
    for term in range(len(rows)):
        top, height = rows[term, 0], rows[term, 1] - rows[term, 0]
        own = columns.items[columns.offsets[term] : columns.offsets[term + 1]]
        for i in range(height):
            line = starts[term] + (numbering.unknowns[top + i] - firsts[term, 0]) * len(own)
            out[at + i * height + i] = 1.0
            for j in range(len(own)):
                out[at + (height + j) * height + i] = numbering.scales[own[j]] * dense[line + j]
        at += height * (height + len(own))


@compiled
def _convert_far(
    factors: LowRankBlocks,
    points: Ints,
    widths: Ints,
    layout: _Layout,
    components: int,
    point: Ints,
    tests: Floats,
    directions: Floats,
    out: Floats,
) -> None:
    """Turn far blocks from components into the directions of their equations and unknowns."""
    at = read = 0
    for term in range(len(widths)):
        rank, width = factors.ranks[term], widths[term]
        height = points[term, 1] - points[term, 0]
        for row in range(layout.rows[term, 0], layout.rows[term, 1]):
            for k in range(rank):
                for i in range(components):
                    place = (k * components + i) * height + point[row] - points[term, 0]
                    out[at + k] += tests[row, i] * factors.entries[read + place]
            at += rank
        read += rank * components * height
        for item in range(layout.columns.offsets[term], layout.columns.offsets[term + 1]):
            direction = directions[layout.columns.items[item]]
            for k in range(rank):
                for i in range(components):
                    place = (k * components + i) * width + layout.places[item]
                    out[at + k] += direction[i] * factors.entries[read + place]
            at += rank
        read += rank * components * width
