"""The uniform stress in a load that covers the whole boundary, as in an excavation.

Its displacement is linear, and so lies in the space. Somigliana's identity then gives its integrals
in closed form, which the quadrature would take roughly beside slivers and hanging corners.
"""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.physics.medium import Medium
from parbem.spaces.isoparametric import ElementShapes
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.projection import mass_matrices, project_traction
from parbem.spaces.scaled_surface import Surface

_ROUNDING = 1e-10  # of the largest traction


class UniformPart(NamedTuple):
    """Each has the shape (elements, functions, components)."""

    displacement: Floats
    traction: Floats
    rest: Floats  # of the load


def uniform_part(
    surface: Surface, shapes: ElementShapes, medium: Medium, conditions: Conditions
) -> UniformPart:
    """Fit the uniform stress by least squares. There is none if some face is free, held or bonded;
    a curve needs none."""
    held = conditions.restrained | (conditions.rigid >= 0) | conditions.bonded
    load = project_traction(surface, shapes, conditions)
    covered = conditions.loaded.all() and not len(surface.boundary.rim)  # a pit's top is not
    if medium.dimension == 2 or held.any() or not covered:
        return UniformPart(np.zeros(load.shape), np.zeros(load.shape), load)
    local, weights = shapes.basis.gauss_rule(2 * shapes.basis.degree + 1)
    moments = shapes.basis.values(local).T * weights @ shapes.on_each(local)[1]
    normals = np.linalg.solve(mass_matrices(shapes), moments)
    gradients = np.eye(3 * medium.components).reshape(-1, medium.components, 3)
    stresses = medium.stress(gradients) / medium.shear_modulus
    products, works = (np.einsum("eai,eaj->ij", x, moments) for x in (normals, load))
    gram = np.einsum("aik,kl,bil->ab", stresses, products, stresses)
    factors = np.linalg.pinv(gram, 1e-13) @ np.einsum("aik,ik->a", stresses, works)
    gradient, stress = (np.tensordot(factors, x, 1) for x in (gradients, stresses))
    traction = normals @ stress.T
    rest = load - traction
    rest *= np.abs(rest).max() > _ROUNDING * np.abs(load).max()
    return UniformPart(shapes.nodes @ gradient.T, traction, rest)
