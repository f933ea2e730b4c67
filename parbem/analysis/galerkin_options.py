"""How accurately a Galerkin solve integrates and iterates, and which operators it compresses."""

from math import hypot, log10

import numpy as np

from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.problem import Problem
from parbem.analysis.tolerances import DEFAULT_ACCURACY, LEAST_TOLERANCE, wanted_accuracy
from parbem.arrays import Floats
from parbem.galerkin.galerkin_operator import OperatorOptions
from parbem.hmatrix.compression_options import LEAST_NESTED_TOLERANCE
from parbem.quadrature.pair_rules import MOST_POLES, Precision
from parbem.spaces.bonded_mesh import BondedDiscretization, BondedMesh
from parbem.spaces.local_mesh import LocalMesh

# Unknowns. Up to the first, factors cost less than iterations. The second bounds the memory of a
# dense matrix, and the third that of the coarse level's factors.
DIRECT, DENSE, COARSE = 3000, 12_000, 5000
_FEW_ELEMENTS = {2: 200, 3: 110}  # so few have hardly any far blocks
_MANY_CASES = 4  # from so many on, a near pair's block costs less than its sums for each
_ETA = {2: 2.0, 3: 3.0}  # the fastest of those tried
MATRIX_SHARE = 0.1  # of the accuracy, for the error that the quadrature may cause
_CANCELLING = {
    2: 1,
    3: 5,
}  # on a surface, the errors of the many integrals cancel by more than that
# Of the accuracy. The stress at an element's end magnifies the integrals' error by twice the cube
# of the degree. On a curve spare digits cost next to nothing.
_LOOSEST = {2: 1e-10, 3: 5e-4}
_RESIDUAL = {2: 1e-5, 3: 3e-3}  # of the accuracy
_MOST_IMBALANCE = 0.5  # of the accuracy; the net force of such a residual is a hundredth of it
_SKELETON_SLACK = 10  # a skeleton's error is smooth, and does less harm than the quadrature's


class GalerkinOptions:
    """An `amplification` says how many times the solution magnifies the integrals' error."""

    def __init__(self, problems: list[CoupledProblem]) -> None:
        self._problems = problems
        self._case = problems[0].case
        self._dimension = problems[0].whole.medium.dimension
        self.accuracy = wanted_accuracy(self._case) or DEFAULT_ACCURACY / 10

    def tolerance(self, amplification: float) -> float:
        """Return that of the integrals."""
        share = _CANCELLING[self._dimension] * MATRIX_SHARE
        needed = min(share / amplification, _LOOSEST[self._dimension]) * self.accuracy
        return self._case.matrix.tolerance or max(needed, LEAST_TOLERANCE / 100)

    def residual(self, amplification: float) -> float:
        """Return that at which to stop. A given displacement loads the body far more at its rim
        than the solution does, and so does a given gap at a bond."""
        needed = _RESIDUAL[self._dimension] * self.accuracy
        if any(_is_forced(part) for each in self._problems for part in each.parts):
            needed = self.tolerance(amplification)
        return self._case.solver.tolerance or needed

    def loosened(self, residual: float, energies: Floats) -> float:
        """Return the residual that may be enough, for unit loads that do about this much work.

        The diagonal is of order one, so a residual's square is the energy of a local error. That
        is held against the solution's, which in a slender body far exceeds the load's square.
        """
        loosest = max(_MOST_IMBALANCE * self.accuracy, residual)
        scaled = np.clip(residual * np.sqrt(np.abs(energies).min()), residual, loosest)
        return self._case.solver.tolerance or float(scaled)

    def of_operators(
        self, discretization: BondedDiscretization, amplification: float, first: bool
    ) -> dict[int, OperatorOptions]:
        """Return the options of each subdomain's operator. The `first` solve has no coarse level
        yet, and is its own if it can be."""
        matrix, degree = self._case.matrix, discretization.degree
        tolerance = self.tolerance(amplification)
        # The outer rule has to keep up with the inner, and its poles with the accuracy.
        order = max(degree + 1, round(2 - 0.45 * log10(tolerance)))
        poles = min(max(round(-1.5 * log10(self.accuracy) - 1), 2), MOST_POLES)
        if self._dimension == 2:
            order, poles = max(order, 2 * degree + 2), MOST_POLES - 1
        skeletons = float(np.clip(_SKELETON_SLACK * tolerance, LEAST_NESTED_TOLERANCE, 1e-4))
        allowed = _SKELETON_SLACK * MATRIX_SHARE * self.accuracy / amplification
        size = dense_order(self._problems, discretization.mesh, degree)
        all_dense = size <= DENSE and (
            allowed < LEAST_NESTED_TOLERANCE / 10 or self._case.solver.method == "lu"
        )
        all_dense |= first and size <= COARSE
        options = {}
        for part in (part for each in self._problems for part in each.parts):
            mesh = discretization.parts[part.subdomain].mesh
            few = len(mesh) <= _FEW_ELEMENTS[self._dimension]
            dense = all_dense or few or _unknowns_of(part, mesh, degree) <= DIRECT
            dense = matrix.format == "dense" if matrix.format else dense
            options[part.subdomain] = OperatorOptions(
                Precision(tolerance, order, poles),
                0.0 if dense else matrix.eta or _ETA[self._dimension],
                matrix.tolerance or skeletons,
                len(self._problems) >= _MANY_CASES and not self._case.stage,
            )
        return options


def _is_forced(problem: Problem) -> bool:
    """Return whether a support or a bond of a subdomain has a displacement to make up."""
    conditions = problem.conditions
    gaps = (conditions.bonded & problem.background.displaces) | (problem.placement.origin >= 0)
    return bool((conditions.displaced | gaps).any())


def galerkin_unknowns(
    problems: list[CoupledProblem], mesh: BondedMesh, degree: int, of_bonds: float = 0.5
) -> int:
    """Return about how many unknowns the largest of some problems has on a mesh, if each side of a
    bond counts this share of its traction."""
    return max(
        sum(_unknowns_of(part, mesh.part(part.subdomain), degree, of_bonds) for part in each.parts)
        for each in problems
    )


def dense_order(problems: list[CoupledProblem], mesh: BondedMesh, degree: int) -> float:
    """Return about the order of a matrix that has as many entries as the subdomains' blocks, in the
    largest of some problems."""
    return max(
        hypot(*(_unknowns_of(part, mesh.part(part.subdomain), degree) for part in each.parts))
        for each in problems
    )


def _unknowns_of(problem: Problem, mesh: LocalMesh, degree: int, of_bonds: float = 1.0) -> int:
    """Return a subdomain's unknowns, with this share of the tractions on its bonds."""
    conditions, directions = problem.conditions, mesh.dimension - 1
    shares = (conditions.restrained | (conditions.rigid >= 0)) + of_bonds * conditions.bonded
    reacting = shares[mesh.patch].sum()
    moving = len(mesh) - conditions.clamped[mesh.patch].sum()
    each = moving * degree**directions + reacting * (degree + 1) ** directions
    return int(conditions.components * each)
