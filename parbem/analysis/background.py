"""Fields known in closed form, in the user's units: those that the solved field is added to, and
the exact field of a verification."""

import numpy as np

from parbem.arrays import Floats
from parbem.case.model import Case
from parbem.physics.medium import Medium
from parbem.physics.sums import point_load_field


def medium_of(case: Case, dimension: int) -> Medium:
    if case.equation == "laplace" or case.material is None:
        return Medium(dimension)
    plane_stress = dimension == 2 and case.material.plane == "stress"
    return Medium(dimension, True, case.material.young, case.material.poisson, plane_stress)


class Background:
    """The initial stress, which displaces nothing, and a particular solution for the body force:
    u = -f (f.x)^2 / (2 |f|^2 (lambda + 2 mu)), the confined column."""

    def __init__(self, case: Case, medium: Medium, centre: Floats) -> None:
        self._medium, self._centre, self._initial = medium, centre, case.load.initial_stress
        self.body_force = np.array(case.load.body_force or [0.0] * medium.components, dtype=float)
        self.displaces = bool(self.body_force.any())
        self.stresses = self.displaces or self._initial is not None
        self._down = self.body_force / max(float(np.linalg.norm(self.body_force)), 1e-300)
        self._rate = -self.body_force / (medium.lame + 2 * medium.shear_modulus)

    def displacement(self, points: Floats) -> Floats:
        if not self.displaces:
            return np.zeros((len(points), self._medium.components))
        return np.outer(((points - self._centre) @ self._down) ** 2 / 2, self._rate)

    def gradient(self, points: Floats) -> Floats:
        if not self.displaces:
            return np.zeros((len(points), self._medium.components, self._medium.dimension))
        depth = (points - self._centre) @ self._down
        return depth[:, None, None] * np.outer(self._rate, self._down)

    def initial_stress(self, points: Floats) -> Floats | None:
        """As the case gives it: (n, d, d), or (n, 3, 3) with the out-of-plane stress."""
        if self._initial is None:
            return None
        entries = [[entry(points, None) for entry in row] for row in self._initial]
        return np.array(entries).transpose(2, 0, 1)

    def stress(self, points: Floats) -> Floats:
        stress, initial = self._medium.stress(self.gradient(points)), self.initial_stress(points)
        size = self._medium.dimension
        return stress if initial is None else stress + initial[:, :size, :size]


class ExactField:
    """The fundamental solution of the verification's sources, with ln r in the user's lengths."""

    def __init__(self, case: Case, medium: Medium, centre: Floats, size: float) -> None:
        sources = case.verification.sources if case.verification else ()
        self._medium, self._centre, self._size = medium, centre, size
        self.places = np.array([s.at for s in sources], dtype=float).reshape(-1, medium.dimension)
        loads = [s.force if medium.elastic else (s.strength,) for s in sources]
        self.loads = np.array(loads, dtype=float).reshape(-1, medium.components)

    @property
    def far_offset(self) -> Floats:
        """What it adds to the same field with ln r in lengths of the model's size."""
        kernel = self._medium.kernel
        logarithm = kernel.scale * (3 - 4 * kernel.poisson if self._medium.elastic else 1)
        offset = -logarithm * np.log(self._size) * self.loads.sum(axis=0)
        return offset / self._medium.shear_modulus * (self._medium.dimension == 2)

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """Displacement and stress."""
        medium, size = self._medium, self._size
        scaled = [(array - self._centre) / size for array in (points, self.places)]
        loads = self.loads / (medium.shear_modulus * size ** (medium.dimension - 1))
        value, gradient = point_load_field(medium.kernel, scaled[0], scaled[1], loads)
        return size * value + self.far_offset, medium.stress(gradient)
