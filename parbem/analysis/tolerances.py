"""The tolerances that a case leaves open, and those that contradict each other."""

from dataclasses import dataclass
from math import asinh, exp

from parbem.analysis.coupled_problem import CoupledProblem
from parbem.case.model import Case
from parbem.hmatrix.compression_options import LEAST_NESTED_TOLERANCE, Compression
from parbem.physics.medium import Medium

DEFAULT_ACCURACY = 0.01  # of the stress: closer than a load is usually known
LEAST_TOLERANCE = 1e-12  # a few digits above rounding
MATRIX_TOLERANCE = 1e-6  # the loosest default; a rule of thumb
_SOLVER_TOLERANCE = 1e-8  # the loosest default: a hundredth of the matrix's
_LEAST_RESIDUAL = 1e-10  # rounding keeps slender bodies from much less
_MATRIX_SHARE = 0.1  # of the accuracy, for the error that the matrix may cause
_FAR_LOOSER = 100  # one tolerance over another, beyond which the user is warned


@dataclass(frozen=True)
class Settings:
    """Of a solve by collocation."""

    degree: int
    compression: Compression
    method: str
    tolerance: float
    max_iterations: int


def wanted_accuracy(case: Case) -> float | None:
    """Return the accuracy to refine to, or None if the case fixes its spans."""
    options = case.discretization
    if options.refine is not None or options.size is not None:
        return None
    return options.accuracy or DEFAULT_ACCURACY


def uses_collocation(problems: list[CoupledProblem]) -> bool:
    """Return whether to collocate: on fixed spans, unless only Galerkin's method can serve."""
    case, conditions = problems[0].case, problems[0].whole.conditions
    lacking = None
    if wanted_accuracy(case):
        lacking = "does not refine: give discretization.refine or discretization.size"
    elif case.stage or len(problems[0].surfaces) > 1:
        lacking = "has no bonds and no stages"
    elif len(problems) > 1:
        lacking = "solves one load case only"
    elif conditions.springs.any() or (conditions.rigid >= 0).any():
        lacking = "has no springs and no rigid faces"
    elif case.geometry.ground_level is not None:
        lacking = "has no half-space"
    if lacking and case.discretization.method == "collocation":
        raise case.error("discretization.method", f"collocation {lacking}")
    if case.matrix.tolerance is not None and case.matrix.tolerance < LEAST_TOLERANCE:
        raise case.error(
            "matrix.tolerance",
            f"{case.matrix.tolerance:g} cannot be met in double precision; "
            f"the least is {LEAST_TOLERANCE:g}",
        )
    return not lacking and case.discretization.method != "galerkin"


def collocation_settings(case: Case, medium: Medium, degree: int, slenderness: float) -> Settings:
    """Return the settings. Bending magnifies the matrix's error, as does a nearly constant
    volume."""
    matrix, solver = case.matrix, case.solver
    magnified = slenderness
    if medium.elastic:
        magnified *= slenderness * max(1.0, 0.1 / (1 - 2 * medium.effective_poisson))
    needed = max(_MATRIX_SHARE * DEFAULT_ACCURACY / magnified, LEAST_TOLERANCE)
    tolerance = matrix.tolerance or min(needed, MATRIX_TOLERANCE)
    return Settings(
        degree,
        Compression(tolerance, matrix.format, matrix.eta, matrix.leaf_size, matrix.order),
        solver.method,
        solver.tolerance or max(min(_SOLVER_TOLERANCE, tolerance), _LEAST_RESIDUAL),
        solver.max_iterations,
    )


def contradictions(case: Case) -> list[str]:
    """Return warnings about tolerances that the case sets, where one makes another pointless."""
    matrix, solver, accuracy = case.matrix, case.solver, wanted_accuracy(case)
    warnings = []
    if solver.tolerance and matrix.tolerance and solver.tolerance > _FAR_LOOSER * matrix.tolerance:
        warnings.append(
            f"solver.tolerance = {solver.tolerance:g} is far looser than matrix.tolerance = "
            f"{matrix.tolerance:g}: the solver stops before the matrix's accuracy is of any use."
        )
    for key, tolerance in (("solver", solver.tolerance), ("matrix", matrix.tolerance)):
        if accuracy and tolerance and tolerance > _MATRIX_SHARE * accuracy:
            warnings.append(
                f"{key}.tolerance = {tolerance:g} is too loose for an accuracy of {accuracy:g}. "
                "Leave it unset, and it follows from the accuracy."
            )
    of_collocation = {
        'solver.method = "schur"': solver.method == "schur",
        'matrix.format = "h"': matrix.format == "h",
        f"matrix.order = {matrix.order}": matrix.order,
        f"matrix.leaf_size = {matrix.leaf_size}": matrix.leaf_size,
    }
    if accuracy and (unused := [key for key, given in of_collocation.items() if given]):
        warnings.append(
            f"A run that refines has no use for {' and '.join(unused)}. "
            "Fix the spans with discretization.refine or discretization.size to use collocation."
        )
    if matrix.format == "h2" and (matrix.tolerance or 1) < LEAST_NESTED_TOLERANCE:
        warnings.append(
            f'matrix.format = "h2" is sure to reach only {LEAST_NESTED_TOLERANCE:g}, and may miss '
            f'matrix.tolerance = {matrix.tolerance:g}. The formats "h" and "dense" go further.'
        )
    if matrix.order and matrix.tolerance and matrix.format != "dense" and not accuracy:
        reached = exp(-matrix.order * asinh(2 / (matrix.eta or 1.0)))
        if reached > _FAR_LOOSER * matrix.tolerance:
            aim = f"matrix.tolerance = {matrix.tolerance:g}"
            warnings.append(
                f"matrix.order = {matrix.order} interpolates to about {reached:.0e}, which is too "
                f"low for {aim}. Leave it unset, and it follows from the tolerance."
            )
    return warnings
