"""The jump of the stress across the sides of elements: the residual's part that lies on lines."""

from typing import NamedTuple

import numpy as np

from parbem.adaptivity.side_samples import SideSamples
from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.elements import norms
from parbem.spaces.scaled_surface import Surface

_STEP = 1e-3  # of an element's depth, for a derivative
_FLAT = 0.01  # radians: a smaller angle between two sides is the geometry's own error
# An element's depth over its wall's thickness, from which the residual outside is too faint.
_THIN = {2: 0.0, 3: 3.0}


class Jumps(NamedTuple):
    """The largest component at each sample."""

    stress: Floats
    # Of its slope across the side, within a face of a thin wall or at a probe. That shows an error
    # which is alike on both sides.
    slope: Floats


def stress_jumps(
    solution: Solution, sides: SideSamples, thickness: Floats, watched: Bools
) -> Jumps:
    """Return the jumps at the sides. `thickness` is that behind each element, and `watched` marks
    those that a probe feels."""
    dimension, every = solution.mesh.dimension, np.arange(len(sides.angle))

    def stress_at(k: int, rows: Ints, lengths: Floats) -> Floats:
        params = _stepped(sides, k, rows, lengths)[:, : dimension - 1]
        return boundary_state(solution, sides.patches[k, rows], params).stress

    first, second = (stress_at(k, every, 0.0 * every) for k in range(2))
    second[sides.on_ground[1], :, -1] = 0  # the ground surface is free of traction
    faces = solution.problem.boundary.face_ids[sides.patches]
    thin = (sides.depths > _THIN[dimension] * thickness[sides.elements]).any(axis=0)
    wanted = thin | watched[sides.elements].all(axis=0)
    rows = every[wanted & (faces[0] == faces[1]) & (np.abs(sides.angle - np.pi) < _FLAT)]
    steps, slope = _STEP * sides.depths[:, rows].min(axis=0), np.zeros(len(every))
    kink = stress_at(0, rows, steps) + stress_at(1, rows, steps) - (first + second)[rows]
    slope[rows] = np.abs(kink).max(axis=(1, 2), initial=0.0) / steps
    return Jumps(np.abs(first - second).max(axis=(1, 2), initial=0.0), slope)


def is_abrupt(surface: Surface, sides: SideSamples) -> Bools:
    """Return where the normal or the curvature jumps. The stress has a term r ln r there."""
    every, steps = np.arange(len(sides.angle)), _STEP * sides.depths.min(axis=0)
    first, second = (
        surface.frames(sides.patches[k], _stepped(sides, k, every, steps)).normals - own
        for k, own in enumerate(sides.normals)
    )
    larger = np.maximum(norms(first), norms(second))
    bends = norms(first + second) > np.maximum(larger / 4, _STEP * _FLAT)
    return bends | (np.abs(sides.angle - np.pi) > _FLAT)


def _stepped(sides: SideSamples, k: int, rows: Ints, lengths: Floats) -> Floats:
    return (sides.params[k, rows] + lengths[:, None] * sides.inward[k, rows]).clip(0, 1)
