"""The lengths of a model that decide how errors grow and how far a singular place reaches."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.spaces.scaled_surface import Surface

_STOUT = 3.0  # the slenderness of a disc, and of an unbounded body


class Proportions(NamedTuple):
    """Scaled lengths, by patch."""

    thickness: Floats  # of its body or of the openings: twice the volume over the area
    area: float  # of the whole boundary
    slenderness: float  # the largest ratio of a finite body's extent to its thickness

    @classmethod
    def of(cls, surface: Surface) -> "Proportions":
        boundary, every = surface.boundary, np.ones(surface.patch_count, dtype=bool)
        patches, params, weights = surface.mesh.gauss_points(every, 4)
        frames = surface.frames(patches, params)
        areas = weights * np.linalg.norm(np.cross(*frames.tangents.swapaxes(0, 1)), axis=1)
        thickness, slenderness = np.ones(surface.patch_count), _STOUT
        for body in np.unique(boundary.body_ids):
            on = boundary.body_ids[patches] == body
            arms = frames.points[on] - frames.points[on].mean(axis=0)
            volume = areas[on] @ np.einsum("ij,ij->i", arms, frames.normals[on]) / surface.dimension
            thickness[patches[on]] = own = 2 * abs(volume) / areas[on].sum()
            if body >= 0:
                slenderness = max(slenderness, float(np.linalg.norm(np.ptp(arms, axis=0)) / own))
        face_areas = np.bincount(boundary.face_ids[patches], areas)[boundary.face_ids]
        widths = face_areas ** (1 / (surface.dimension - 1))
        # The walls of a slit nearly cancel, which costs digits too, but fewer than bending does.
        slit = (widths / thickness)[boundary.body_ids < 0].max(initial=0.0)
        return cls(thickness, float(areas.sum()), max(slenderness, float(np.sqrt(slit))))
