"""Dense blocks between lists of unknowns: products with them, and their submatrices."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints, Lists
from parbem.jit import compiled, internal


class DenseBlocks(NamedTuple):
    """A matrix that is the sum of its blocks, which may overlap."""

    rows: Lists
    columns: Lists
    starts: Ints
    entries: Floats

    @property
    def nbytes(self) -> int:
        return self.entries.nbytes + self.rows.items.nbytes + self.columns.items.nbytes


@compiled
def add_block_products(
    blocks: DenseBlocks, factor: float, mirrored: bool, null: Floats, x: Floats, out: Floats
) -> None:
    """For vectors as rows. A `mirrored` matrix is applied along with its transpose.

    Each block takes the `null` vectors to zero, from both sides. Their local parts are left out of
    its product, so that the rounding of its entries does not act on them.
    """
    for k in range(len(blocks.starts) - 1):
        rows = blocks.rows.items[blocks.rows.offsets[k] : blocks.rows.offsets[k + 1]]
        columns = blocks.columns.items[blocks.columns.offsets[k] : blocks.columns.offsets[k + 1]]
        width, values = len(columns), np.empty((len(x), len(rows)))
        gathered, back = np.empty((len(x), width)), np.zeros((len(x), width))
        for case in range(len(x)):
            for j in range(width):
                gathered[case, j] = x[case, columns[j]]
            for vector in null:
                share = _share(vector, rows, x[case], rows)
                for j in range(width):
                    gathered[case, j] -= share * vector[columns[j]]
        for i in range(len(rows)):
            line = blocks.entries[blocks.starts[k] + i * width :]
            for case in range(len(x)):
                value, own = 0.0, x[case, rows[i]]
                for j in range(width):
                    value += line[j] * gathered[case, j]
                values[case, i] = factor * value
                for j in range(width * mirrored):
                    back[case, j] += own * line[j]
        for case in range(len(x)):
            for vector in null:
                share = _share(vector, rows, values[case], np.arange(len(rows)).astype(np.int32))
                for i in range(len(rows)):
                    values[case, i] -= share * vector[rows[i]]
            for i in range(len(rows)):
                out[case, rows[i]] += values[case, i]
            for j in range(width * mirrored):
                out[case, columns[j]] += factor * back[case, j]


@internal
def _share(vector: Floats, rows: Ints, x: Floats, places: Ints) -> float:
    """The multiple of some rows of a vector that comes closest to some places of x."""
    product = square = 0.0
    for i in range(len(rows)):
        product, square = product + vector[rows[i]] * x[places[i]], square + vector[rows[i]] ** 2
    return product / max(square, 1e-300)


@compiled
def add_submatrix(
    blocks: DenseBlocks, factor: float, mirrored: bool, which: Ints, places: Ints, out: Floats
) -> None:
    """From some blocks, the entries between the unknowns whose place in `out` is not negative."""
    for k in which:
        rows = blocks.rows.items[blocks.rows.offsets[k] : blocks.rows.offsets[k + 1]]
        columns = blocks.columns.items[blocks.columns.offsets[k] : blocks.columns.offsets[k + 1]]
        taken, count = np.empty((2, len(columns)), np.int64), 0
        for j in range(len(columns)):
            taken[0, count], taken[1, count] = j, places[columns[j]]
            count += places[columns[j]] >= 0
        for i in range(len(rows)):
            row, line = places[rows[i]], blocks.entries[blocks.starts[k] + i * len(columns) :]
            for j in range(count * (row >= 0)):
                out[row, taken[1, j]] += factor * line[taken[0, j]]
                if mirrored:
                    out[taken[1, j], row] += factor * line[taken[0, j]]
