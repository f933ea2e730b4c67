"""The single or double layer of a part of a space, as hierarchical matrices ask for it."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import (
    Bools,
    Floats,
    Ints,
    Lists,
    aligned_zeros,
    batches,
    expand_ranges,
    offsets_of,
)
from parbem.hmatrix.layer_protocol import FarRanges
from parbem.lanes import WIDTH
from parbem.physics.kernels import Kernel
from parbem.physics.nodal import NodalKernel
from parbem.physics.sums import SOURCE, add_block_sums
from parbem.quadrature.function_supports import sample_leaves
from parbem.quadrature.integrands import ENTRIES, PRODUCT, PRODUCT_SIZE, LayerIntegral
from parbem.quadrature.target_assembly import Targets, elements_of_lists, integrate_leaves
from parbem.records import Subset
from parbem.spaces.element_cells import Workspace
from parbem.spaces.gauss_rules import make_rule
from parbem.spaces.spline_space import Space
from parbem.threads import one_per_thread, share_rows

_BATCH_WEIGHTS = 1 << 19  # 4 MB of scratch


class BoundaryLayer:
    """A kernel's integrals against some functions of a space, as a `Layer` of `hmatrix`."""

    def __init__(
        self,
        space: Space,
        functions: Ints,
        kernel: Kernel,
        targets: Targets,
        tolerance: float,
    ) -> None:
        """The layer has only these of the space's functions, and names them by their places."""
        self.space, self.functions = space, Subset(functions, space.size)
        self.kernel, self.targets = kernel, targets
        self.components, self.oriented = kernel.components, kernel.double_layer
        self.with_singular = True  # a benchmark turns it off, to time the rest
        self._rule = make_rule(tolerance, space.degree)
        self._work = one_per_thread(partial(Workspace.for_degree, space.degree))
        self._elements = space.elements(self.functions)
        self._column = one_per_thread(partial(np.full, len(functions) + 1, -1))

    @property
    def nodal_kernel(self) -> NodalKernel:
        return NodalKernel(self.kernel)

    def fill_block_rows(self, target_ranges: Ints, functions: Lists, out: Floats) -> None:
        self._integrate(ENTRIES, target_ranges, functions, np.empty((0, 3)), out)

    def products(self, ranges: Ints, functions: Lists, coefficients: Floats) -> Floats:
        sizes = ranges[:, 1] - ranges[:, 0]
        first = offsets_of((sizes + WIDTH - 1) // WIDTH * WIDTH)
        out = aligned_zeros(first[-1] * PRODUCT_SIZE)
        self._integrate(PRODUCT, ranges, functions, coefficients, out)
        by_target = out.reshape(-1, PRODUCT_SIZE, WIDTH).swapaxes(1, 2).reshape(-1, PRODUCT_SIZE)
        return by_target[expand_ranges(first[:-1], sizes)]

    def samples(self, functions: Lists, clearance: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        elements, counts = self._elements_of(functions), np.zeros(len(clearance), dtype=np.int64)
        tables = (self._elements, self._rule, self._work(), self._column())
        sample_leaves(*tables, *functions, *elements, clearance, counts, np.empty(0), np.empty(0))
        sizes = offsets_of(counts * np.diff(functions.offsets))
        for first, last in batches(sizes, _BATCH_WEIGHTS):
            offsets, part = offsets_of(counts[first:last]), slice(first, last)
            sources = np.empty(SOURCE * offsets[-1])
            weights = np.zeros(sizes[last] - sizes[first] + WIDTH)
            lists = (*functions.part(first, last), *elements.part(first, last))
            sample_leaves(*tables, *lists, clearance[part], counts[part], sources, weights)
            yield offsets, sources.reshape(-1, SOURCE), weights

    def add_block_sums(
        self, targets: Floats, sources: Floats, density: Floats, blocks: FarRanges, out: Floats
    ) -> None:
        add_block_sums(self.kernel, targets, sources, density, *blocks, out)

    def _integrate(
        self, integrand: int, ranges: Ints, functions: Lists, coefficients: Floats, out: Floats
    ) -> None:
        """Threads share the groups of targets, so a leaf may be split between them."""
        elements, sizes = self._elements_of(functions), ranges[:, 1] - ranges[:, 0]
        leaf = np.repeat(np.arange(len(ranges)), -(-sizes // WIDTH))  # of each group
        starts = ranges[leaf, 0] + WIDTH * (np.arange(len(leaf)) - np.searchsorted(leaf, leaf))
        entries = np.diff(functions.offsets)[leaf] * self.components**2
        at = WIDTH * offsets_of(
            entries if integrand == ENTRIES else np.full(len(leaf), PRODUCT_SIZE)
        )

        def of_groups(first: int, last: int) -> None:
            leaves = leaf[first], leaf[last - 1] + 1
            own = ranges[slice(*leaves)].copy()
            own[0, 0], own[-1, 1] = starts[first], min(own[-1, 1], starts[last - 1] + WIDTH)
            tables = self.kernel, self._elements, self._rule, self._work(), coefficients
            scratch = self._column(), aligned_zeros(3 * (sizes.max() + WIDTH))
            integral = LayerIntegral(integrand, *tables, *scratch, out[at[first] :])
            lists = *functions.part(*leaves), *elements.part(*leaves)
            integrate_leaves(integral, self.targets, own, *lists, self.with_singular)

        share_rows(of_groups, offsets_of(np.diff(elements.offsets)[leaf]))

    @cached_property
    def _incidence(self) -> tuple[Ints, Ints, Bools]:
        """Each function's elements, and a scratch mark for each element."""
        functions = self._elements.functions
        starts = np.arange(0, functions.size + 1, functions.shape[1])
        pattern = (np.ones(functions.size, dtype=bool), functions.ravel(), starts)
        by_function = csr_array(pattern, shape=(len(functions), len(self._column()))).tocsc()
        unseen = np.zeros(len(functions), dtype=bool)
        return by_function.indptr.astype(np.int64), by_function.indices.astype(np.int32), unseen

    def _elements_of(self, functions: Lists) -> Lists:
        return Lists(*elements_of_lists(functions.offsets, functions.items, *self._incidence))
