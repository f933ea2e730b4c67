"""Particular solutions of Navier's equation, for body forces that need no volume mesh."""

from dataclasses import dataclass

import numpy as np

from parbem.arrays import Floats
from parbem.physics.medium import Medium


@dataclass(frozen=True, eq=False)
class BodyForce:
    """The force per volume f + s P x: a constant one, and that of a spin about the origin.

    Both parts are gradients, so the displacement is one too, and meets only the stiffness
    m = lambda + 2 mu. With r = P x, it is -f (f.x)^2 / (2 m |f|^2) - s |r|^2 r / (8 m).
    """

    medium: Medium
    constant: Floats  # f
    spin: float  # s: the density times the square of the angular speed
    radial: Floats  # P: the projector onto the plane at right angles to the axis

    def __bool__(self) -> bool:
        return bool(self.constant.any() or self.spin)

    def at(self, points: Floats) -> Floats:
        return self.constant + self.spin * points @ self.radial

    def displacement(self, points: Floats) -> Floats:
        r = points @ self.radial
        column = np.outer((points @ self._down) ** 2 / 2, self.constant)
        disc = self.spin / 8 * np.einsum("ni,ni->n", r, r)[:, None] * r
        return -(column + disc) / self._stiffness

    def gradient(self, points: Floats) -> Floats:
        gradient = (points @ self._down)[:, None, None] * np.outer(self.constant, self._down)
        if self.spin:
            r = points @ self.radial
            stretch = np.einsum("ni,ni->n", r, r)[:, None, None] * self.radial
            gradient += self.spin / 8 * (stretch + 2 * r[:, :, None] * r[:, None, :])
        return -gradient / self._stiffness

    @property
    def _down(self) -> Floats:
        return self.constant / max(float(np.linalg.norm(self.constant)), 1e-300)

    @property
    def _stiffness(self) -> float:
        return self.medium.lame + 2 * self.medium.shear_modulus
