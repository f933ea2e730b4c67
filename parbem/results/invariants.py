"""Measures of a stress that do not depend on the axes."""

import numpy as np

from parbem.analysis.problem import Problem
from parbem.analysis.wall import WallState
from parbem.arrays import Floats


def full_stress(problem: Problem, points: Floats, stress: Floats) -> Floats:
    """(n, 3, 3), from the total stress (n, d, d) at these points.

    In plane strain, a 3 by 3 initial stress keeps its own out-of-plane part and only the change
    adds nu (xx + yy). A 2 by 2 one is taken to be in plane strain itself.
    """
    medium = problem.medium
    if medium.dimension == 3:
        return stress
    full = np.zeros((len(stress), 3, 3))
    full[:, :2, :2] = stress
    if not medium.plane_stress:
        full[:, 2, 2] = medium.poisson * (stress[:, 0, 0] + stress[:, 1, 1])
        if len(problem.case.load.initial_stress or ()) == 3:
            initial = problem.background.initial_stress(points)
            assert initial is not None
            full[:, 2, 2] -= medium.poisson * (initial[:, 0, 0] + initial[:, 1, 1])
            full[:, 2] += initial[:, 2]
            full[:, :2, 2] = full[:, 2, :2]
    return full


def von_mises(full: Floats) -> Floats:
    """(n,), from stresses (n, 3, 3)."""
    deviator = full - np.einsum("nii->n", full)[:, None, None] / 3 * np.eye(3)
    return np.sqrt(1.5 * np.einsum("nij,nij->n", deviator, deviator))


def wall_von_mises(problem: Problem, state: WallState) -> Floats:
    return von_mises(full_stress(problem, state.points, state.stress))


def principal(full: Floats) -> Floats:
    """(n, 3), the most tensile first; NaN where the stress is."""
    values, finite = np.full((len(full), 3), np.nan), np.isfinite(full).all(axis=(1, 2))
    values[finite] = np.linalg.eigvalsh(full[finite])[:, ::-1]
    return values
