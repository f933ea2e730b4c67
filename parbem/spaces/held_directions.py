"""The directions that supports hold at a point, where several faces may meet."""

import numpy as np

from parbem.arrays import Bools, Floats

_PARALLEL = 1e-4  # half the squared angle below which two held directions are one: 0.8°


def from_projectors(projectors: Floats, components: int) -> tuple[Floats, Bools, Floats]:
    """Return orthonormal directions, which are held, and the pseudo-inverse of each sum."""
    directions = np.tile(np.eye(3)[:components], (len(projectors), 1, 1))
    strength = np.einsum("nii->ni", projectors)[:, :components].copy()
    oblique = np.flatnonzero(np.abs(projectors[:, (0, 0, 1), (1, 2, 2)]).max(axis=1) > 1e-14)
    strength[oblique], vectors = np.linalg.eigh(projectors[oblique, :components, :components])
    directions[oblique, :, :components] = vectors.swapaxes(1, 2)
    held = strength > _PARALLEL
    scaled = directions * (held / np.maximum(strength, _PARALLEL))[:, :, None]
    return directions, held, directions.swapaxes(1, 2) @ scaled
