"""Openings below the level surface of a half-space, and those that break it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parbem.arrays import Bools, Floats, Ints, padded
from parbem.errors import InputError
from parbem.geometry.boundary import Boundary
from parbem.geometry.elements import Elements
from parbem.geometry.flat_cells import grid
from parbem.geometry.locator import Locator
from parbem.splines.patch import Patch


def opened(boundary: Boundary, level: float) -> tuple[Boundary, Ints]:
    """Return a closed exterior boundary as that of a half-space, without its faces in the ground
    surface; and the patches that it keeps."""
    surface = f"the ground surface, {'xyz'[boundary.dimension - 1]} = {level:.10g}"
    if (top := boundary.bounds[1, -1]) > level + boundary.tolerance:
        raise InputError(
            f"an opening reaches above {surface}, up to {top:.10g}. Give the level of the "
            "surface, or end the opening with a face that lies in it"
        )
    in_surface = faces_in_surface(boundary, level)
    if _touches(boundary, in_surface, level):
        raise InputError(
            f"an opening touches {surface}, where its cover has no thickness. Lower it, or "
            "end it with a face that lies in the surface"
        )
    kept, number = np.flatnonzero(~in_surface), np.cumsum(~in_surface) - 1
    joins = boundary.joins[~in_surface[boundary.joins[:, [0, 2]]].any(axis=1)]
    joins[:, [0, 2]] = number[joins[:, [0, 2]]]
    poles = boundary.poles[~in_surface[boundary.poles[:, 0]]]
    poles[:, 0] = number[poles[:, 0]]
    faces = boundary.face_ids[kept]
    return replace(
        boundary,
        patches=tuple(_snapped(boundary.patches[k], level, boundary.tolerance) for k in kept),
        face_ids=faces,
        face_names={face: names for face, names in boundary.face_names.items() if face in faces},
        joins=joins,
        poles=poles,
        body_ids=boundary.body_ids[kept],
        ground_level=level,
    ), kept


def faces_in_surface(boundary: Boundary, level: float) -> Bools:
    """Return whether each patch lies in the ground surface."""
    heights = [np.abs(patch.points[..., -1] - level).max() for patch in boundary.patches]
    return np.array(heights) <= boundary.tolerance


def mirrored(points: Floats, level: float) -> Floats:
    """Return the images of points in the ground surface. Their last coordinate is the height."""
    images = points.copy()
    images[..., -1] = 2 * level - points[..., -1]
    return images


def _snapped(patch: Patch, level: float, tolerance: float) -> Patch:
    """Return the patch with its rim exactly in the surface, where it meets its image."""
    points = patch.points.copy()
    points[np.abs(points[..., -1] - level) <= tolerance, -1] = level
    return replace(patch, points=points)


def _touches(boundary: Boundary, in_surface: Bools, level: float) -> bool:
    """Return whether a patch reaches the surface although it has no corner on a face that lies
    there."""
    if boundary.bounds[1, -1] < level - boundary.tolerance:
        return False
    if not in_surface.any():
        return True

    def locator(chosen: Bools) -> Locator:
        patches: Sequence[Patch] = [boundary.patches[k] for k in np.flatnonzero(chosen)]
        return Locator(Elements(patches, boundary.centre))

    directions = boundary.dimension - 1
    params = grid(np.array([0.0, 1.0]), directions)[:, :directions]
    corners = np.concatenate([patch.evaluate(params) for patch in boundary.patches])
    gaps = locator(in_surface).nearest(padded(corners - boundary.centre)).distance
    apart = gaps.reshape(len(in_surface), -1).min(axis=1) > boundary.tolerance
    if not apart.any():
        return False
    top = locator(apart).bounds()[1, directions] + boundary.centre[-1]
    return bool(top >= level - boundary.tolerance)
