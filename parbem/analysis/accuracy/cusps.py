"""Patches that end in a needle, as between two tangent edges. The strain across such a tip is a
difference over no width, which refinement only makes worse."""

import numpy as np

from parbem.analysis.accuracy.edges import side_params
from parbem.analysis.accuracy.singular import Places
from parbem.analysis.accuracy.wedges import Kind
from parbem.discretization.surface import Surface

_TIP = 0.1  # of the patch's parameter
_NEEDLE = 0.1  # the patch's width over the distance from the pole, half way along the tip


def find_cusps(surface: Surface) -> Places:
    patches, sides = surface.boundary.poles.reshape(-1, 2).T
    rows, across = np.arange(len(sides)), sides // 2
    at_pole = side_params(sides, np.full(len(sides), 0.5))
    inward = np.eye(2)[across] * (1 - 2 * (sides % 2))[:, None]
    pole, middle, end = (surface.frames(patches, at_pole + k * _TIP / 2 * inward) for k in range(3))
    width = np.linalg.norm(middle.tangents[rows, 1 - across], axis=1)
    cusp = width < _NEEDLE * np.linalg.norm(middle.points - pole.points, axis=1)
    faces = np.tile(surface.boundary.face_ids[patches, None], 2)
    radii = np.linalg.norm(end.points - pole.points, axis=1)
    kinds = np.full(len(sides), Kind.CUSP)
    return Places(*(array[cusp] for array in (pole.points, radii, kinds, faces, radii)))
