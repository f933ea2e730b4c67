"""One term of the Galerkin operators: the near blocks and the far field of one kernel."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from parbem.arrays import Floats, Ints, Lists, offsets_of
from parbem.galerkin.block_assembly import pattern_of
from parbem.galerkin.element_blocks import ElementBlocks
from parbem.galerkin.far_field import GalerkinFarField
from parbem.hmatrix.dense_blocks import DenseBlocks, add_block_products, add_submatrix
from parbem.progress import Progress

_SIGNS = ((1.0, False), (1.0, True), (-1.0, False))  # of D, K and V; and whether it is mirrored


class Assembler(Protocol):
    def assemble(
        self, outer: Lists, inner: Lists, precision: DTypeLike, after_group: Callable[[int], bool]
    ) -> tuple[DenseBlocks, ...]: ...


class OperatorTerm:
    """A rank holds the blocks of its own leaves' rows."""

    def __init__(
        self,
        rank: int,
        assembler: Assembler,
        layout: ElementBlocks,
        precision: DTypeLike,
        nulls: Floats,
        progress: Progress,
    ) -> None:
        """D takes the `nulls` to zero, which the rounding of its entries must not spoil."""
        self._assembler, self._layout, self._precision = assembler, layout, precision
        self._leaves, self._nulls = layout.own_leaves(rank), (nulls, nulls[:0], nulls[:0])
        self.far: GalerkinFarField | None = None
        outer, inner = layout.members.take(self._leaves), layout.near.take(self._leaves)
        with progress.task("near field", len(outer.items)) as advance:

            def after_leaf(elements: int) -> bool:
                advance(elements)
                return progress.cancelling

            self._near = assembler.assemble(outer, inner, precision, after_leaf)
        progress.check()

    @property
    def nbytes(self) -> int:
        return sum(blocks.nbytes for blocks in self._near) + (self.far.nbytes if self.far else 0)

    def add_near_products(self, vectors: Floats, out: Floats) -> None:
        for blocks, sign, null in zip(self._near, _SIGNS, self._nulls, strict=True):
            add_block_products(blocks, *sign, null, vectors, out)

    def add_own_entries(self, places: Ints, leaves: Ints | None, out: Floats) -> None:
        """Add what this rank's near blocks, or those of some leaves, hold. `places` are those of
        the amplitudes in `out`, or negative."""
        which = np.flatnonzero(np.isin(self._leaves, self._leaves if leaves is None else leaves))
        for blocks, sign in zip(self._near, _SIGNS, strict=True):
            add_submatrix(blocks, *sign, which, places, out)

    def add_entries(self, places: Ints, support: Ints, out: Floats) -> None:
        """Add the entries of amplitudes that live on some elements.

        Pairs that are far, or another rank's, are integrated now: without them the matrix might
        not even be definite. A term that is near to none of the elements is too smooth to matter.
        """
        layout = self._layout
        support = support[np.argsort(layout.leaf_of[support], kind="stable")]
        leaves, firsts = np.unique(layout.leaf_of[support], return_index=True)
        near = pattern_of(layout.near.take(leaves), len(layout.leaf_of))[:, support].toarray()
        if not near.any():
            return
        self.add_own_entries(places, leaves, out)
        missing = ~(near & np.isin(leaves, self._leaves)[:, None])
        inner = Lists(offsets_of(missing.sum(axis=1)), support[np.nonzero(missing)[1]])
        outer = Lists(np.append(firsts, len(support)), support)
        found = self._assembler.assemble(outer, inner, self._precision, lambda elements: False)
        for blocks, sign in zip(found, _SIGNS, strict=True):
            add_submatrix(blocks, *sign, np.arange(len(leaves)), places, out)
