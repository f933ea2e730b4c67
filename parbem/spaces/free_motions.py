"""Rigid motions that nothing holds, and the displacement at infinity of a plane exterior."""

from dataclasses import dataclass

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.physics.medium import Medium
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.scaled_surface import Surface

UNBOUNDED = -1
_LOOSE = 1e-7  # the mean square of a unit motion on the supports, below which they do not hold it


@dataclass(frozen=True, eq=False)
class FreeMotions:
    """Some rigid motions of one body, as combinations of those about a centre."""

    medium: Medium
    body: int
    patches: Bools  # those of the body
    centre: Floats
    combinations: Floats  # (rigid motions, these)

    def at(self, points: Floats) -> Floats:
        """Return the motions at scaled points, as (n, 3, motions)."""
        motions = self.medium.rigid_motions(points - self.centre) @ self.combinations
        return np.pad(motions, ((0, 0), (0, 3 - motions.shape[1]), (0, 0)))


def find_free_motions(
    surface: Surface, conditions: Conditions, medium: Medium, body_ids: Ints
) -> list[FreeMotions]:
    """Return the free motions of each finite body. For a plane exterior they are the translations
    that its supports hold, since the far field has to be left to take them."""
    patches, params, _ = surface.mesh.gauss_points(np.ones(surface.patch_count, dtype=bool), 3)
    frames, bodies = surface.frames(patches, params), body_ids[patches]
    components, found = medium.components, []
    for body in np.unique(bodies).tolist():
        on = np.flatnonzero((bodies == body) & conditions.restrained[patches])
        # On the supports' own scale, so that the body's proportions do not matter.
        points = frames.points[on if len(on) else bodies == body]
        centre, reach = points.mean(axis=0), np.linalg.norm(np.ptp(points, axis=0))
        held = conditions.restraints(patches[on], frames.normals[on])[:, :components, :components]
        motions = medium.rigid_motions((frames.points[on] - centre) / reach)
        units = np.where(np.arange(motions.shape[2]) < components, 1, 1 / reach)
        if body == UNBOUNDED:
            motions = motions[:, :, :components]
        restraint = np.einsum("nia,nib->ab", motions, held @ motions) / max(len(on), 1)
        strength, vectors = np.linalg.eigh(restraint)
        if body == UNBOUNDED:
            vectors = np.eye(len(units), components) @ vectors
            taken = (strength > _LOOSE) & (medium.dimension == 2)
        else:
            taken = strength <= _LOOSE
        if taken.any():
            combinations = units[:, None] * vectors[:, taken]
            found.append(FreeMotions(medium, body, body_ids == body, centre, combinations))
    return found
