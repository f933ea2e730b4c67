"""From the patches of a spline file, of whatever kind, to the faces of a boundary."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from parbem.errors import InputError
from parbem.formats.patchset import PatchSet
from parbem.geometry.domains import domain_faces
from parbem.geometry.kinks import smooth_faces
from parbem.geometry.shapes import numbered
from parbem.splines.patch import Patch

MOST_PATCHES = 100_000  # a guard against a damaged count
MOST_CONTROL_POINTS = 5_000_000  # of one patch

SideNames = Mapping[tuple[int, int], tuple[str, ...]]


def boundary_patches(patches: list[Patch], side_names: SideNames | None = None) -> PatchSet:
    """Return curves and surfaces as they are; of planar and solid patches, the outer sides.

    Side names are by (patch, side), both from 0.
    """
    if not patches:
        raise InputError("it holds no patch")
    if all(patch.directions == 1 for patch in patches):
        patches = flattened(patches)
    kinds = {(patch.directions, patch.dimension) for patch in patches}
    if len(kinds) > 1:
        raise InputError("it mixes patches of different dimensions, such as curves and surfaces")
    directions, dimension = kinds.pop()
    if directions == dimension - 1:
        return PatchSet(*numbered(smooth_faces(patches)))
    if directions != dimension:
        raise InputError(
            "its curves do not lie in a plane z = constant"
            if directions == 1
            else "its solid patches have only two coordinates"
        )
    sides = domain_faces(patches)
    names = {
        face_id: side_names[patch, side]
        for face_id, (patch, side, _) in enumerate(sides, 1)
        if side_names and (patch, side) in side_names
    }
    return PatchSet(*numbered(face for _, _, face in sides), face_names=names)


def flattened(patches: list[Patch]) -> list[Patch]:
    """Return the patches without their z, if all have the same; otherwise as they are."""
    spatial = [patch.points.reshape(-1, 3) for patch in patches if patch.dimension == 3]
    if not spatial:
        return patches
    extent = np.ptp(np.concatenate(spatial), axis=0)
    if extent[2] > 1e-9 * extent.max():
        return patches
    return [replace(patch, points=patch.points[..., :2].copy()) for patch in patches]
