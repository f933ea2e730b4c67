"""The forward and backward transformations of an H2-matrix, between clusters and skeletons."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.jit import compiled, internal
from parbem.lanes import WIDTH, load, total
from parbem.vectors import load_vector, plus, splat_vector, store_vector, times, zero_vector


class BasisTransform(NamedTuple):
    """The transfer matrices of clusters that do not depend on each other."""

    first_slot: int  # the clusters' skeletons follow each other from here
    ranks: Ints
    kept: Ints  # the input that each skeleton point is; none, where the inputs are functions
    offsets: Ints  # of each cluster's other inputs
    inputs: Ints
    transfers: Floats  # rank by inputs for each cluster, then eight spare zeros

    @property
    def nbytes(self) -> int:
        return self.kept.nbytes + self.inputs.nbytes + self.transfers.nbytes

    def upward(self, work: Floats) -> None:
        """Fill the skeletons' slots of a work vector from their inputs."""
        for column in range(0, work.shape[1], 3):
            _transfer(*self, True, work, column)

    def downward(self, work: Floats) -> None:
        """Add the transpose of `upward` to the inputs' slots."""
        for column in range(0, work.shape[1], 3):
            _transfer(*self, False, work, column)


@compiled
def _transfer(
    first_slot: int,
    ranks: Ints,
    kept: Ints,
    offsets: Ints,
    inputs: Ints,
    transfers: Floats,
    up: bool,
    columns: Floats,
    first_column: int,
) -> None:
    """Apply the transfer matrices, or add their transposes, in three columns of a work vector."""
    slot, at, work = first_slot, 0, columns[:, first_column : first_column + 3]
    for cluster in range(len(ranks)):
        own, rank = inputs[offsets[cluster] : offsets[cluster + 1]], ranks[cluster]
        # Whole lanes run past a row's end: upward they meet zeros, and downward they are dropped.
        x, skeleton = np.zeros((3, len(own) + WIDTH)), work[slot : slot + rank]
        if up:
            for j in range(len(own)):
                x[0, j], x[1, j], x[2, j] = work[own[j], 0], work[own[j], 1], work[own[j], 2]
            _multiply(transfers[at:], len(own), x, skeleton)
        else:
            _multiply_transposed(transfers[at:], len(own), skeleton, x)
            for j in range(len(own)):
                for axis in range(3):
                    work[own[j], axis] += x[axis, j]
        slot, at = slot + rank, at + rank * len(own)
    for k in range(len(kept)):
        to, source = (first_slot + k, kept[k]) if up else (kept[k], first_slot + k)
        for axis in range(3):
            work[to, axis] += work[source, axis]


@internal
def _multiply(matrix: Floats, width: int, x: Floats, out: Floats) -> None:
    for k in range(len(out)):
        sums = zero_vector()
        for j in range(0, width, WIDTH):
            sums = plus(sums, times(load(matrix, k * width + j), load_vector(x, j, x.shape[1])))
        out[k, 0], out[k, 1], out[k, 2] = total(sums[0]), total(sums[1]), total(sums[2])


@internal
def _multiply_transposed(matrix: Floats, width: int, y: Floats, out: Floats) -> None:
    for j in range(0, width, WIDTH):
        sums = zero_vector()
        for k in range(len(y)):
            sums = plus(sums, times(load(matrix, k * width + j), splat_vector(y[k], 0, 1)))
        store_vector(out, j, out.shape[1], sums)
