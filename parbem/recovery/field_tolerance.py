"""How closely Somigliana's identity is integrated: at many points, no closer than is of use."""

import numpy as np

from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.layer_field import FEW_TARGETS
from parbem.analysis.solution import TIGHT_TOLERANCE, Solution
from parbem.analysis.tolerances import MATRIX_TOLERANCE, wanted_accuracy
from parbem.mpi.comm import Comm
from parbem.mpi.ranks import Ranks

_OF_ACCURACY = 1e-3  # the stress's error from here: three digits beyond the solution's own
_ERRORS = 1e-7, 1e-5  # the least that skeletons are of use for, and that of the default accuracy
_OF_PICTURE = 2e-4  # moves a contour by far less than a pixel


def field_tolerance(solution: Solution, count: int, comm: Comm, for_picture: bool) -> float:
    """Collective. Return the tolerance for the fields at so many points."""
    if count <= FEW_TARGETS:
        return TIGHT_TOLERANCE
    case = solution.problem.case
    accuracy = wanted_accuracy(case)
    error = _OF_ACCURACY * accuracy if accuracy else case.matrix.tolerance or MATRIX_TOLERANCE
    error = _OF_PICTURE if for_picture else float(np.clip(error, *_ERRORS))
    return max(error / _motion(solution, Ranks(comm)), TIGHT_TOLERANCE)


def _motion(solution: Solution, ranks: Ranks) -> float:
    """Return the largest displacement over the one that the usual stress would cause across the
    model, and at least 1. Bending and a support that gives way make it large."""
    mesh, problem = solution.mesh, solution.problem
    every, count = np.ones(problem.surface.patch_count, dtype=bool), mesh.count_elements()
    patches, params, weights = mesh.gauss_points(every, 1, ranks.own(count))
    wall = ranks.attempt(lambda: boundary_state(solution, patches, params[:, : mesh.dimension - 1]))
    moved = wall.displacement - problem.background.displacement(wall.points)
    largest = float(ranks.largest(np.abs(moved).max(initial=0.0)))
    # By the patches' parameters, so that the many elements at a singular edge count for little.
    stress = float(ranks.summed(weights @ np.linalg.norm(wall.stress, axis=(1, 2)))) / len(every)
    strain = max(stress, 1e-300) / (2 * problem.medium.shear_modulus)
    return float(np.fmax(largest / (strain * problem.surface.size), 1.0))  # also if it diverged
