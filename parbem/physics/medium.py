"""The material law: Hooke's, or the identity for Laplace's equation."""

from dataclasses import dataclass

import numpy as np

from parbem.arrays import Floats
from parbem.physics.kernels import Kernel, kelvin_kernel, laplace_kernel


@dataclass(frozen=True)
class Medium:
    """Laplace's equation is the scalar case: its "stress" is the gradient times the conductivity,
    and its "traction" the flux."""

    dimension: int
    elastic: bool = False
    young: float = 1.0
    poisson: float = 0.0
    plane_stress: bool = False
    conductivity: float = 1.0

    @property
    def components(self) -> int:
        return self.dimension if self.elastic else 1

    @property
    def shear_modulus(self) -> float:
        return self.young / (2 * (1 + self.poisson)) if self.elastic else self.conductivity

    @property
    def effective_poisson(self) -> float:
        """The ratio with which the formulas of plane strain hold for plane stress too."""
        return self.poisson / (1 + self.poisson) if self.plane_stress else self.poisson

    @property
    def lame(self) -> float:
        ratio = self.effective_poisson
        return 2 * self.shear_modulus * ratio / (1 - 2 * ratio)

    @property
    def kernel(self) -> Kernel:
        if self.elastic:
            return kelvin_kernel(self.dimension, self.effective_poisson)
        return laplace_kernel(self.dimension)

    def stress(self, gradient: Floats) -> Floats:
        """Apply Hooke's law to gradients of shape (n, components, dimension)."""
        if not self.elastic:
            return self.conductivity * gradient
        dilatation = np.einsum("nii->n", gradient)[:, None, None] * np.eye(self.dimension)
        return self.lame * dilatation + self.shear_modulus * (gradient + gradient.swapaxes(1, 2))

    def strain(self, stress: Floats) -> Floats:
        """Return the strain (d, d) of an elastic medium under a stress (d, d)."""
        share = self.lame / (self.dimension * self.lame + 2 * self.shear_modulus)
        distorting = stress - share * np.trace(stress) * np.eye(self.dimension)
        return distorting / (2 * self.shear_modulus)

    def rigid_motions(self, points: Floats) -> Floats:
        """Return translations, then rotations about the origin: shape (n, components, motions)."""
        turns = ((0, 1),) if self.dimension == 2 else ((1, 2), (2, 0), (0, 1))
        count = self.components
        motions = np.zeros((len(points), count, count + len(turns) * self.elastic))
        motions[:, range(count), range(count)] = 1
        for k, (i, j) in enumerate(turns * self.elastic, start=count):  # axis i turns toward j
            motions[:, i, k], motions[:, j, k] = -points[:, j], points[:, i]
        return motions
