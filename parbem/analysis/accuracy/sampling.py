"""Points on the elements of a mesh, each rank holding some of the elements."""

from collections.abc import Callable

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.discretization.mesh import Mesh
from parbem.discretization.surface import Frames
from parbem.parallel.team import Ranks
from parbem.records import distinct

_BATCH = 4096
_NODES = {2: 5, 3: 3}
_OUTERMOST = {2: 0.999, 3: 0.95}  # short of a corner, where a patch may be degenerate
# A mesh that would have more samples is fine enough for one in each element.
_MANY_SAMPLES = {2: 100_000, 3: 500_000}
_STEPS_IN_OCTAVE, _OCTAVES = 64, 60


def affordable_nodes(mesh: Mesh) -> int:
    """Along each direction of an element."""
    nodes = _NODES[mesh.dimension]
    samples = mesh.count_elements() * nodes ** (mesh.dimension - 1)
    return 1 if samples > _MANY_SAMPLES[mesh.dimension] else nodes


class Sampling:
    """A rank holds its own even share of the elements, and some that all ranks hold. Arrays by
    element have these only, and an element is named by its place in them."""

    def __init__(
        self, mesh: Mesh, team: Ranks, nodes: int | None = None, common: Ints | None = None
    ) -> None:
        """`common` elements are given by their numbers in the mesh, as are those in `numbers`."""
        self.mesh, self.team, self.directions = mesh, team, mesh.dimension - 1
        total = mesh.count_elements()
        self.numbers = own = team.own(total)
        if common is not None:
            self.numbers = distinct(np.append(own, common), total)
        self.count, self.own = len(self.numbers), np.searchsorted(self.numbers, own)
        self.patch, self.spans = mesh.elements(which=self.numbers)
        nodes = nodes or affordable_nodes(mesh)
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

    def rows(self, function: Callable[[Ints], Floats], items: Ints | None = None) -> Floats:
        """Collective. The function's rows for some items, or all elements, a batch at a time."""
        items = np.arange(self.count) if items is None else items
        batches = np.array_split(items, len(items) // _BATCH + 1)
        return self.team.attempt(lambda: np.concatenate([function(batch) for batch in batches]))

    def largest(self, values: Floats) -> float:
        """Collective. Of all ranks' values; zero if there are none."""
        return self.team.largest([values.max(initial=0.0)]).item()

    def quantile(self, sizes: Floats, share: float) -> float:
        """Collective. Of positive values by element, rounded up to 1% or so."""
        most, steps = self.largest(sizes), _STEPS_IN_OCTAVE * _OCTAVES
        ratios = np.nan_to_num(sizes[self.own].ravel() / (most + 1e-300))
        below = -_STEPS_IN_OCTAVE * np.log2(np.clip(ratios, 2.0**-_OCTAVES, 1))
        counts = np.cumsum(self.team.summed(np.bincount(below.astype(np.int64), None, steps + 1)))
        return most * 2 ** -(np.searchsorted(counts, (1 - share) * counts[-1]) / _STEPS_IN_OCTAVE)

    def most_by_span(self, values: Floats) -> Floats:
        """Collective. From values (elements, directions), the largest on each span."""
        most = np.zeros(len(self.mesh.breaks))
        np.maximum.at(most, self.spans[:, : self.directions].ravel(), values.ravel())
        return self.team.largest(most)

    def on_first_rank(self, values: Floats) -> Floats | None:
        """Collective. For all the elements of the mesh."""
        parts = self.team.comm.gather(values[self.own])
        return parts and np.concatenate(parts)


def gradient_lengths(frames: Frames) -> Floats:
    """(n, 2): how fast each parameter changes with distance on the surface."""
    lengths = np.sqrt(np.einsum("nki,nki->nk", frames.tangents, frames.tangents))
    jacobians = np.linalg.norm(np.cross(frames.tangents[:, 0], frames.tangents[:, 1]), axis=1)
    return lengths[:, ::-1] / np.maximum(jacobians, 1e-300)[:, None]


def magnitude(stress: Floats) -> Floats:
    """The largest component of each stress (n, c, d)."""
    return np.abs(stress).max(axis=(1, 2), initial=0.0)
