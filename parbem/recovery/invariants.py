"""Measures of a stress that do not depend on the axes."""

from collections.abc import Callable

import numpy as np

from parbem.analysis.boundary_stress import BoundaryState
from parbem.analysis.problem import Problem
from parbem.arrays import Floats
from parbem.case.material import Strength
from parbem.physics.strength import strength_factor

Measure = Callable[[Floats], Floats]  # from stresses (n, 3, 3) to how severe each is, at least 0


def full_stress(problem: Problem, points: Floats, stress: Floats) -> Floats:
    """Return the stress (n, 3, 3), from the total stress (n, d, d) at these points."""
    if problem.medium.dimension == 3:
        return stress
    full = np.zeros((len(stress), 3, 3))
    full[:, :2, :2], full[:, 2, 2] = stress, problem.background.out_of_plane_stress(points, stress)
    return full


def von_mises(full: Floats) -> Floats:
    """Return the von Mises stress of stresses (n, 3, 3)."""
    deviator = full - np.einsum("nii->n", full)[:, None, None] / 3 * np.eye(3)
    return np.sqrt(1.5 * np.einsum("nij,nij->n", deviator, deviator))


def boundary_measure(measure: Measure, problem: Problem, state: BoundaryState) -> Floats:
    return measure(full_stress(problem, state.points, state.stress))


def principal(full: Floats) -> Floats:
    """Return the principal stresses (n, 3), the most tensile first; NaN where the stress is."""
    values, finite = np.full((len(full), 3), np.nan), np.isfinite(full).all(axis=(1, 2))
    values[finite] = np.linalg.eigvalsh(full[finite])[:, ::-1]
    return values


def strength_of(problem: Problem) -> Strength | None:
    material = problem.case.material
    return material.strength if material and problem.medium.elastic else None


def strength_factors(problem: Problem, principals: Floats) -> Floats | None:
    """Return the factors of principal stresses (n, 3); None if the material has no strength."""
    strength = strength_of(problem)
    return strength_factor(strength.criterion, principals) if strength else None
