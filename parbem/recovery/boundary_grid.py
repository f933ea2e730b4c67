"""The stress on a grid that covers the boundary, with every edge and corner.

Each rank holds a share of the samples. What they find does not depend on the number of ranks.
"""

from typing import NamedTuple

import numpy as np

from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.elements import dots, norms
from parbem.mpi.comm import Comm
from parbem.mpi.ranks import Ranks
from parbem.mpi.shared_work import pieces_of
from parbem.records import joined, take
from parbem.recovery.invariants import Measure, boundary_measure, von_mises
from parbem.recovery.singular_zones import SingularZones
from parbem.spaces.tensor_mesh import Grid

_SAMPLES = 8_000  # if the elements' corners are fewer, up to `degree` + 1 along a span
_AT_ONCE = 20_000  # bounds the memory of the temporary arrays
_HIGH_PRESSURE = 0.9  # of a patch's highest


class GridSamples(NamedTuple):
    """Some of the samples."""

    patches: Ints
    params: Floats
    spacing: Floats  # to the next samples, in each parameter
    stress: Floats


class BoundaryGrid:
    """Making one is collective, and so are its methods."""

    def __init__(
        self, solution: Solution, zones: SingularZones, comm: Comm, measure: Measure = von_mises
    ) -> None:
        self.measure = measure
        mesh, directions = solution.mesh, solution.mesh.dimension - 1
        parts = min(
            int((_SAMPLES / mesh.count_elements()) ** (1 / directions)), solution.degree + 1
        )
        self._mesh = mesh = mesh.divided(parts) if parts > 1 else mesh
        self._ranks, self._shapes = Ranks(comm), (mesh.span_counts + mesh.live).reshape(-1, 2)
        # One more row on either side holds all the neighbours of the own samples.
        count, row = int(self._shapes.prod(axis=1).sum()), int(self._shapes[:, 1].max())
        own = self._ranks.own(count)
        held = np.arange(max(own[0] - row, 0), min(own[-1] + 1 + row, count)) if len(own) else own
        grid = Grid.of(self._shapes, held)
        self._own, self._patches, self._places = np.searchsorted(held, own), grid.patch, grid.index
        self._breaks = (mesh.offsets[grid.axes] + grid.index)[:, :directions]

        def sampled(part: slice) -> tuple[Floats, Floats, Bools]:
            state = boundary_state(solution, self._patches[part], mesh.breaks[self._breaks[part]])
            pressure = np.nan_to_num(np.abs(dots(state.traction, state.normals)))
            stress = boundary_measure(measure, solution.problem, state)
            return stress, pressure, zones.contain(state.points)

        found = self._ranks.attempt(lambda: [sampled(p) for p in pieces_of(len(held), _AT_ONCE)])
        self._stress, self._pressure, self._singular = map(np.concatenate, zip(*found, strict=True))

    def local_maxima(self, most: int, outside_zones: bool) -> GridSamples:
        """Return the highest of the samples whose stress no neighbour on their patch exceeds."""
        stress = np.where(self._singular & outside_zones, -1, self._stress)
        own, shapes = self._own, self._shapes[self._patches[self._own]]
        is_top = ~(stress[own] < 0)
        for direction, stride in enumerate((shapes[:, 1], 1)):
            along = self._places[own, direction]
            for exists, sign in ((along > 0, -1), (along < shapes[:, direction] - 1, 1)):
                is_top &= ~(stress[own] < stress[own + sign * stride * exists])
        tops = own[is_top]
        found = self._from_all_ranks(tops[np.argsort(-stress[tops], kind="stable")[:most]])
        return take(found, np.argsort(-found.stress, kind="stable")[:most])

    def pressure_centres(self, most: int, least_pressure: float) -> GridSamples:
        """Return, on each of the most pressed patches, the sample in the middle of the highest
        pressure. The spikes at singular places count only on a patch that has nothing else."""
        own, patches = self._own, self._patches[self._own]
        singular, pressure = self._singular[own], self._pressure[own]
        has_more = self._largest_by_patch(~singular) > 0
        pressure = np.where(singular & has_more[patches], 0, pressure)
        highest = self._largest_by_patch(pressure)
        pressed = np.argsort(-highest, kind="stable")[:most]
        middles = [
            self._middle_of(own[(patches == patch) & (pressure > _HIGH_PRESSURE * highest[patch])])
            for patch in pressed[highest[pressed] > least_pressure]
        ]
        return joined([self._samples_at(own[:0]), *middles])

    def _largest_by_patch(self, of_own: Floats | Bools) -> Floats:
        largest = np.zeros(len(self._shapes))
        np.maximum.at(largest, self._patches[self._own], of_own.astype(float))
        return self._ranks.largest(largest)

    def _middle_of(self, samples: Ints) -> GridSamples:
        """Return, of all ranks' samples, the one nearest to the middle of the parameters that they
        span."""
        params = self._mesh.breaks[self._breaks[samples]]
        high = self._ranks.largest(params.max(axis=0, initial=0.0))
        low = -self._ranks.largest(-params.min(axis=0, initial=1.0))
        middle = (low + high) / 2
        found = self._from_all_ranks(samples[np.argsort(norms(params - middle), kind="stable")[:1]])
        return take(found, norms(found.params - middle).argmin(keepdims=True))

    def _from_all_ranks(self, samples: Ints) -> GridSamples:
        return joined(self._ranks.comm.allgather(self._samples_at(samples)))

    def _samples_at(self, samples: Ints) -> GridSamples:
        breaks, widths = self._breaks[samples], self._mesh.widths
        spacing = np.maximum(widths[breaks], widths[breaks - 1])
        params = self._mesh.breaks[breaks]
        return GridSamples(self._patches[samples], params, spacing, self._stress[samples])
