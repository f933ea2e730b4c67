"""Meshes whose elements are any rectangles in the patches' parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parbem.arrays import Floats, Ints, expand_ranges, offsets_of
from parbem.spaces.tensor_mesh import SMOOTH, Mesh

_SAME_BREAK = 1e-8  # cuts that were meant to meet differ by less, and no element is as short


@dataclass(frozen=True, eq=False)
class LocalMesh:
    """The rectangles tile each patch, and need not meet corner to corner."""

    dimension: int
    patch: Ints
    lower: Floats  # (n, 2); a curve's second parameter runs from 0 to 1
    upper: Floats

    @classmethod
    def of(cls, mesh: Mesh, which: Ints | None = None) -> "LocalMesh":
        """Return some or all of a tensor-product mesh's elements."""
        patch, spans = mesh.elements(which=which)
        return cls(mesh.dimension, patch, mesh.breaks[spans], mesh.breaks[spans + 1])

    def __len__(self) -> int:
        return len(self.patch)

    @cached_property
    def halves(self) -> Floats:
        return (self.upper - self.lower) / 2

    def take(self, elements: Ints) -> "LocalMesh":
        arrays = self.patch[elements], self.lower[elements], self.upper[elements]
        return LocalMesh(self.dimension, *arrays)

    def params(self, elements: Ints, local: Floats) -> Floats:
        """Return the patch's parameters at local coordinates, which run from -1 to 1."""
        return (self.lower[elements] * (1 - local) + self.upper[elements] * (1 + local)) / 2

    def local(self, elements: Ints, params: Floats) -> Floats:
        return (params - self.lower[elements]) / self.halves[elements] - 1

    def on_each(self, local: Floats) -> tuple[Ints, Floats]:
        """Return the patches and parameters of the same local points on one element after
        another."""
        params = self.params(np.arange(len(self))[:, None], local)
        return np.repeat(self.patch, len(local)), params.reshape(-1, 2)

    def cut(self, elements: Ints, directions: Ints, params: Floats) -> "LocalMesh":
        """Cut distinct elements in two. The lower parts keep their numbers; the others follow."""
        rows, upper = np.arange(len(elements)), self.upper.copy()
        added_lower = self.lower[elements]
        upper[elements, directions] = added_lower[rows, directions] = params
        return LocalMesh(
            self.dimension,
            np.append(self.patch, self.patch[elements]),
            np.concatenate([self.lower, added_lower]),
            np.concatenate([upper, self.upper[elements]]),
        )

    def element_at(self, patches: Ints, params: Floats) -> Ints:
        """Return the element under each point, or -1 where a partial mesh has none."""
        return self.holders[self.grid.element_at(patches, params)]

    @property
    def grid(self) -> Mesh:
        """The coarsest tensor-product mesh that has all sides of the elements."""
        return self._breaks[0]

    @cached_property
    def _breaks(self) -> tuple[Mesh, Ints]:
        """The grid, and the numbers (2, n, 2) of its breaks at the lower and upper corners."""
        axes = np.tile((2 * self.patch[:, None] + np.arange(2)).ravel(), 2)
        breaks = np.append(self.lower, self.upper)
        order = np.lexsort((breaks, axes))
        axes, breaks, numbers = axes[order], breaks[order], np.empty(len(order), dtype=np.int64)
        new = (np.diff(axes, prepend=-1) > 0) | (np.diff(breaks, prepend=-1) > _SAME_BREAK)
        numbers[order] = np.cumsum(new) - 1
        continuity = np.where((breaks[new] == 0) | (breaks[new] == 1), -1, SMOOTH)
        grid = Mesh(self.dimension, offsets_of(np.bincount(axes[new])), breaks[new], continuity)
        return grid, numbers.reshape(2, -1, 2)

    @cached_property
    def holders(self) -> Ints:
        """The element that holds each element of `grid`."""
        grid, (lower, upper) = self._breaks
        first, counts = lower - grid.offsets[2 * self.patch[:, None] + np.arange(2)], upper - lower
        shapes = grid.element_shapes()
        row = np.repeat(np.arange(len(self)), counts[:, 0])
        starts = expand_ranges(first[:, 0], counts[:, 0]) * shapes[self.patch[row], 1]
        starts += offsets_of(shapes.prod(axis=1))[self.patch[row]] + first[row, 1]
        holders = np.full(grid.count_elements(), -1)
        holders[expand_ranges(starts, counts[row, 1])] = np.repeat(row, counts[row, 1])
        return holders
