"""How thick the material is behind points of the boundary."""

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.geometry.closest import closest_points
from parbem.spaces.scaled_surface import Surface

_SHRINKINGS = 8  # of the ball; a rule of thumb
_ROUNDING = 1e-6  # of a ball's radius: a boundary that enters it by less only touches it
_SETTLED = 0.9  # a ball that keeps more of its radius is close enough to its last size


def nearest_places(surface: Surface, points: Floats) -> tuple[Ints, Floats]:
    """Return the patches and the two parameters closest to scaled points."""
    feet = closest_points(surface.boundary, surface.unscaled(points))
    return feet.patch, np.pad(
        feet.params, ((0, 0), (0, 3 - surface.dimension)), constant_values=0.5
    )


def ball_diameters(surface: Surface, points: Floats, directions: Floats, most: Floats) -> Floats:
    """Return the diameters of the largest balls that touch the boundary at the points, lie in these
    directions, and hold no other part of it: Ma, Bae and Choi's shrinking ball."""
    radii, rows = most / 2, np.arange(len(points))
    if surface.ground_level is not None:  # which is a boundary too
        depths = np.maximum(surface.ground_level - points[:, surface.dimension - 1], 0)
        radii = np.minimum(radii, depths / (1 + _ROUNDING + directions[:, surface.dimension - 1]))
    for _ in range(_SHRINKINGS):
        centres = points[rows] + radii[rows, None] * directions[rows]
        nearest = surface.frames(*nearest_places(surface, centres)).points
        inside = np.linalg.norm(nearest - centres, axis=1) < (1 - _ROUNDING) * radii[rows]
        rows, chords = rows[inside], (nearest - points[rows])[inside]
        before, heights = radii[rows], np.einsum("ij,ij->i", chords, directions[rows])
        radii[rows] = np.einsum("ij,ij->i", chords, chords) / (2 * heights)
        if not len(rows := rows[radii[rows] < _SETTLED * before]):
            break
    return 2 * radii
