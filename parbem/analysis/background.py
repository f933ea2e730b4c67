"""Fields known in closed form, in the user's units: those that the solved field is added to, and
the exact field of a verification."""

import math

import numpy as np

from parbem.arrays import Floats
from parbem.case.model import Case
from parbem.galerkin.image_potential import image_field
from parbem.physics.image_kernels import field_kernels
from parbem.physics.medium import Medium
from parbem.physics.particular import BodyForce
from parbem.physics.source_fields import point_load_field, split_field
from parbem.quadrature.layer_sources import PointSources
from parbem.spaces.scaled_surface import Surface


def medium_of(case: Case, dimension: int) -> Medium:
    if case.equation == "laplace" or case.material is None:
        conductivity = case.material.conductivity if case.material else None
        return Medium(dimension, conductivity=conductivity or 1.0)
    plane_stress = dimension == 2 and case.material.plane == "stress"
    assert case.material.young is not None and case.material.poisson is not None
    return Medium(dimension, True, case.material.young, case.material.poisson, plane_stress)


class Background:
    """The field of the [load] table: an initial stress, which displaces nothing, a particular
    solution for the body force, a free thermal expansion, which stresses nothing, and in the
    `unbounded` subdomain the remote stress. What is `installed` has no initial stress."""

    def __init__(
        self, case: Case, medium: Medium, centre: Floats, *, installed: bool, unbounded: bool
    ) -> None:
        self._medium, self._centre, self._load = medium, centre, case.load
        if installed:
            self._load = case.load.model_copy(update={"initial_stress": None, "in_situ": None})
        self._remote = np.array(
            case.load.remote_stress if unbounded and case.load.remote_stress else ()
        )
        self._ground_level = case.geometry.ground_level
        self.body_force = _body_force(case, medium, centre)  # of points about the centre
        expansion = case.material.expansion if case.material else None
        self._thermal_strain = (expansion or 0.0) * (case.load.temperature or 0.0)
        self._plane_strain = medium.dimension == 2 and not medium.plane_stress
        self.displaces = bool(self.body_force or self._thermal_strain or self._remote.size)
        initial = self._load.initial_stress or self._load.in_situ
        self.stresses = bool(self.body_force or initial or self._remote.size)

    @property
    def thermal_stress(self) -> float:
        """The stress along z that keeps a heated body in plane strain."""
        return -self._medium.young * self._thermal_strain * self._plane_strain

    def displacement(self, points: Floats) -> Floats:
        if not self.displaces:
            return np.zeros((len(points), self._medium.components))
        arms, strain = points - self._centre, self._thermal_strain
        strain *= 1 + self._medium.poisson * self._plane_strain
        displacement = self.body_force.displacement(arms) + strain * arms
        if self._remote.size:
            displacement += arms @ self._medium.strain(self._remote)
        return displacement

    def stress(self, points: Floats) -> Floats:
        medium, size = self._medium, self._medium.dimension
        stress = np.zeros((len(points), medium.components, size))
        if self.body_force:
            stress += medium.stress(self.body_force.gradient(points - self._centre))
        if self._remote.size:
            stress += self._remote
        if (initial := self._initial_stress(points)) is not None:
            stress += initial[:, :size, :size]
        return stress

    def out_of_plane_stress(self, points: Floats, stress: Floats) -> Floats:
        """Return the stress along z in 2D, from the total stress (n, 2, 2) in the plane.

        In plane strain, a 3 by 3 initial stress keeps its own part along z and only the change adds
        nu (xx + yy). A 2 by 2 one is taken to be in plane strain itself.
        """
        if not self._plane_strain:
            return np.zeros(len(points))
        along, initial = np.full(len(points), self.thermal_stress), self._initial_stress(points)
        if initial is not None and initial.shape[1] == 3:
            along, stress = along + initial[:, 2, 2], stress - initial[:, :2, :2]
        return along + self._medium.poisson * (stress[:, 0, 0] + stress[:, 1, 1])

    def _initial_stress(self, points: Floats) -> Floats | None:
        """Return the case's initial stress: (n, d, d), or (n, 3, 3) with that out of the plane."""
        if self._load.in_situ:
            return self._load.in_situ.stress(points, self._ground_level)
        if self._load.initial_stress is None:
            return None
        entries = [[entry(points, None) for entry in row] for row in self._load.initial_stress]
        return np.array(entries).transpose(2, 0, 1)


def _body_force(case: Case, medium: Medium, centre: Floats) -> BodyForce:
    """Return the body force. A spin about a far axis is one about the centre plus a constant."""
    load, none = case.load, np.zeros(medium.dimension)
    density = (case.material.density or 0.0) if case.material else 0.0
    constant = np.array(load.body_force or none) + density * np.array(load.gravity or none)
    spin, radial = 0.0, np.eye(medium.dimension)
    if load.rotation:
        spin = density * load.rotation.speed**2
        if load.rotation.axis:
            axis = np.array(load.rotation.axis) / math.hypot(*load.rotation.axis)
            radial -= np.outer(axis, axis)
        constant += spin * radial @ (centre - (load.rotation.center or none))
    return BodyForce(medium, constant, spin, radial)


class ExactField:
    """The fundamental solution of the verification's sources, with ln r in the user's lengths.
    In a half-space it is Melan's or Mindlin's."""

    def __init__(self, case: Case, medium: Medium, surface: Surface) -> None:
        sources = case.verification.sources if case.verification else ()
        self._medium, self._surface = medium, surface
        self.places = np.array([s.at for s in sources], dtype=float).reshape(-1, medium.dimension)
        loads = [s.force if medium.elastic else (s.strength,) for s in sources]
        self.loads = np.array(loads, dtype=float).reshape(-1, medium.components)

    @property
    def far_offset(self) -> Floats:
        """The constant by which the field differs when ln r is in lengths of the model's size."""
        kernel = self._medium.kernel
        logarithm = kernel.scale * (3 - 4 * kernel.poisson if self._medium.elastic else 1)
        offset = -logarithm * np.log(self._surface.size) * self.loads.sum(axis=0)
        whole_plane = self._medium.dimension == 2 and not self._surface.ground
        return offset / self._medium.shear_modulus * whole_plane

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """Displacement and stress."""
        medium, size = self._medium, self._surface.size
        targets, places = self._surface.scaled(points), self._surface.scaled(self.places)
        loads = self.loads / (medium.shear_modulus * size ** (medium.dimension - 1))
        value, gradient = point_load_field(medium.kernel, targets, places, loads)
        if ground := self._surface.ground:
            sources = PointSources.of(places, loads, 0 * places, 0 * places)
            field = image_field(field_kernels(medium.kernel, *ground), sources, targets)
            image_value, image_strain = split_field(medium.kernel, field)
            value, gradient = value + image_value, gradient + image_strain
        return size * value + self.far_offset, medium.stress(gradient)
