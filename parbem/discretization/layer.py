"""The single or double layer of a space, as hierarchical matrices ask for it."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Floats, Ints, Lists, batches, expand_ranges, offsets_of
from parbem.discretization.assembly import Targets, integrate_leaves
from parbem.discretization.cells import Workspace
from parbem.discretization.regular import Job
from parbem.discretization.rule import make_rule
from parbem.discretization.space import Space
from parbem.discretization.supports import Supports, find_supports, sample_leaves
from parbem.lanes import WIDTH
from parbem.physics.kernels import Kernel
from parbem.physics.sums import FIELD, SOURCE, add_block_sums

_BATCH_WEIGHTS = 1 << 19
_MOMENT_TOLERANCE = 1e-4


class BoundaryLayer:
    """Implements `parbem.hmatrix.layer.Layer`."""

    def __init__(self, space: Space, kernel: Kernel, targets: Targets, tolerance: float) -> None:
        self.space, self.kernel, self.targets = space, kernel, targets
        self.components, self.oriented = kernel.components, kernel.double_layer
        self.with_singular = True  # a benchmark turns it off, to time the rest
        self._rule = make_rule(tolerance, space.splines.degree)
        self._work = Workspace.for_degree(space.splines.degree)
        self._column = np.full(space.size, -1)

    @cached_property
    def moments(self) -> Supports:
        rule = make_rule(_MOMENT_TOLERANCE, self.space.splines.degree)
        return find_supports(self.space.elements, self.space.size, rule, self._work)

    def supports(self) -> tuple[Floats, Floats, Floats]:
        return self.moments.sources[:, :3], self.moments.lower, self.moments.upper

    def fill_panels(self, target_ranges: Ints, functions: Lists, out: Floats) -> None:
        self._integrate(target_ranges, functions, np.empty((0, 3)), out)

    def add_fields(
        self, target_ranges: Ints, functions: Lists, coefficients: Floats, out: Floats
    ) -> None:
        """Add value and gradient (n, FIELD) of the listed functions' share of a density."""
        sizes = target_ranges[:, 1] - target_ranges[:, 0]
        first = offsets_of((sizes + WIDTH - 1) // WIDTH * WIDTH)
        fields = np.empty(first[-1] * FIELD)
        self._integrate(target_ranges, functions, coefficients, fields)
        by_target = fields.reshape(-1, FIELD, WIDTH).swapaxes(1, 2).reshape(-1, FIELD)
        out[expand_ranges(target_ranges[:, 0], sizes)] += by_target[
            expand_ranges(first[:-1], sizes)
        ]

    def samples(self, functions: Lists, clearance: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        elements, counts = self._elements_of(functions), np.zeros(len(clearance), dtype=np.int64)
        tables = (self.space.elements, self._rule, self._work, self._column)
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
        self,
        targets: Floats,
        sources: Floats,
        density: Floats,
        target_ranges: Ints,
        offsets: Ints,
        source_ranges: Ints,
        out: Floats,
    ) -> None:
        blocks = (target_ranges, offsets, source_ranges)
        add_block_sums(self.kernel, targets, sources, density, *blocks, out)

    def _integrate(self, ranges: Ints, functions: Lists, coefficients: Floats, out: Floats) -> None:
        groups = np.empty(3 * (np.max(ranges[:, 1] - ranges[:, 0], initial=0) + WIDTH))
        tables = (self.kernel, self.space.elements, self._rule, self._work)
        job = Job(*tables, coefficients, self._column, groups, out)
        elements = self._elements_of(functions)
        integrate_leaves(job, self.targets, ranges, *functions, *elements, self.with_singular)

    @cached_property
    def _incidence(self) -> csr_array:
        """Functions by elements."""
        functions = self.space.elements.functions
        starts = np.arange(0, functions.size + 1, functions.shape[1], dtype=np.int32)
        pattern = (np.ones(functions.size, dtype=bool), functions.ravel(), starts)
        return csr_array(pattern, shape=(len(functions), self.space.size)).T.tocsr()

    def _elements_of(self, functions: Lists) -> Lists:
        """For each list, the elements on which any of its functions lives."""
        ones, shape = (
            np.ones(len(functions.items), bool),
            (len(functions.offsets) - 1, self.space.size),
        )
        starts = functions.offsets.astype(np.int32)
        touched = csr_array((ones, functions.items, starts), shape=shape) @ self._incidence
        return Lists(touched.indptr.astype(np.int64), touched.indices.astype(np.int32, copy=False))
