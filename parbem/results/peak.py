"""The largest von Mises stress on the boundary, and its place."""

from typing import NamedTuple

import numpy as np

from parbem.analysis.solution import Solution
from parbem.analysis.wall import WallState, wall_state
from parbem.arrays import Bools, Floats, Ints
from parbem.discretization.mesh import Grid
from parbem.parallel.comm import Comm
from parbem.results.edges import reach, wall_values
from parbem.results.invariants import full_stress, von_mises
from parbem.results.ranks import in_batches

_SAMPLES = 8_000  # if the elements' corners are fewer, up to `degree` + 1 along a span
_AT_ONCE = 20_000
_BALLS_AT_ONCE = 64
_CLIMBERS = 12
_STENCIL = {1: 33, 2: 7}  # points along each direction, by the number of directions
_RESOLUTION = 1e-2  # of the samples' spacing
_FACES_AGREE = 0.98
_MOST_NUDGE = 0.01  # of a patch


class Peak(NamedTuple):
    value: float
    point: Floats
    summit: Floats  # the same place, or the edge that it was moved off

    def record(self) -> dict[str, float | Floats]:
        return {"value": self.value, "point": self.point}


class Zones(NamedTuple):
    """Balls about the points at which the exact stress is infinite."""

    centres: Floats
    radii: Floats

    def contain(self, points: Floats) -> Bools:
        inside = np.zeros(len(points), dtype=bool)
        if not (len(self.radii) and len(points)):
            return inside
        centres = self.centres[:, : points.shape[1]]
        gaps = centres - np.clip(centres, points.min(axis=0), points.max(axis=0))
        near = np.flatnonzero(np.linalg.norm(gaps, axis=1) <= self.radii)
        for first in range(0, len(near), _BALLS_AT_ONCE):
            balls = near[first : first + _BALLS_AT_ONCE]
            squares = sum((x[:, None] - centres[balls, k]) ** 2 for k, x in enumerate(points.T))
            inside |= (squares <= self.radii[balls] ** 2).any(axis=1)
        return inside


class WallSurvey:
    """The stress on a grid that covers the boundary, with every edge and corner. Collective."""

    def __init__(self, solution: Solution, zones: Zones, comm: Comm) -> None:
        self._solution, self._zones, directions = solution, zones, solution.mesh.dimension - 1
        elements = solution.mesh.span_counts.reshape(-1, 2).prod(axis=1).sum()
        parts = np.clip(int((_SAMPLES / elements) ** (1 / directions)), 1, solution.degree + 1)
        self._mesh = mesh = solution.mesh.divided(int(parts))
        self._shapes = (mesh.span_counts + mesh.live).reshape(-1, 2)
        self._grid = grid = Grid.of(self._shapes)
        self._breaks = (mesh.offsets[grid.axes] + grid.index)[:, :directions]
        self.patches, self.params = grid.patch, mesh.breaks[self._breaks]

        def sampled(part: slice) -> tuple[Floats, Floats, Bools]:
            state = wall_state(solution, self.patches[part], self.params[part])
            pressure = np.abs(np.einsum("ni,ni->n", state.traction, state.normals))
            return _von_mises(solution, state), pressure, zones.contain(state.points)

        batches = in_batches(comm, len(self.patches), _AT_ONCE, sampled)
        self._values, self.pressure, self.singular = map(np.concatenate, zip(*batches, strict=True))

    def peak(self) -> Peak:
        return self._top(self._values, Zones(self._zones.centres[:0], self._zones.radii[:0]))

    def peak_outside_zones(self) -> Peak | None:
        if self.singular.all():
            return None
        return self._top(np.where(self.singular, -1, self._values), self._zones)

    def _top(self, values: Floats, avoided: Zones) -> Peak:
        """From the highest of the grid's own peaks, ever smaller stencils climb to the top."""
        tops = _grid_peaks(self._grid, self._shapes, values)
        tops = tops[np.argsort(-values[tops], kind="stable")[:_CLIMBERS]]
        patches, breaks, widths = self.patches[tops], self._breaks[tops], self._mesh.widths
        spacing = np.maximum(widths[breaks], widths[breaks - 1])
        params = _climb(self._solution, patches, self.params[tops], spacing, avoided)
        return _highest(self._solution, patches, params)


def _von_mises(solution: Solution, state: WallState) -> Floats:
    return von_mises(full_stress(solution.problem, state.points, state.stress))


def _grid_peaks(grid: Grid, shapes: Ints, values: Floats) -> Ints:
    """The samples that no neighbour on their patch exceeds."""
    index, top = np.arange(len(values)), ~(values < 0)
    for direction, stride in enumerate((shapes[grid.patch, 1], 1)):
        along = grid.index[:, direction]
        for exists, sign in ((along > 0, -1), (along < shapes[grid.patch, direction] - 1, 1)):
            top &= ~(values < values[index + sign * stride * exists])
    return np.flatnonzero(top)


def _climb(
    solution: Solution, patches: Ints, params: Floats, spacing: Floats, avoided: Zones
) -> Floats:
    directions = params.shape[1]
    steps = np.linspace(-1, 1, _STENCIL[directions])
    stencil = np.stack(np.meshgrid(*[steps] * directions), axis=-1).reshape(-1, directions)
    owners, scale = np.repeat(patches, len(stencil)), 1.0
    while scale > _RESOLUTION:
        trials = np.clip(params[:, None] + scale * spacing[:, None] * stencil, 0, 1)
        state = wall_state(solution, owners, trials.reshape(-1, directions))
        values = np.where(avoided.contain(state.points), -1, _von_mises(solution, state))
        params = trials[np.arange(len(params)), values.reshape(len(params), -1).argmax(axis=1)]
        scale *= steps[1] - steps[0]
    return params


def _highest(solution: Solution, patches: Ints, params: Floats) -> Peak:
    """With the value that a probe at its place gets. At an edge that is the faces' common value;
    where they disagree, the place is moved just far enough onto its own face."""
    own, state = wall_state(solution, patches, params), wall_values(solution, patches, params)
    apart = _von_mises(solution, state) < _FACES_AGREE * _von_mises(solution, own)
    if apart.any():
        speeds = np.linalg.norm(solution.on_boundary(patches, params).tangents, axis=2)
        gaps = 2 * reach(solution.problem.boundary, patches, own.points)
        margin = np.minimum(gaps[:, None] / speeds, _MOST_NUDGE) * apart[:, None]
        state = wall_values(solution, patches, np.clip(params, margin, 1 - margin))
    values = _von_mises(solution, state)
    best = values.argmax()
    return Peak(float(values[best]), state.points[best], own.points[best])
