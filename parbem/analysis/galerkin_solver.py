"""Solves by Galerkin's method, of all load cases on one mesh after another."""

from dataclasses import replace
from math import log10

import numpy as np

from parbem.analysis.checkpoint import GalerkinCheckpoint
from parbem.analysis.galerkin_equations import GalerkinEquations
from parbem.analysis.problem import Problem
from parbem.analysis.run import Run, Stopwatch
from parbem.analysis.tolerances import DEFAULT_ACCURACY, LEAST_TOLERANCE, wanted_accuracy
from parbem.arrays import Floats
from parbem.galerkin.galerkin_operator import OperatorOptions
from parbem.galerkin.galerkin_system import GalerkinSystem
from parbem.galerkin.prolongation import Unknowns, prolongation
from parbem.galerkin.shell_matrix import ShellMatrix
from parbem.galerkin.two_level import Factorization, Inverse, TwoLevelSchwarz
from parbem.hmatrix.compression_options import LEAST_NESTED_TOLERANCE
from parbem.mpi.comm import Comm
from parbem.progress import Progress
from parbem.quadrature.pair_rules import MOST_POLES, Precision
from parbem.solvers.krylov import gmres_method, iterate
from parbem.spaces.discretization import Discretization
from parbem.spaces.free_motions import find_free_motions
from parbem.spaces.local_mesh import LocalMesh

# Unknowns. Up to the first, factors cost less than iterations. The second bounds the memory of a
# dense matrix, and the third that of the coarse level's factors.
_DIRECT, _DENSE, _COARSE = 3000, 12_000, 5000
_QUADRATIC_COARSE = 20_000  # linear functions lock in thin walls, so quadratic ones may take more
_FEW_ELEMENTS = {2: 200, 3: 110}  # so few have hardly any far blocks
_ETA = {2: 2.0, 3: 3.0}  # the fastest of those tried
_MATRIX_SHARE = 0.1  # of the accuracy, for the error that the quadrature may cause
# Of the accuracy. The stress at an element's end magnifies the integrals' error by twice the cube
# of the degree. On a curve spare digits cost next to nothing.
_LOOSEST = {2: 1e-10, 3: 5e-4}
_RESIDUAL = {2: 1e-5, 3: 3e-3}  # of the accuracy
_SKELETON_SLACK = 10  # a skeleton's error is smooth, and does less harm than the quadrature's


