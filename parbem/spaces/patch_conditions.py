"""Boundary conditions by patch, in scaled units. Laplace's potential counts as a displacement."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parbem.arrays import Bools, Floats, Ints

# From patches, points and normals to values, all with three columns.
Data = Callable[[Ints, Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Conditions:
    """What holds each patch, and what loads it."""

    components: int
    held: Bools  # (patches, 3)
    sliding: Bools
    displacement: Data  # counts only in the directions that are held
    traction: Data  # counts only in the others
    displaced: Bools  # the patches on which the displacement may differ from zero
    loaded: Bools  # and the traction
    # On springs and rigid faces, `traction` is the applied load, and the support adds to it.
    springs: Floats  # (patches, 2): the normal and the shear stiffness
    rigid: Ints  # the group of patches that move as one body, on top of `displacement`; or -1
    # On a bond, another subdomain adds to `traction`; on a partly released face, an earlier stage.
    bonded: Bools

    @property
    def clamped(self) -> Bools:
        return self.held.sum(axis=1) == self.components

    @property
    def supported(self) -> Bools:
        return self.held.any(axis=1) | self.sliding

    @property
    def restrained(self) -> Bools:
        """The patches on which something resists a rigid motion of the body."""
        return self.supported | self.springs.any(axis=1)

    def projectors(self, patches: Ints, normals: Floats) -> Floats:
        """Return the projectors (n, 3, 3) onto the directions that are held."""
        along_normal = normals * self.sliding[patches, None]
        by_component = self.held[patches, :, None] * np.eye(3)
        return by_component + along_normal[:, :, None] * along_normal[:, None, :]

    def spring_traction(self, patches: Ints, normals: Floats, displacement: Floats) -> Floats:
        """Return the springs' pull on the body, which opposes its displacement."""
        normal, shear = self.springs[patches].T[:, :, None]
        along = np.einsum("ij,ij->i", displacement, normals)[:, None] * normals
        return -normal * along - shear * (displacement - along)

    def restraints(self, patches: Ints, normals: Floats) -> Floats:
        """Return projectors (n, 3, 3) onto the directions that are held, or that a spring
        resists."""
        normal, shear = (self.springs[patches] > 0).T[:, :, None, None]
        along = normals[:, :, None] * normals[:, None, :]
        across: Floats = np.diag(np.arange(3) < self.components) - along
        return self.projectors(patches, normals) + normal * along + shear * across

    def reacting(self, patches: Ints, normals: Floats) -> Floats:
        """Return projectors (n, 3, 3) onto the directions whose traction only the solve gives."""
        rigid = (self.rigid[patches] >= 0)[:, None, None] * np.diag(np.arange(3) < self.components)
        return self.restraints(patches, normals) + rigid

    def free_traction(self, patches: Ints, points: Floats, normals: Floats) -> Floats:
        """Return the prescribed traction, without its part along the directions that are held."""
        traction = self.traction(patches, points, normals) * ~self.held[patches]
        normal_part = np.einsum("ij,ij->i", traction, normals) * self.sliding[patches]
        return traction - normal_part[:, None] * normals
