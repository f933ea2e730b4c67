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
_CLIMBERS = 16
_STENCIL = {1: 33, 2: 7}  # points along each direction, by the number of directions
_RESOLUTION = 1e-3  # of the samples' spacing
_FACES_AGREE = 0.98


class Peak(NamedTuple):
    value: float
    point: Floats


class Zones(NamedTuple):
    """Balls about the points at which the exact stress is infinite."""

    centres: Floats
    radii: Floats

    def contain(self, points: Floats) -> Bools:
        inside = np.zeros(len(points), dtype=bool)
        if len(self.radii) and len(points):
            low, high = points.min(axis=0), points.max(axis=0)
            centres = self.centres[:, : points.shape[1]]
            near = np.linalg.norm(centres - np.clip(centres, low, high), axis=1) <= self.radii
            centres, radii = centres[near], self.radii[near]
            for first in range(0, len(radii), 64):
                part = slice(first, first + 64)
                squares = sum(
                    np.subtract.outer(x, c) ** 2
                    for x, c in zip(points.T, centres[part].T, strict=True)
                )
                inside |= (squares <= radii[part] ** 2).any(axis=1)
        return inside


def wall_peaks(solution: Solution, zones: Zones, comm: Comm) -> tuple[Peak, Peak | None]:
    """The largest of all, and the largest outside the zones if any of the boundary is.

    The boundary is sampled on a grid that includes every edge and corner. From the highest of the
    grid's own peaks, ever smaller stencils climb to the top.
    """
    directions = solution.mesh.dimension - 1
    elements = solution.mesh.span_counts.reshape(-1, 2).prod(axis=1).sum()
    parts = np.clip(int((_SAMPLES / elements) ** (1 / directions)), 1, solution.degree + 1)
    mesh = solution.mesh.divided(int(parts))
    shapes = (mesh.span_counts + mesh.live).reshape(-1, 2)
    grid = Grid.of(shapes)
    breaks = (mesh.offsets[grid.axes] + grid.index)[:, :directions]

    def sampled(part: slice) -> tuple[Floats, Bools]:
        state = wall_state(solution, grid.patch[part], mesh.breaks[breaks[part]])
        return _von_mises(solution, state), zones.contain(state.points)

    def peak(values: Floats, avoided: Zones) -> Peak:
        tops = _grid_peaks(grid, shapes, values)
        tops = tops[np.argsort(-values[tops], kind="stable")[:_CLIMBERS]]
        spacing = np.maximum(mesh.widths[breaks[tops]], mesh.widths[breaks[tops] - 1])
        params = _climb(solution, grid.patch[tops], mesh.breaks[breaks[tops]], spacing, avoided)
        return _highest(solution, grid.patch[tops], params)

    batches = in_batches(comm, len(breaks), _AT_ONCE, sampled)
    values, singular = (np.concatenate(arrays) for arrays in zip(*batches, strict=True))
    largest = peak(values, Zones(zones.centres[:0], zones.radii[:0]))
    if not zones.contain(largest.point[None])[0]:
        return largest, largest
    return largest, None if singular.all() else peak(np.where(singular, -1, values), zones)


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
    own = wall_state(solution, patches, params)
    common = _von_mises(solution, wall_values(solution, patches, params))
    apart = common < _FACES_AGREE * _von_mises(solution, own)
    speeds = np.linalg.norm(solution.on_boundary(patches, params).tangents, axis=2)
    margin = np.minimum(
        3 * reach(solution.problem.boundary, patches, own.points)[:, None] / speeds, 0.01
    )
    params = np.where(apart[:, None], np.clip(params, margin, 1 - margin), params)
    state = wall_values(solution, patches, params)
    values = _von_mises(solution, state)
    return Peak(float(values.max()), state.points[values.argmax()])