class GalerkinSolver:
    """Its methods are collective. It keeps the last factorisation, as the coarse level of finer
    meshes, which all refine the `coarsest`."""

    def __init__(
        self,
        problems: list[Problem],
        coarsest: LocalMesh,
        comm: Comm,
        progress: Progress,
        watch: Stopwatch,
    ) -> None:
        self._problems, self._coarsest, self._comm = problems, coarsest, comm
        self._progress, self._watch, self._case = progress, watch, problems[0].case
        self._accuracy = wanted_accuracy(self._case) or DEFAULT_ACCURACY / 10
        first = problems[0]
        self.motions = find_free_motions(
            first.surface, first.conditions, first.medium, first.body_ids
        )
        self._coarse: Factorization | None = None
        self._last: tuple[Unknowns, Floats] | None = None

    def tolerance(self, amplification: float) -> float:
        """Of the integrals, if the solution magnifies their error so many times."""
        loosest = _LOOSEST[self._coarsest.dimension]
        needed = min(_MATRIX_SHARE / amplification, loosest) * self._accuracy
        return self._case.matrix.tolerance or max(needed, LEAST_TOLERANCE / 100)

    def solve(
        self, discretization: Discretization, amplification: float, guess: Floats | None = None
    ) -> list[Run]:
        """A run for each load case. `guess` is an earlier iterate on this mesh."""
        comm, progress, watch = self._comm, self._progress, self._watch
        with watch.stage("assembly"):
            options = self._options(discretization, amplification)
            equations = self._equations(discretization, options)
            system, rhs = equations.system, equations.right_hand_sides()
        progress.note(f"{system.size} unknowns on {comm.size} rank{'s' * (comm.size > 1)}")
        with watch.stage("preconditioner"), progress.task("preconditioner"):
            inverse = self._inverse(system, options)
            shell = ShellMatrix(system, inverse, len(rhs))
        with watch.stage("iteration"), progress.task("solve"):
            norms = np.maximum(np.linalg.norm(rhs, axis=1, keepdims=True), 1e-300)
            if guess is None and self._last and isinstance(inverse, TwoLevelSchwarz):
                guess = (prolongation(system, self._last[0]) @ self._last[1].T).T
            start = None if guess is None else shell.share(guess / norms)
            limits = self._residual(amplification), self._case.solver.max_iterations
            method = gmres_method(shell, shell)
            outcome = iterate(
                shell, method, shell.share(rhs / norms), start, *limits, progress.iteration
            )
            unknowns = norms * shell.whole(outcome.x)
            solutions, self._last = equations.solutions(unknowns), (Unknowns.of(system), unknowns)
        mesh, degree = discretization.mesh, np.array([discretization.degree])
        progress.keep(
            GalerkinCheckpoint(
                mesh.patch, mesh.lower, mesh.upper, degree, np.array([amplification]), unknowns
            )._asdict()
        )
        # Rounding keeps a slender body from a small residual, but not from a right answer.
        stalled = outcome.iterations < limits[1] and not (
            outcome.stopped or self._case.solver.tolerance
        )
        converged = outcome.converged or (
            stalled and outcome.residual < _MATRIX_SHARE * self._accuracy
        )
        sizes, layout = comm.allgather((system.nbytes, shell.nbytes)), system.operator.layout
        run = Run(
            solutions[0], system.size, converged, outcome.stopped, outcome.iterations,
            outcome.residual, outcome.history, [layout.blocks], layout.bounds,
            [int(own) for own, _ in sizes], int(sum(own for _, own in sizes)), watch.seconds,
        )  # fmt: skip
        return [replace(run, solution=solution, warnings=[]) for solution in solutions]

    def _residual(self, amplification: float) -> float:
        """A given displacement loads the body far more at its rim than the solution does."""
        displaced = any(each.conditions.displaced.any() for each in self._problems)
        needed = (
            self.tolerance(amplification)
            if displaced
            else _RESIDUAL[self._coarsest.dimension] * self._accuracy
        )
        return self._case.solver.tolerance or needed

    def _options(self, discretization: Discretization, amplification: float) -> OperatorOptions:
        matrix, tolerance, mesh = (
            self._case.matrix,
            self.tolerance(amplification),
            discretization.mesh,
        )
        # The outer rule has to keep up with the inner, and its poles with the accuracy.
        order = max(discretization.degree + 1, round(2 - 0.45 * log10(tolerance)))
        poles = min(max(round(-1.5 * log10(self._accuracy) - 1), 2), MOST_POLES)
        if mesh.dimension == 2:
            order, poles = max(order, 2 * discretization.degree + 2), MOST_POLES - 1
        size, skeletons = self._size(mesh, discretization.degree), _SKELETON_SLACK * tolerance
        dense = len(mesh) <= _FEW_ELEMENTS[mesh.dimension] or size <= _DIRECT
        dense |= size <= _DENSE and (
            _SKELETON_SLACK * _MATRIX_SHARE * self._accuracy / amplification
            < LEAST_NESTED_TOLERANCE / 10
            or self._case.solver.method == "lu"
        )
        dense = matrix.format == "dense" if matrix.format else dense
        skeletons = matrix.tolerance or float(np.clip(skeletons, LEAST_NESTED_TOLERANCE, 1e-4))
        return OperatorOptions(
            Precision(tolerance, order, poles),
            0.0 if dense else matrix.eta or _ETA[mesh.dimension],
            skeletons,
        )

    def _equations(
        self, discretization: Discretization, options: OperatorOptions
    ) -> GalerkinEquations:
        return GalerkinEquations(
            self._problems, self.motions, discretization, options, self._comm, self._progress
        )

    def _inverse(self, system: GalerkinSystem, options: OperatorOptions) -> Inverse:
        direct = (
            _DENSE if self._case.solver.method == "lu" else _DIRECT if self._coarse else _COARSE
        )
        if not options.eta and system.size <= direct:
            self._coarse = Factorization(system)
            return self._coarse
        if self._coarse is None:
            degrees = range(system.discretization.degree, 2, -1)
            least = 1 + (
                self._size(self._coarsest, 2) <= _QUADRATIC_COARSE
                and system.discretization.degree > 1
            )
            degree = next((p for p in degrees if self._size(self._coarsest, p) <= _COARSE), least)
            coarse = Discretization(system.discretization.surface, self._coarsest, degree)
            rough = OperatorOptions(
                options.precision._replace(order=options.precision.order - 1), 0.0, 0.0
            )
            self._coarse = Factorization(
                self._equations(coarse, rough).system, system.operator.precision
            )
        return TwoLevelSchwarz(system, self._coarse)

    def _size(self, mesh: LocalMesh, degree: int) -> int:
        return galerkin_unknowns(self._problems[0], mesh, degree)


def galerkin_unknowns(problem: Problem, mesh: LocalMesh, degree: int) -> int:
    """About as many as a mesh has."""
    conditions, directions = problem.conditions, mesh.dimension - 1
    reacting = (conditions.restrained | (conditions.rigid >= 0))[mesh.patch].sum()
    moving = len(mesh) - conditions.clamped[mesh.patch].sum()
    return int(
        conditions.components
        * (moving * degree**directions + reacting * (degree + 1) ** directions)
    )
