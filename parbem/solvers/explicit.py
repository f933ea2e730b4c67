"""This rank's rows of the block system, written out as low-rank pieces for a factorisation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Floats, Ints, Lists, batches, expand_ranges, offsets_of
from parbem.hmatrix.lowrank import Factors, assemble_factors
from parbem.hmatrix.pieces import Pieces
from parbem.jit import compiled
from parbem.physics.nodal import NodalKernel
from parbem.solvers.entries import Entries
from parbem.solvers.system import BlockSystem

_BATCH_ENTRIES = 1 << 21


class Numbering(NamedTuple):
    """A square part of the system, with this rank's unknowns first."""

    unknowns: Ints  # the system's, for each column
    scales: Floats  # of each column
    offsets: Ints  # for each collocation point, the own rows before it


class _Layout(NamedTuple):
    """Pieces without their entries, and for each of their columns the function's place."""

    rows: Ints
    columns: Lists
    places: Ints
    ranks: Ints

    @property
    def sizes(self) -> Ints:
        return self.ranks * (np.diff(self.rows).ravel() + np.diff(self.columns.offsets))


def system_pieces(system: BlockSystem, numbering: Numbering, tolerance: float) -> Pieces:
    """The near field is read. The far field is interpolated, whatever the operator's format."""
    plan, offsets = system.operator.plan, numbering.offsets
    options = replace(plan.options, tolerance=tolerance)
    near, far, found = [], [], []
    for index, (part, blocks) in enumerate(zip(system.parts, plan.blocks, strict=True)):
        pattern = system.operator.near[index].pattern
        rows = offsets[pattern.ranges]
        columns = _columns_of(system, numbering, index, pattern.functions)
        near.append(_Layout(rows, *columns, np.diff(rows).ravel()))

        points = np.stack([plan.rows.start, plan.rows.stop], axis=1)[blocks.far[:, 0]]
        wanted = np.diff(offsets[points]).ravel() > 0
        wanted &= (system.unknowns.field[numbering.unknowns] == part.field).any()
        pairs, tree, kernel = blocks.far[wanted], blocks.columns, NodalKernel(part.kernel)
        factors = assemble_factors(blocks, pairs, plan.points, plan.layers[index], kernel, options)
        sizes = tree.size[pairs[:, 1]]
        functions = Lists(offsets_of(sizes), tree.order[tree.positions(pairs[:, 1])])
        columns = _columns_of(system, numbering, index, functions)
        far.append(_Layout(offsets[points[wanted]], *columns, factors.ranks))
        found.append((factors, points[wanted], sizes))

    layouts = near + far
    starts = offsets_of(np.concatenate([layout.sizes for layout in layouts]))
    entries = np.zeros(starts[-1])
    rooms = np.split(entries, np.cumsum([layout.sizes.sum() for layout in layouts]))
    own = numbering.unknowns[: offsets[-1]] - system.bounds[system.comm.rank]
    directions = system.unknowns.direction[numbering.unknowns] * numbering.scales[:, None]
    for index, part in enumerate(system.parts):
        _read_near(system, numbering, index, near[index], rooms[index])
        _convert_far(
            *found.pop(0), far[index], part.kernel.components, system.own.row[own],
            system.test[own], part.sign * directions, rooms[len(near) + index],
        )  # fmt: skip
    return Pieces(
        np.concatenate([layout.rows for layout in layouts]),
        offsets_of(np.concatenate([np.diff(layout.columns.offsets) for layout in layouts])),
        np.concatenate([layout.columns.items for layout in layouts]),
        np.concatenate([layout.ranks for layout in layouts]),
        starts,
        entries,
    )


def _columns_of(
    system: BlockSystem, numbering: Numbering, layer: int, functions: Lists
) -> tuple[Lists, Ints]:
    """For each list of functions their columns, ascending, and each one's place in the list."""
    part, unknowns = system.parts[layer], system.unknowns
    mine = np.flatnonzero(unknowns.field[numbering.unknowns] == part.field)
    links = np.ones(len(mine), dtype=np.int64), (unknowns.function[numbering.unknowns[mine]], mine)
    counts = np.diff(functions.offsets)
    places = 1 + expand_ranges(0 * counts, counts), functions.items, functions.offsets
    found = csr_array(places, shape=(len(counts), len(part.mass))) @ csr_array(
        links, shape=(len(part.mass), len(numbering.unknowns))
    )
    found.sort_indices()
    return Lists(found.indptr.astype(np.int64), found.indices.astype(np.int64)), found.data - 1


def _read_near(
    system: BlockSystem, numbering: Numbering, layer: int, layout: _Layout, out: Floats
) -> None:
    points, reader = system.operator.near[layer].pattern.ranges, Entries(system)
    counts, firsts = np.diff(points).ravel(), system.row_offsets[points]
    rows = Lists(offsets_of(counts), expand_ranges(points[:, 0], counts))
    columns = Lists(layout.columns.offsets, numbering.unknowns[layout.columns.items])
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
    """X is the identity, and Y the transposed panel."""
    at = 0
    for piece in range(len(rows)):
        top, height = rows[piece, 0], rows[piece, 1] - rows[piece, 0]
        own = columns.items[columns.offsets[piece] : columns.offsets[piece + 1]]
        for i in range(height):
            line = starts[piece] + (numbering.unknowns[top + i] - firsts[piece, 0]) * len(own)
            out[at + i * height + i] = 1.0
            for j in range(len(own)):
                out[at + (height + j) * height + i] = numbering.scales[own[j]] * dense[line + j]
        at += height * (height + len(own))


@compiled
def _convert_far(
    factors: Factors,
    points: Ints,
    widths: Ints,
    layout: _Layout,
    components: int,
    point: Ints,
    tests: Floats,
    directions: Floats,
    out: Floats,
) -> None:
    """From the components of points and functions to the directions of equations and unknowns."""
    at = read = 0
    for piece in range(len(widths)):
        rank, height, width = (
            factors.ranks[piece],
            points[piece, 1] - points[piece, 0],
            widths[piece],
        )
        for row in range(layout.rows[piece, 0], layout.rows[piece, 1]):
            for k in range(rank):
                for i in range(components):
                    place = (k * components + i) * height + point[row] - points[piece, 0]
                    out[at + k] += tests[row, i] * factors.entries[read + place]
            at += rank
        read += rank * components * height
        for item in range(layout.columns.offsets[piece], layout.columns.offsets[piece + 1]):
            direction = directions[layout.columns.items[item]]
            for k in range(rank):
                for i in range(components):
                    place = (k * components + i) * width + layout.places[item]
                    out[at + k] += direction[i] * factors.entries[read + place]
            at += rank
        read += rank * components * width
