"""A dense part of the Galerkin matrix, summed from the blocks of pairs of elements."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from parbem.arrays import Bools, Floats, Ints, large_zeros
from parbem.galerkin.pair_blocks import INNER, OUTER, SLOT
from parbem.jit import compiled, internal
from parbem.quadrature.element_pairs import SINGLE_LAYER

# The test and the trial field of the hypersingular operator and of the two layers.
DISPLACEMENT, TRACTION = range(2)
_FIELDS = ((DISPLACEMENT, DISPLACEMENT), (TRACTION, DISPLACEMENT), (TRACTION, TRACTION))
_PIECE = 64  # columns that are transposed at once, so that they stay in the cache


class LocalMap(NamedTuple):
    """A sparse matrix from some amplitudes to a field's local coefficients."""

    offsets: Ints
    amplitudes: Ints
    weights: Floats

    @classmethod
    def of(cls, matrix: csr_array) -> "LocalMap":
        return cls(
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int64),
            matrix.data.astype(float),
        )


class Submatrix:
    """The entries of [D, K'; K, -V] between some amplitudes, each of which moves or loads."""

    def __init__(
        self, fields: tuple[csr_array, csr_array], shape: tuple[int, int], precision: DTypeLike
    ) -> None:
        """`fields` map the amplitudes to the local displacement and traction, and `shape` is an
        element's (functions, components)."""
        self._maps = [LocalMap.of(field) for field in fields]
        self._shape = shape
        self._entries = large_zeros((fields[0].shape[1],) * 2, precision)
        self._strip = np.zeros(len(self._entries) * shape[0] * shape[1])
        # The elements on which each field has any of these amplitudes.
        self.supports = [np.diff(each.offsets[:: shape[0] * shape[1]]) > 0 for each in self._maps]

    def add(self, operator: int, blocks: Floats, pairs: Ints) -> None:
        """Add one operator's blocks. `pairs` are (OUTER, INNER, SLOT), in runs of one outer
        element."""
        test, trial = _FIELDS[operator]
        pairs = pairs[self.supports[test][pairs[:, OUTER]] & self.supports[trial][pairs[:, INNER]]]
        if len(pairs):
            factor = -1.0 if operator == SINGLE_LAYER else 1.0
            maps = self._maps[test], self._maps[trial]
            _add_blocks(blocks, pairs, *maps, *self._shape, factor, self._strip, self._entries)

    def symmetrize(self) -> None:
        """Add the transpose of what has been added so far."""
        every = np.ones(len(self._entries), dtype=bool)
        _add_transpose(self._entries, every, every)

    def finish(self) -> Floats:
        """Return the matrix, with K' filled in from K."""
        loads = np.zeros(len(self._entries), dtype=bool)
        loads[self._maps[TRACTION].amplitudes] = True
        if loads.any():
            _add_transpose(self._entries, loads, ~loads)
        return self._entries


@compiled
def _add_blocks(
    blocks: Floats,
    pairs: Ints,
    test: LocalMap,
    trial: LocalMap,
    functions: int,
    components: int,
    factor: float,
    strip: Floats,
    out: Floats,
) -> None:
    """An outer element's rows are gathered in the strip, and then spread over its amplitudes."""
    local, line = functions * components, np.empty(_PIECE)
    filled = np.zeros(len(out) // _PIECE + 1, dtype=np.bool_)
    for k in range(len(pairs)):
        outer = pairs[k, OUTER]
        _add_columns(trial, pairs[k, INNER] * local, local, blocks[pairs[k, SLOT]], strip, filled)
        if k + 1 == len(pairs) or pairs[k + 1, OUTER] != outer:
            for piece in range(len(filled)):
                if filled[piece]:
                    _add_rows(test, outer, functions, components, factor, piece, strip, line, out)
                    filled[piece] = False


@internal
def _add_columns(
    trial: LocalMap, first: int, local: int, block: Floats, strip: Floats, filled: Bools
) -> None:
    for column in range(local):
        source = block[column * local : (column + 1) * local]
        for k in range(trial.offsets[first + column], trial.offsets[first + column + 1]):
            target, weight = strip[trial.amplitudes[k] * local :], trial.weights[k]
            filled[trial.amplitudes[k] // _PIECE] = True
            for i in range(local):
                target[i] += weight * source[i]


@internal
def _add_rows(
    test: LocalMap,
    element: int,
    functions: int,
    components: int,
    factor: float,
    piece: int,
    strip: Floats,
    line: Floats,
    out: Floats,
) -> None:
    """Add one piece of the strip to the matrix, and empty it."""
    local, start = functions * components, piece * _PIECE
    count = min(_PIECE, len(out) - start)
    columns = strip[start * local : (start + count) * local]
    for row in range(local):
        first, last = test.offsets[element * local + row], test.offsets[element * local + row + 1]
        i = row % components * functions + row // components
        for column in range(count * (last > first)):
            line[column] = columns[column * local + i]
        for k in range(first, last):
            target, weight = out[test.amplitudes[k], start:], factor * test.weights[k]
            for column in range(count):
                target[column] += weight * line[column]
    for i in range(len(columns)):
        columns[i] = 0.0


@compiled
def _add_transpose(matrix: Floats, rows: Bools, columns: Bools) -> None:
    """Add the entries in some rows and columns to their mirror images, tile by tile."""
    for top in range(0, len(matrix), _PIECE):
        for left in range(0, top + 1, _PIECE):
            for i in range(top, min(top + _PIECE, len(matrix))):
                for j in range(left, min(left + _PIECE, i + 1)):
                    lower, upper = matrix[i, j], matrix[j, i]
                    matrix[i, j] = lower + upper * (rows[j] & columns[i])
                    matrix[j, i] = upper + lower * (rows[i] & columns[j])
