"""A small picture of the matrix's blocks, to which each rank adds its own."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Ints, offsets_of
from parbem.hmatrix.block_partition import owners
from parbem.hmatrix.block_tree import Blocks
from parbem.mpi.comm import Comm, largest_over_ranks, sum_over_ranks
from parbem.mpi.distributed_tables import owner_of

FAR, OUTLINE, NEAR = range(3)
_PIXELS = 400  # along the longer side
_SMALLEST_OUTLINED = 3  # pixels


class BlockMap(NamedTuple):
    kinds: Ints  # by pixel
    owners: Ints  # the rank of each line of pixels
    ranks: int
    near: int  # how many blocks there are
    far: int


def map_blocks(layers: list[Blocks], bounds: Ints, comm: Comm) -> BlockMap:
    """Collective."""
    rows, counts = int(bounds[-1]), np.zeros(2)
    offsets = offsets_of([blocks.columns.size[0] for blocks in layers])
    zoom = _PIXELS / max(rows, offsets[-1])
    shape = max(1, round(zoom * rows)), max(1, round(zoom * offsets[-1]))
    kinds = np.full(shape, FAR)
    for blocks, offset in zip(layers, offsets, strict=False):
        own = owners(blocks.rows, bounds) == comm.rank
        near, far = (pairs[own[pairs[:, 0]]] for pairs in (blocks.near, blocks.far))
        counts += len(near), len(far)
        down = np.rint(zoom * np.stack([blocks.rows.start, blocks.rows.stop])).astype(int)
        across = np.stack([blocks.columns.start, blocks.columns.stop])
        across = np.rint(zoom * (across + offset)).astype(int)
        far = far[np.diff(down, axis=0)[0, far[:, 0]] >= _SMALLEST_OUTLINED]
        (top, bottom), (left, right) = down[:, far[:, 0]], across[:, far[:, 1]]
        outlines = _covered(shape, top, top, left, right) | _covered(shape, top, bottom, left, left)
        stored = _covered(shape, *down[:, near[:, 0]], *across[:, near[:, 1]])
        kinds = np.maximum(kinds, np.maximum(OUTLINE * outlines, NEAR * stored))
    middles = np.minimum((np.arange(shape[0]) + 0.5) / zoom, rows - 1).astype(int)
    kinds, totals = largest_over_ranks(comm, kinds).astype(int), sum_over_ranks(comm, counts)
    return BlockMap(kinds, owner_of(bounds, middles), comm.size, *map(int, totals))


def _covered(shape: tuple[int, int], top: Ints, bottom: Ints, left: Ints, right: Ints) -> Bools:
    """Return the pixels of any of the rectangles, each at least one pixel wide and high."""
    top, left = np.minimum(top, shape[0] - 1), np.minimum(left, shape[1] - 1)
    bottom, right = np.clip(bottom, top + 1, shape[0]), np.clip(right, left + 1, shape[1])
    stride, size = shape[1] + 1, (shape[0] + 1) * (shape[1] + 1)
    rising = np.concatenate([top * stride + left, bottom * stride + right])
    falling = np.concatenate([top * stride + right, bottom * stride + left])
    steps = np.bincount(rising, minlength=size) - np.bincount(falling, minlength=size)
    return steps.reshape(-1, stride).cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0
