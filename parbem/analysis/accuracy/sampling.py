"""Points on every element of a mesh, and work on them that the ranks share."""

from collections.abc import Callable

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.discretization.mesh import Grid, Mesh
from parbem.discretization.surface import Frames
from parbem.parallel.comm import Comm, concatenate_over_ranks

_BATCH = 4096
_NODES = {2: 5, 3: 3}
_OUTERMOST = {2: 0.999, 3: 0.95}  # short of a corner, where a patch may be degenerate
# A mesh that would have more samples is fine enough for one in each element.
_MANY_SAMPLES = {2: 100_000, 3: 500_000}


class Sampling:
    """Elements are in the order of `mesh.elements` on all patches."""

    def __init__(self, mesh: Mesh, nodes: int | None = None) -> None:
        """`nodes` along each direction of an element; by default as many as stay cheap."""
        self.mesh, self.directions = mesh, mesh.dimension - 1
        shapes = mesh.span_counts.reshape(-1, 2)
        grid = Grid.of(shapes)
        self.patch, self.spans = grid.patch, mesh.offsets[grid.axes] + grid.index
        self._first, self._columns = grid.offsets, shapes[:, 1]
        self.count = len(self.patch)
        if nodes is None:
            nodes = _NODES[mesh.dimension]
            if self.count * nodes**self.directions > _MANY_SAMPLES[mesh.dimension]:
                nodes = 1
        along = _OUTERMOST[mesh.dimension] * np.linspace(-1, 1, nodes) * (nodes > 1)
        # By direction, in an element's own coordinates from -1 to 1.
        self.nodes = along, along if mesh.dimension == 3 else np.zeros(1)
        self.shape = len(self.nodes[0]), len(self.nodes[1])
        self.each = self.shape[0] * self.shape[1]

    def places(self, elements: Ints) -> tuple[Ints, Floats]:
        """Patches and parameters (n, 2) of the samples, element by element."""
        nodes = np.stack(np.meshgrid(*self.nodes, indexing="ij"), axis=-1).reshape(-1, 2)
        spans = self.spans[elements, None]
        params = self.mesh.breaks[spans] + self.mesh.widths[spans] * (nodes + 1) / 2
        return np.repeat(self.patch[elements], self.each), params.reshape(-1, 2)

    def element_at(self, patches: Ints, params: Floats) -> Ints:
        axes = 2 * patches[:, None] + np.arange(2)
        index = self.mesh.locate(axes, params) - self.mesh.offsets[axes]
        return self._first[patches] + index[:, 0] * self._columns[patches] + index[:, 1]

    def neighbours(self, direction: int) -> tuple[Ints, Ints]:
        """The elements that have another after them on their patch, and those others."""
        before = np.flatnonzero(self.mesh.widths[self.spans[:, direction] + 1] > 0)
        return before, before + (1 if direction else self._columns[self.patch[before]])

    def most_by_span(self, values: Floats) -> Floats:
        """From values (elements, directions), the largest on each span, by its break."""
        most = np.zeros(len(self.mesh.breaks))
        np.maximum.at(most, self.spans[:, : self.directions].ravel(), values.ravel())
        return most


def shared(comm: Comm, count: int, function: Callable[[Ints], Floats]) -> Floats:
    """Collective: the function's rows for items 0 to count - 1, a batch at a time."""
    if count <= _BATCH // 16:
        return function(np.arange(count))
    own = np.array_split(np.arange(count), comm.size)[comm.rank]
    batches = np.array_split(own, len(own) // _BATCH + 1)
    rows = [function(batch) for batch in batches] if len(own) else [function(np.arange(1))[:0]]
    return concatenate_over_ranks(comm, np.concatenate(rows))


def gradient_lengths(frames: Frames) -> Floats:
    """(n, 2): how fast each parameter changes with distance on the surface."""
    lengths = np.sqrt(np.einsum("nki,nki->nk", frames.tangents, frames.tangents))
    jacobians = np.linalg.norm(np.cross(frames.tangents[:, 0], frames.tangents[:, 1]), axis=1)
    return lengths[:, ::-1] / np.maximum(jacobians, 1e-300)[:, None]


def magnitude(stress: Floats) -> Floats:
    """The largest component of each stress (n, c, d)."""
    return np.abs(stress).max(axis=(1, 2), initial=0.0)
