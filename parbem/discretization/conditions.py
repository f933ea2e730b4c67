"""Boundary conditions by patch, in scaled units. Laplace's potential counts as a displacement."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parbem.arrays import Bools, Floats, Ints

# From patches, points and normals to values, all with three columns.
Data = Callable[[Ints, Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Conditions:
    components: int
    held: Bools  # (patches, 3)
    sliding: Bools
    displacement: Data  # counts only in the directions that are held
    traction: Data  # counts only in the others
    displaced: Bools  # the patches on which the displacement may differ from zero
    loaded: Bools  # and the traction

    @property
    def clamped(self) -> Bools:
        return self.held.sum(axis=1) == self.components

    @property
    def supported(self) -> Bools:
        return self.held.any(axis=1) | self.sliding

    def projectors(self, patches: Ints, normals: Floats) -> Floats:
        """Onto the held directions: (n, 3, 3)."""
        along_normal = normals * self.sliding[patches, None]
        by_component = self.held[patches, :, None] * np.eye(3)
        return by_component + along_normal[:, :, None] * along_normal[:, None, :]

    def free_traction(self, patches: Ints, points: Floats, normals: Floats) -> Floats:
        traction = self.traction(patches, points, normals) * ~self.held[patches]
        normal_part = np.einsum("ij,ij->i", traction, normals) * self.sliding[patches]
        return traction - normal_part[:, None] * normals
