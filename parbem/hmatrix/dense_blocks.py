"""Dense blocks between lists of unknowns: products with them, and their submatrices."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints, Lists
from parbem.jit import compiled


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
    blocks: DenseBlocks, factor: float, mirrored: bool, x: Floats, out: Floats
) -> None:
    """For vectors as rows. A `mirrored` matrix is applied along with its transpose."""
    for k in range(len(blocks.starts) - 1):
        rows = blocks.rows.items[blocks.rows.offsets[k] : blocks.rows.offsets[k + 1]]
        columns = blocks.columns.items[blocks.columns.offsets[k] : blocks.columns.offsets[k + 1]]
        width = len(columns)
        gathered, back = np.empty((len(x), width)), np.zeros((len(x), width))
        for case in range(len(x)):
            for j in range(width):
                gathered[case, j] = x[case, columns[j]]
        for i in range(len(rows)):
            line = blocks.entries[blocks.starts[k] + i * width :]
            for case in range(len(x)):
                value, own = 0.0, x[case, rows[i]]
                for j in range(width):
                    value += line[j] * gathered[case, j]
                out[case, rows[i]] += factor * value
                for j in range(width * mirrored):
                    back[case, j] += own * line[j]
        for case in range(len(x) * mirrored):
            for j in range(width):
                out[case, columns[j]] += factor * back[case, j]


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
