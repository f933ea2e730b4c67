"""Jumps of a given load inside a face, such as the end of a strip of pressure."""

from typing import NamedTuple

import numpy as np

from parbem.analysis.accuracy.sampling import Sampling
from parbem.analysis.problem import Problem
from parbem.arrays import Floats, Ints

_LINES = {2: [0.5], 3: [0.1, 0.3, 0.5, 0.7, 0.9]}  # through an element, in each direction
_STEPS = 8  # along each line through an element
_BISECTIONS = 16
_MOST_ELEMENTS = 2000


class LoadJumps(NamedTuple):
    elements: Ints
    direction: Ints  # of the line that crosses the jump
    points: Floats  # scaled
    size: Floats  # in the user's stresses

    @classmethod
    def none(cls) -> "LoadJumps":
        nothing = np.empty(0, dtype=np.int64)
        return cls(nothing, nothing, np.empty((0, 3)), np.empty(0))


def find_load_jumps(
    problem: Problem, sampling: Sampling, misfit: Floats, least: float
) -> LoadJumps:
    """In elements whose data have a `misfit`, follow the load's steepest step by bisection: a
    smooth load's step shrinks to nothing, a jump stays."""
    suspects = np.flatnonzero((misfit > least / 10) & problem.conditions.loaded[sampling.patch])
    suspects = suspects[np.argsort(-misfit[suspects], kind="stable")[:_MOST_ELEMENTS]]
    if not len(suspects):
        return LoadJumps.none()
    mesh, modulus = sampling.mesh, problem.medium.shear_modulus
    lines = np.array(_LINES[mesh.dimension])
    grids = np.meshgrid(suspects, np.arange(sampling.directions), lines, indexing="ij")
    elements, direction, across = (grid.ravel() for grid in grids)
    patches, spans = sampling.patch[elements], sampling.spans[elements]

    def load_at(along: Floats) -> tuple[Floats, Floats]:
        local = np.where(direction[:, None] == np.arange(2), along[:, None], across[:, None])
        frames = problem.surface.frames(patches, mesh.breaks[spans] + mesh.widths[spans] * local)
        load = problem.conditions.free_traction(patches, frames.points, frames.normals)
        return frames.points, modulus * load

    # The lines reach a little past their element, for a jump on a knot.
    rows = np.arange(len(elements))
    first, last = (mesh.continuity[spans[rows, direction] + k] >= 0 for k in (0, 1))
    steps = np.linspace(1e-4 * (1 - 2 * first), 1 - 1e-4 * (1 - 2 * last), _STEPS + 1)
    values = np.stack([load_at(step)[1] for step in steps])
    at = np.linalg.norm(np.diff(values, axis=0), axis=2).argmax(axis=0)
    low, high = steps[at, rows], steps[at + 1, rows]
    below, above = values[at, rows], values[at + 1, rows]
    step = np.linalg.norm(above - below, axis=1)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        points, value = load_at(middle)
        lower = np.linalg.norm(value - below, axis=1) > np.linalg.norm(above - value, axis=1)
        high[lower], above[lower] = middle[lower], value[lower]
        low[~lower], below[~lower] = middle[~lower], value[~lower]
    size = np.linalg.norm(above - below, axis=1)
    found = size > np.maximum(0.3 * step, least)
    return LoadJumps(elements[found], direction[found], points[found], size[found])
