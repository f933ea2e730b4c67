"""One term of the Galerkin operators: the stored blocks and the far field of one kernel."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from parbem.arrays import Bools, Floats, Ints
from parbem.galerkin.element_blocks import ElementBlocks
from parbem.galerkin.far_field import GalerkinFarField, PointSums
from parbem.galerkin.pair_blocks import INNER, OUTER, PairBlocks
from parbem.galerkin.submatrix import DISPLACEMENT, TRACTION, Submatrix
from parbem.progress import Progress
from parbem.quadrature.element_pairs import HYPERSINGULAR
from parbem.threads import in_threads, most_under_way

_BATCH_BYTES = 4e6  # of the blocks that are integrated at once, so that they stay in the cache

# From (outer, inner) pairs and the loaded elements, this fills (operator, block, entry).
# Several threads may call it at once.
Integrate = Callable[[Ints, Bools, Floats], None]


class TermKernel(NamedTuple):
    """All that a term needs to know of its kernel."""

    layout: ElementBlocks
    integrate: Integrate
    integrate_roughly: Integrate  # the distant pairs of a preconditioner's block
    sums: PointSums


class OperatorTerm:
    """Close pairs of elements have stored blocks, on the rank of the outer element. All others are
    summed over their Gauss points in each product."""

    def __init__(
        self,
        kernel: TermKernel,
        far: GalerkinFarField,
        loaded: Bools,
        local: int,
        precision: DTypeLike,
    ) -> None:
        """`loaded` marks the elements that have a traction, and each has `local` coefficients in a
        field. The hypersingular operator is stored in the given precision."""
        self.layout = kernel.layout
        self._kernel = kernel
        self._far = far
        self._loaded = loaded
        self._local = local
        self._near = [PairBlocks(local, kind) for kind in (precision, float, float)]

    @property
    def nbytes(self) -> int:
        return sum(blocks.nbytes for blocks in self._near) + self._far.nbytes

    def take_blocks(self, earlier: "OperatorTerm", counterparts: Ints) -> None:
        """Take over the blocks of a term on another mesh, which cannot be used again.
        `counterparts` gives each element's number there, or -1 if it is new."""
        self._near, earlier._near = earlier._near, []
        for near in self._near:
            near.renumber(counterparts)

    def assemble(self, progress: Progress) -> None:
        """Integrate the close pairs that have no blocks yet."""
        pairs = self.layout.own_close_pairs
        missing = pairs[self._near[HYPERSINGULAR].slots_of(pairs) < 0]
        for near, wanted in zip(self._near, _operators(pairs, self._loaded), strict=True):
            near.make_room(pairs[wanted])
        with progress.task("near field", len(missing)) as advance:
            for batch, found in self._integrals(self._kernel.integrate, missing, self._loaded):
                for operator, wanted in enumerate(_operators(batch, self._loaded)):
                    near = self._near[operator]
                    near.blocks[near.slots_of(batch[wanted])] = found[operator, : wanted.sum()]
                advance(len(batch))
                if progress.cancelling:
                    break
        progress.check()

    def add_products(
        self, fields: Floats, out: Floats, layers_only: bool, precision: DTypeLike
    ) -> None:
        """Collective. Add this rank's part of the products, or only that of the tractions' rows.
        Both arrays are (cases, 2 fields, elements, functions, components)."""
        hypersingular, double_layer, single_layer = self._near
        u, t = fields[:, DISPLACEMENT], fields[:, TRACTION]
        if not layers_only:
            # D does not see an element's translation, but the rounding of its entries would.
            forces = hypersingular.multiply(u - u.mean(axis=2, keepdims=True))
            out[:, DISPLACEMENT] += forces - forces.mean(axis=2, keepdims=True)
            out[:, DISPLACEMENT] += double_layer.multiply(t, transposed=True)
        out[:, TRACTION] += double_layer.multiply(u) - single_layer.multiply(t)
        for own, product in zip(fields, out, strict=True):
            self._far.add_product(own, product, layers_only, precision)

    def add_half_of_distant(self, submatrix: Submatrix, pairs: Ints, roughly: bool) -> Ints:
        """Add one of the two blocks of D between distant elements, where each is the other's
        transpose. Return the pairs that are left once the submatrix has been symmetrised."""
        loaded = self._loaded & submatrix.supports[TRACTION]
        symmetric = ~self.layout.are_close(pairs) & ~loaded[pairs].any(axis=1)
        # As on a chessboard, so that each rank's rows get half.
        chosen = (pairs[:, OUTER] < pairs[:, INNER]) == (pairs.sum(axis=1) % 2 == 0)
        integrate = self._kernel.integrate_roughly if roughly else self._kernel.integrate
        self._add_integrals(integrate, submatrix, pairs[symmetric & chosen])
        return pairs[~symmetric]

    def add_entries(self, submatrix: Submatrix, pairs: Ints) -> None:
        """Add the blocks of some pairs. Those that are not stored here are integrated now."""
        stored = self._near[HYPERSINGULAR].slots_of(pairs) >= 0
        self._add_integrals(self._kernel.integrate, submatrix, pairs[~stored])
        for operator, near in enumerate(self._near):
            placed = np.column_stack([pairs[stored], near.slots_of(pairs[stored])])
            submatrix.add(operator, near.blocks, placed[placed[:, -1] >= 0])

    def _add_integrals(self, integrate: Integrate, submatrix: Submatrix, pairs: Ints) -> None:
        loaded = self._loaded & submatrix.supports[TRACTION]
        for batch, found in self._integrals(integrate, pairs, loaded):
            for operator, wanted in enumerate(_operators(batch, loaded)):
                placed = np.column_stack([batch[wanted], np.arange(wanted.sum())])
                submatrix.add(operator, found[operator], placed)

    def _integrals(
        self, integrate: Integrate, pairs: Ints, loaded: Bools
    ) -> Iterator[tuple[Ints, Floats]]:
        """Yield batches of the pairs, each with every operator's blocks of those that have one."""
        size = int(_BATCH_BYTES / 8 / self._local**2) + 1
        batches = [pairs[start : start + size] for start in range(0, len(pairs), size)]
        rooms = np.empty((most_under_way(), 3, min(size, len(pairs)), self._local**2))

        def integrated(k: int) -> tuple[Ints, Floats]:
            integrate(batches[k], loaded, rooms[k % len(rooms)])
            return batches[k], rooms[k % len(rooms)]

        return in_threads(integrated, range(len(batches)))


def _operators(pairs: Ints, loaded: Bools) -> tuple[Bools, Bools, Bools]:
    """Return which pairs have a block of the hypersingular operator, and of each layer."""
    return np.ones(len(pairs), dtype=bool), loaded[pairs[:, OUTER]], loaded[pairs].all(axis=1)
