"""Points on the sides of elements, each seen from both of the elements that meet there."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.elements import dots, norms, units
from parbem.spaces.adjacency import side_coordinates
from parbem.spaces.discretization import Discretization

SHARES = {2: np.zeros(1), 3: np.array([-0.85, 0.0, 0.85])}  # of a stretch, by dimension
_INSIDE = 1 - 1e-6  # of a local coordinate, so that a point lies on its own element


class SideSamples(NamedTuple):
    """The arrays of two rows have one for each element. On a rim, the second row repeats the first,
    but has the normal of the ground surface."""

    elements: Ints
    sides: Ints  # from 0 to 3
    patches: Ints
    params: Floats
    normals: Floats
    depths: Floats  # the element's scaled length across the side
    inward: Floats  # the change of the parameters for a scaled length, at right angles to the side
    stretch: Ints  # of the discretization
    points: Floats  # scaled
    lengths: Floats  # of the side that each point stands for
    angle: Floats  # through the material

    @property
    def on_ground(self) -> Bools:
        """(2, n): the rows that stand for the ground surface."""
        numbers = 4 * self.elements + self.sides
        return np.outer([False, True], numbers[0] == numbers[1])

    def take(self, which: Ints | Bools) -> "SideSamples":
        return SideSamples._make([*(x[:, which] for x in self[:7]), *(x[which] for x in self[7:])])


def sample_sides(discretization: Discretization, stretches: Ints, shares: Floats) -> SideSamples:
    """Return samples at these shares, from -1 to 1, of some stretches."""
    mesh, adjacency = discretization.mesh, discretization.stretches.take(stretches)
    numbers = np.repeat(adjacency.sides.T, len(shares), axis=1)
    along = adjacency.along(shares).swapaxes(0, 1).reshape(numbers.shape)
    (elements, sides), rows = np.divmod(numbers, 4), np.arange(numbers.shape[1])
    params = mesh.params(elements, _INSIDE * side_coordinates(numbers, along))
    frames = [discretization.surface.frames(mesh.patch[elements[k]], params[k]) for k in range(2)]
    depths, steps = np.empty(numbers.shape), np.empty(params.shape)
    for k, own in enumerate(frames):
        tangent = units(own.tangents[rows, 1 - sides[k] // 2])
        across = own.tangents[rows, sides[k] // 2]
        across = across - dots(across, tangent)[:, None] * tangent
        depths[k] = 2 * mesh.halves[elements[k], sides[k] // 2] * norms(across)
        conormal = units(across) * (1 - 2 * (sides[k, :, None] % 2))
        metric = own.tangents @ own.tangents.swapaxes(1, 2) * (1 + 1e-9 * np.eye(2))
        steps[k] = np.linalg.solve(metric, own.tangents @ conormal[..., None])[..., 0]
    normals = np.stack([own.normals for own in frames])
    if (rim := numbers[0] == numbers[1]).any():
        normals[1, rim] = up = np.eye(3)[mesh.dimension - 1]
        conormal[rim] = units(normals[0, rim] * (up - 1))
    angle = np.pi + np.arctan2(dots(conormal, normals[0]), dots(normals[0], normals[1]))
    covered = np.abs(np.diff(adjacency.ends[:, 0])[:, 0]) / 2 if mesh.dimension == 3 else 1.0
    lengths = discretization.extents[elements[0], 1 - sides[0] // 2].reshape(-1, len(shares))
    lengths = (lengths.T * covered / len(shares)).T.ravel()
    return SideSamples(
        elements, sides, mesh.patch[elements], params, normals, depths, steps,
        np.repeat(stretches, len(shares)), frames[0].points, lengths, angle,
    )  # fmt: skip
