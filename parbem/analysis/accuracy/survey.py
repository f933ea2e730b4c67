"""A solution and its geometry at the samples of every element."""

from dataclasses import dataclass

import numpy as np

from parbem.analysis.accuracy.sampling import Sampling, gradient_lengths
from parbem.analysis.cusps import find_cusps
from parbem.analysis.solution import Solution
from parbem.analysis.wall import wall_state
from parbem.arrays import Bools, Floats, Ints
from parbem.discretization.surface import Frames, Surface


@dataclass(frozen=True, eq=False)
class Survey:
    """A solution at the samples of its elements. Lengths are scaled."""

    points: Floats  # (elements, samples, 3)
    stress: Floats  # (elements, samples, c, d)
    steepness: Floats  # (elements, directions, nodes across): see `roughness`
    lengths: Floats  # (elements, directions)
    displacement: float  # the largest

    @classmethod
    def of(cls, solution: Solution, sampling: Sampling) -> "Survey":
        """Collective."""
        surface, medium = solution.problem.surface, solution.problem.medium

        def at(elements: Ints) -> Floats:
            patches, params = sampling.places(elements)
            frames, wall = surface.frames(patches, params), wall_state(solution, patches, params)
            half = np.repeat(sampling.mesh.widths[sampling.spans[elements]] / 2, sampling.each, 0)
            columns = (
                frames.points,
                _gradients_where_read(surface, patches, params, frames, sampling.each) / half,
                2 * half * np.linalg.norm(frames.tangents, axis=2),
                np.abs(wall.displacement).max(axis=1) / surface.size,
                wall.stress.reshape(len(patches), -1),
            )
            return np.column_stack(columns).reshape(len(elements), sampling.each, -1)

        table, count = sampling.rows(at), sampling.directions
        points, steep, lengths, displacement, stress = np.split(table, [3, 5, 7, 8], axis=2)
        steep = steep.reshape(-1, *sampling.shape, 2)
        return cls(
            points,
            stress.reshape(*stress.shape[:2], medium.components, medium.dimension),
            np.stack([steep[..., k].max(axis=1 + k) for k in range(count)], axis=1),
            lengths.max(axis=1)[:, :count],
            sampling.largest(displacement),
        )

    @property
    def centres(self) -> Floats:
        return self.points[:, self.points.shape[1] // 2]

    def near(self, points: Floats) -> Bools:
        """The elements whose error reaches any of a few points."""
        centres, reach = self.centres, (self.lengths**2).sum(axis=1)
        near = np.zeros(len(centres), dtype=bool)
        for point in points:
            near |= ((centres - point) ** 2).sum(axis=1) < reach
        return near


def _gradients_where_read(
    surface: Surface, patches: Ints, params: Floats, frames: Frames, each: int
) -> Floats:
    """Of the parameters. No strain is taken on the tip of a cusp, but only where that ends."""
    beside, gradients = find_cusps(surface).beside(patches, params), gradient_lengths(frames)
    if (moved := (beside != params).any(axis=1)).any():
        gradients[moved] = gradient_lengths(surface.frames(patches[moved], beside[moved]))
        gradients[np.repeat(moved.reshape(-1, each).all(axis=1), each)] = 0
    return gradients
