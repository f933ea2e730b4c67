"""The stress inside each element: how large it is, and along which direction it is rough."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.element_solution import ElementSolution
from parbem.analysis.solution import Solution
from parbem.arrays import Floats, Ints
from parbem.geometry.elements import norms
from parbem.spaces.discretization import Discretization
from parbem.spaces.gauss_rules import gauss

_DECAY = 0.25  # of Legendre's terms from one degree to the next, on a mesh that is about right
_SMOOTH = 1e-6  # of the stress: where nothing is rougher, the longer direction is blamed


class ElementStress(NamedTuple):
    """By element. Scaled lengths, and the user's stresses."""

    points: Floats  # (n, 3): Gauss's
    stress: Floats  # (n): the largest component
    roughness: Floats  # (2): the size of the top Legendre terms along each direction
    rotation: Floats  # the modulus times the largest gradient of the displacement
    displacement: Floats  # the largest

    def blame(self, elements: Ints) -> Floats:
        """Return each direction's share (k, n, 2) of errors that belong to some elements (k, n)
        together. The roughest has all."""
        roughness = self.roughness[elements]
        return roughness / roughness.max(axis=(0, 2), keepdims=True, initial=1e-300)


def sample_elements(
    discretization: Discretization, solution: Solution, elements: Ints
) -> ElementStress:
    problem = solution.problem
    degree = discretization.degree
    mesh = discretization.mesh.take(elements)
    local, directions = discretization.basis.gauss_rule(degree + 1)[0], mesh.dimension - 1
    (patches, params), shape = mesh.on_each(local), (len(elements), len(local))
    state = boundary_state(solution, patches, params[:, :directions])
    entries = problem.medium.components * mesh.dimension
    stress = state.stress.reshape(len(elements), degree + 1, len(local) // (degree + 1), entries)
    largest = np.abs(stress).max(axis=3).reshape(shape)
    top = np.linalg.inv(legendre.legvander(gauss(degree + 1)[0], degree))[max(degree - 1, 1) :]
    roughness = np.zeros((len(elements), 2))
    for k in range(directions):
        terms = np.abs(top @ np.moveaxis(stress, 1 + k, 2)).max(axis=(1, 3))
        roughness[:, k] = terms[:, -1] + _DECAY * terms[:, 0]
        roughness[:, k] += (_SMOOTH * largest.max(axis=1) + 1e-200) * discretization.extents[
            elements, k
        ]
    if not isinstance(solution, ElementSolution):
        # A clamp's stress is its traction, whose splines hold one degree more than a strain's.
        roughness[problem.conditions.clamped[mesh.patch]] *= _DECAY
    rotation = problem.medium.shear_modulus * np.sqrt((state.gradient**2).sum(axis=(1, 2)))
    return ElementStress(
        problem.surface.scaled(state.points).reshape(*shape, 3), largest, roughness,
        rotation.reshape(shape).max(axis=1), norms(state.displacement).reshape(shape).max(axis=1),
    )  # fmt: skip
