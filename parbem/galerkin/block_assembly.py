"""Dense blocks of the Galerkin operators, between the unknowns of groups of elements."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Bools, Floats, Ints, Lists, offsets_of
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
        self._work, self._maps = work, tuple(map(LocalMap.of, fields))
        self._elements, self._size = len(work.geometry.nodes), fields[0].shape[1]
        per_element = fields[0].shape[0] // self._elements
        self.incidence = [  # of the elements and the unknowns
            pattern_of(Lists(field.indptr[::per_element], field.indices), self._size)
            for field in fields
        ]

    def allocate(self, outer: Lists, inner: Lists) -> tuple[DenseBlocks, ...]:
        """Zeros, for all pairs of each group's outer and inner elements."""
        rows, columns = (
            [lists_of(pattern_of(groups, self._elements) @ one) for one in self.incidence]
            for groups in (outer, inner)
        )
        blocks = []
        for test, trial in _FIELDS:
            starts = offsets_of(np.diff(rows[test].offsets) * np.diff(columns[trial].offsets))
            blocks.append(DenseBlocks(rows[test], columns[trial], starts, np.zeros(starts[-1])))
        return tuple(blocks)

    def add(
        self, blocks: tuple[DenseBlocks, ...], group: int, outer: Ints, inner: Ints, wanted: Bools
    ) -> None:
        """Integrate the wanted pairs (outer, inner) of some elements into one group's blocks."""
        elements = (np.ascontiguousarray(some, dtype=np.int64) for some in (outer, inner))
        _assemble(self._work, self._maps, self._size, *elements, wanted, blocks, group)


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
    wanted: Bools,
    blocks: tuple[DenseBlocks, DenseBlocks, DenseBlocks],
    group: int,
) -> None:
    """An outer element's rows are gathered in a strip, and then spread over its unknowns."""
    local = work.geometry.nodes.shape[1] * work.components
    places, widths = np.empty((2, size), np.int64), np.empty(3, np.int64)
    for k in range(3):
        for side, lists in enumerate((blocks[k].rows, blocks[k].columns)):
            own = lists.items[lists.offsets[group] : lists.offsets[group + 1]]
            for place in range(len(own)):
                places[side, own[place]] = place
            widths[k] = len(own)
    strips, used = np.zeros((3, widths.max() * local)), maps[TRACTION].offsets
    for i, e in enumerate(outer):
        work.sampled[0] = -1
        double = used[(e + 1) * local] > used[e * local]
        for j, f in enumerate(inner):
            if not wanted[i, j]:
                continue
            single = double and used[(f + 1) * local] > used[f * local]
            integrate_pair(work, e, f, double, single)
            for k in range(1 + double + single):
                _add_columns(
                    maps[_FIELDS[k][1]], f * local, local, places[1], work.blocks[k], strips[k]
                )
        for k in range(1 + 2 * double):
            strip = strips[k, : widths[k] * local]
            entries = blocks[k].entries[blocks[k].starts[group] :]
            _add_rows(
                maps[_FIELDS[k][0]], e * local, local, work.components, places[0], strip, entries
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
    out: Floats,
) -> None:
    """This empties the strip. It goes in pieces that stay in the cache."""
    width, functions = len(strip) // local, local // components
    for start in range(0, width, 64):
        for row in range(local):
            i = row % components * functions + row // components
            for k in range(test.offsets[first + row], test.offsets[first + row + 1]):
                target, weight = out[places[test.unknowns[k]] * width :], test.weights[k]
                for column in range(start, min(start + 64, width)):
                    target[column] += weight * strip[column * local + i]
    for i in range(len(strip)):
        strip[i] = 0.0
