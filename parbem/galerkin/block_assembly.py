"""Dense blocks of the Galerkin operators, between the unknowns of groups of elements."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from parbem.arrays import Floats, Ints, Lists, offsets_of
from parbem.hmatrix.dense_blocks import DenseBlocks
from parbem.jit import compiled, internal
from parbem.quadrature.element_pairs import PairWork, integrate_pair

# The test and the trial field of the hypersingular operator and of the two layers.
DISPLACEMENT, TRACTION = range(2)
_FIELDS = ((DISPLACEMENT, DISPLACEMENT), (TRACTION, DISPLACEMENT), (TRACTION, TRACTION))


class LocalMap(NamedTuple):
    """A sparse matrix from the unknowns to a field's local coefficients."""

    offsets: Ints
    unknowns: Ints
    weights: Floats

    @classmethod
    def of(cls, matrix: csr_array) -> "LocalMap":
        return cls(
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int64),
            matrix.data.astype(float),
        )


class BlockAssembler:
    """`fields` map the unknowns to the local displacement and traction."""

    def __init__(self, work: PairWork, fields: tuple[csr_array, csr_array]) -> None:
        self._work, self._maps = work, (LocalMap.of(fields[0]), LocalMap.of(fields[1]))
        self._elements, self._size = len(work.geometry.nodes), fields[0].shape[1]
        per_element = fields[0].shape[0] // self._elements
        self.incidence = [  # of the elements and the unknowns
            pattern_of(Lists(field.indptr[::per_element], field.indices), self._size)
            for field in fields
        ]

    def assemble(
        self, outer: Lists, inner: Lists, precision: DTypeLike, after_group: Callable[[int], bool]
    ) -> tuple[DenseBlocks, ...]:
        """Each operator's blocks, for all pairs of each group's outer and inner elements. The
        hypersingular one is stored in the given precision. `after_group` hears how many outer
        elements a group had, and returns whether to give up."""
        rows, columns = (
            [lists_of(pattern_of(groups, self._elements) @ one) for one in self.incidence]
            for groups in (outer, inner)
        )
        blocks = []
        for (test, trial), kind in zip(_FIELDS, (precision, float, float), strict=True):
            starts = offsets_of(np.diff(rows[test].offsets) * np.diff(columns[trial].offsets))
            blocks.append(
                DenseBlocks(rows[test], columns[trial], starts, np.zeros(starts[-1], kind))
            )
        room = np.empty(np.diff(blocks[0].starts).max(initial=0))
        for group in range(len(outer.offsets) - 1):
            entries = [each.entries[each.starts[group] : each.starts[group + 1]] for each in blocks]
            stored, summed = entries[0], room[: len(entries[0])]
            summed[:] = 0
            own = [each.part(group, group + 1).items for each in (outer, inner, *rows, *columns)]
            _assemble(
                self._work, self._maps, self._size,
                own[0].astype(np.int64), own[1].astype(np.int64),
                (own[2], own[3]), (own[4], own[5]), (summed, entries[1], entries[2]),
            )  # fmt: skip
            stored[:] = summed
            if after_group(len(own[0])):
                break
        return tuple(blocks)


def pattern_of(lists: Lists, width: int) -> csr_array:
    entries = np.ones(len(lists.items), dtype=bool), lists.items.copy(), lists.offsets.copy()
    pattern = csr_array(entries, shape=(len(lists.offsets) - 1, width))
    pattern.sum_duplicates()
    return pattern


def lists_of(pattern: csr_array) -> Lists:
    pattern.sort_indices()
    return Lists(pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32))


@compiled
def _assemble(
    work: PairWork,
    maps: tuple[LocalMap, LocalMap],
    size: int,
    outer: Ints,
    inner: Ints,
    rows: tuple[Ints, Ints],
    columns: tuple[Ints, Ints],
    blocks: tuple[Floats, Floats, Floats],
) -> None:
    """An outer element's rows are gathered in a strip, and then spread over its unknowns. `rows`
    and `columns` are the unknowns of each field."""
    local, places = work.geometry.nodes.shape[1] * work.components, np.empty((2, size), np.int64)
    for field in range(2):
        for side, own in enumerate((rows[field], columns[field])):
            for place in range(len(own)):
                places[side, own[place]] = place
    strips = np.zeros((3, max(len(columns[0]), len(columns[1])) * local))
    used, line = maps[TRACTION].offsets, np.empty(128)
    for e in outer:
        double, work.sampled[0] = used[(e + 1) * local] > used[e * local], -1
        for f in inner:
            single = double and used[(f + 1) * local] > used[f * local]
            integrate_pair(work, e, f, double, single)
            for k in range(1 + double + single):
                _add_columns(
                    maps[_FIELDS[k][1]], f * local, local, places[1], work.blocks[k], strips[k]
                )
        for k in range(1 + 2 * double):
            strip = strips[k, : len(columns[_FIELDS[k][1]]) * local]
            _add_rows(
                maps[_FIELDS[k][0]],
                e * local,
                local,
                work.components,
                places[0],
                strip,
                line,
                blocks[k],
            )


@internal
def _add_columns(
    trial: LocalMap, first: int, local: int, places: Ints, block: Floats, strip: Floats
) -> None:
    for column in range(local):
        source = block[column * local : (column + 1) * local]
        for k in range(trial.offsets[first + column], trial.offsets[first + column + 1]):
            target, weight = strip[places[trial.unknowns[k]] * local :], trial.weights[k]
            for i in range(local):
                target[i] += weight * source[i]


@internal
def _add_rows(
    test: LocalMap,
    first: int,
    local: int,
    components: int,
    places: Ints,
    strip: Floats,
    line: Floats,
    out: Floats,
) -> None:
    """This empties the strip. It is transposed in pieces that stay in the cache."""
    width, functions = len(strip) // local, local // components
    for start in range(0, width, len(line)):
        count = min(len(line), width - start)
        piece = strip[start * local : (start + count) * local]
        for row in range(local):
            i = row % components * functions + row // components
            for column in range(count):
                line[column] = piece[column * local + i]
            for k in range(test.offsets[first + row], test.offsets[first + row + 1]):
                target, weight = out[places[test.unknowns[k]] * width + start :], test.weights[k]
                for column in range(count):
                    target[column] += weight * line[column]
        for i in range(len(piece)):
            piece[i] = 0.0
