"""The field of the layers on the boundary, at points off it. Far elements act through skeletons."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints, offsets_of
from parbem.hmatrix.cluster_tree import ClusterTree, build_tree
from parbem.hmatrix.source_skeletons import source_skeletons
from parbem.physics.kernels import Kernel
from parbem.physics.source_fields import FIELD, SOURCE_SIZE, in_blocks
from parbem.quadrature.field_integrals import (
    ElementFields,
    Quadrature,
    SourceTree,
    Targets,
    add_tree_field,
    sample_elements,
)
from parbem.quadrature.function_supports import element_boxes
from parbem.records import Subset
from parbem.threads import in_threads, thread_count

# Skeletons cost as much as so many targets do without them. Below so many pairs of a target and an
# element, a third of a second's work, they do not repay compiling.
FEW_TARGETS, _FEW_PAIRS = 700, 2_000_000
_PAIRS_FOR_THREADS = 50_000  # 5 ms of work; handing out less gains nothing
_LEAF_SIZE, _ETA = 10, 1.5  # elements, and a diameter over the distance: the fastest, as measured
_ELEMENTS_AT_ONCE = 20_000  # bounds the memory for their sources, to about 300 MB
_SAMPLING = 16  # times the tolerance: a skeleton's targets are never close to the wall
# A skeleton's Gram matrix resolves no less than the first. One that is asked for less than the
# second is not used: the bound that it misses is that of the worst case.
_SKELETON_TOLERANCE, _HOPELESS = 1e-8, 1e-10


class Layers(NamedTuple):
    """Fields that add up, on meshes of their own. The elements are numbered through all of them."""

    fields: list[ElementFields]
    loose: Floats = np.empty((0, SOURCE_SIZE))  # further point sources
    holders: Ints = np.empty(0, dtype=np.int64)  # the element on whose rim each of those lies


def layer_field(kernel: Kernel, layers: Layers, points: Floats, tolerance: float) -> Floats:
    """Return the field (points, FIELD) at points of three coordinates. The strain's error is about
    the tolerance times the displacement."""
    count, zero = len(points), np.zeros((len(points), FIELD))
    if not (size := sum(len(each.elements.table) for each in layers.fields)):
        return zero
    lower, upper = np.hstack([element_boxes(each.elements) for each in layers.fields])
    direct = count <= FEW_TARGETS or count * size <= _FEW_PAIRS
    threads = thread_count() if count * size > _PAIRS_FOR_THREADS else 1
    most = min(size if threads == 1 else size // threads, _ELEMENTS_AT_ONCE)
    batches = build_tree((lower + upper) / 2, lower, upper, most)

    def field_of(batch: int) -> Floats:
        members = batches.order[batches.start[batch] : batches.stop[batch]]
        low, high = lower[members], upper[members]
        tree = build_tree((low + high) / 2, low, high, size if direct else _LEAF_SIZE)
        clusters = _Clusters(kernel, layers, tree, Subset(members[tree.order], size), tolerance)
        return clusters.field(points, direct)

    return sum(in_threads(field_of, batches.leaves.tolist()), zero)


class _Clusters:
    """A tree of some of the layers' elements."""

    def __init__(
        self, kernel: Kernel, layers: Layers, tree: ClusterTree, members: Subset, tolerance: float
    ) -> None:
        self._kernel, self._fields, self._tree = kernel, layers.fields, tree
        self._tolerance = tolerance
        bounds = offsets_of([len(each.elements.table) for each in layers.fields])
        layer = np.searchsorted(bounds, members.members, side="right") - 1
        # For each layer, its element at each position of the tree, or -1.
        self._elements = [
            np.where(layer == k, members.members - first, -1) for k, first in enumerate(bounds[:-1])
        ]
        positions = members.place(layers.holders).astype(np.int64)
        own = np.flatnonzero(positions < len(members))
        self._loose, self._loose_positions = layers.loose[own], positions[own]
        self._leaves = tree.leaves.repeat(tree.size[tree.leaves])  # of each position

    def field(self, points: Floats, direct: bool) -> Floats:
        count = len(points)
        targets = Targets(points, np.arange(count), np.empty(count), np.zeros((count, FIELD)))
        tree, none = self._tree, np.zeros(len(self._tree), dtype=np.int64)
        reach = np.full(len(tree), np.inf) if direct else tree.diameter / _ETA
        nothing = in_blocks(self._loose[:0], none)
        skeletons = nothing if direct else in_blocks(*self._skeletons(reach))
        reach[self._tolerance * reach < _HOPELESS] = np.inf
        leaves = self._leaves[self._loose_positions]
        loose = self._loose[np.argsort(leaves, kind="stable")]
        sources = *skeletons, *in_blocks(loose, np.bincount(leaves, minlength=len(tree)))
        clusters = tree.child, tree.lower, tree.upper, reach
        stack = np.empty((tree.level[-1] + 2, 2), dtype=np.int64)
        for fields, elements in zip(self._fields, self._elements, strict=True):
            work = Quadrature.of(self._kernel, fields, self._tolerance)
            walked = SourceTree(*clusters, *sources, tree.start, tree.stop, elements)
            add_tree_field(work, walked, targets, stack)
            sources = *nothing, *nothing  # they stand for all layers, and count once
        return targets.out

    def _skeletons(self, reach: Floats) -> tuple[Floats, Ints]:
        sources, positions = [self._loose], [self._loose_positions]
        for fields, elements in zip(self._fields, self._elements, strict=True):
            own = np.flatnonzero(elements >= 0)
            work, counts = (
                Quadrature.of(self._kernel, fields, _SAMPLING * self._tolerance),
                np.empty_like(own),
            )
            sampled = work, elements[own], reach[self._leaves[own]]
            sample_elements(*sampled, own, counts, np.empty((0, SOURCE_SIZE)))
            sources.append(np.empty((counts.sum(), SOURCE_SIZE)))
            sample_elements(*sampled, offsets_of(counts), counts, sources[-1])
            positions.append(own.repeat(counts))
        position = np.concatenate(positions)
        in_order = np.concatenate(sources)[np.argsort(position, kind="stable")]
        offsets = offsets_of(np.bincount(position, minlength=len(self._leaves)))
        tolerances = np.maximum(self._tolerance * reach, _SKELETON_TOLERANCE)
        return source_skeletons(self._tree, in_order, offsets, reach, tolerances)
