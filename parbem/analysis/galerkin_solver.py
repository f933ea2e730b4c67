"""Solves by Galerkin's method, of all load cases or stages on one mesh after another."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby
from math import hypot

import numpy as np

from parbem.analysis.checkpoint import GalerkinCheckpoint
from parbem.analysis.coupled_equations import CoupledEquations, History
from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.galerkin_equations import GalerkinEquations
from parbem.analysis.galerkin_options import (
    COARSE,
    DENSE,
    DIRECT,
    MATRIX_SHARE,
    GalerkinOptions,
    dense_order,
)
from parbem.analysis.problem import Problem
from parbem.analysis.run import Run, Stopwatch
from parbem.arrays import Floats
from parbem.galerkin.coupled_system import CoupledSystem
from parbem.galerkin.factorization import Factorization
from parbem.galerkin.galerkin_operator import GalerkinOperator, OperatorOptions
from parbem.galerkin.prolongation import Unknowns, prolongation, successors
from parbem.galerkin.shell_matrix import ShellMatrix
from parbem.galerkin.two_level import Inverse, SchwarzBlock, TwoLevelSchwarz, untouched
from parbem.mpi.comm import Comm
from parbem.progress import Progress
from parbem.solvers.krylov import gmres_method, iterate
from parbem.spaces.bonded_mesh import BondedDiscretization, BondedMesh

_QUADRATIC_COARSE = 20_000  # linear functions lock in thin walls, so quadratic ones may take more
# The least residual for which GMRES takes rough products: below it, their rounding would cost a
# restart. The true residual takes an exact one.
_ROUGH_STEPS = 1e-5

# A discretization, and the equations of each subdomain's problems on it.
_Level = tuple[BondedDiscretization, dict[Problem, GalerkinEquations]]


@dataclass(eq=False)
class _Batch:
    """Problems that share a matrix, and what their last solve leaves for the next."""

    problems: list[CoupledProblem]
    coarse: Factorization | None = None
    blocks: list[SchwarzBlock] = field(default_factory=list)
    last: tuple[Unknowns, Floats] | None = None


class GalerkinSolver:
    """Its methods are collective. It keeps the last factorisation, as the coarse level of finer
    meshes, which all refine the `coarsest`; and the last operators, for the blocks that stay."""

    def __init__(
        self,
        problems: list[CoupledProblem],
        coarsest: BondedMesh,
        comm: Comm,
        progress: Progress,
        watch: Stopwatch,
    ) -> None:
        self._problems, self._coarsest, self._comm = problems, coarsest, comm
        self._progress, self._watch, self._case = progress, watch, problems[0].case
        self.options = GalerkinOptions(problems)
        same_cells = groupby(problems, lambda each: each.subdomains.materials[each.state].tolist())
        self._batches = [_Batch(list(group)) for _, group in same_cells]
        self._operators: dict[Problem, GalerkinOperator] = {}

    def solve(
        self,
        discretization: BondedDiscretization,
        amplification: float,
        guess: Floats | None = None,
    ) -> list[Run]:
        """Return a run for each problem. `guess` is an earlier iterate on this mesh."""
        with self._watch.stage("assembly"):
            first = self._batches[0].coarse is None
            options = self.options.of_operators(discretization, amplification, first)
            level = self._level(discretization, options, self._operators)
        coarse = cache(lambda: self._coarse_level(discretization.degree, options))
        residual, history = self.options.residual(amplification), History()
        runs: list[Run] = []
        iterates: list[Floats] = []
        for batch in self._batches:
            with self._watch.stage("assembly"):
                equations = CoupledEquations(batch.problems, *level)
                rhs = equations.right_hand_sides(history)
            start = sum(map(len, iterates))
            own = None if guess is None else guess.ravel()[start:][: rhs.size].reshape(rhs.shape)
            found, unknowns = self._solve(batch, equations, rhs, own, coarse, residual, history)
            iterates.append(unknowns.ravel())
            # A stage is no better than those that it builds on.
            sound = all(run.converged for run in runs)
            runs += [replace(run, converged=run.converged and sound) for run in found]
        mesh, degree = discretization.mesh.whole, np.array([discretization.degree])
        state = degree, np.array([amplification]), np.concatenate(iterates)
        self._progress.keep(
            GalerkinCheckpoint(mesh.patch, mesh.lower, mesh.upper, *state)._asdict()
        )
        return runs

    def _solve(
        self,
        batch: _Batch,
        equations: CoupledEquations,
        rhs: Floats,
        guess: Floats | None,
        coarse: Callable[[], _Level],
        residual: float,
        history: History,
    ) -> tuple[list[Run], Floats]:
        """Return the runs of a batch and their unknowns, and add their solutions to the history."""
        comm, progress, watch, system = self._comm, self._progress, self._watch, equations.system
        progress.note(f"{system.size} unknowns on {comm.size} rank{'s' * (comm.size > 1)}")
        with watch.stage("preconditioner"), progress.task("preconditioner"):
            inverse, carried = self._inverse(batch, system, coarse)
            shell = ShellMatrix(system, inverse, len(rhs))
        with watch.stage("iteration"), progress.task("solve"):
            norms = np.maximum(np.linalg.norm(rhs, axis=1, keepdims=True), 1e-300)
            guess = carried if guess is None else guess
            start = None if guess is None else shell.share(guess / norms)
            energies = (rhs * inverse.solve(rhs)).sum(axis=1) / norms[:, 0] / norms[:, 0]
            limits = (
                residual,
                self._case.solver.max_iterations,
                progress.iteration,
                self.options.loosened(residual, energies),
                carried is not None,
            )
            rough = ShellMatrix(system, inverse, len(rhs), residual >= _ROUGH_STEPS)
            method = gmres_method(rough, rough)
            outcome = iterate(shell, method, shell.share(rhs / norms), start, *limits)
            unknowns = norms * shell.whole(outcome.x)
            solved = equations.solutions(unknowns, history)
            batch.last = Unknowns.of(system), unknowns
        # Rounding keeps a slender body from a small residual, but not from a right answer.
        stalled = outcome.iterations < limits[1] and not (
            outcome.stopped or self._case.solver.tolerance
        )
        converged = outcome.converged or (
            stalled and outcome.residual < MATRIX_SHARE * self.options.accuracy
        )
        sizes = comm.allgather((system.nbytes, shell.nbytes))
        layout = max(system.parts, key=lambda part: part.size).operator.layout
        runs = []
        for problem, solutions in zip(batch.problems, solved, strict=True):
            history |= {(problem.state, each.problem.subdomain): each for each in solutions}
            runs.append(Run(
                problem, list(solutions), system.size, converged, outcome.stopped,
                outcome.iterations, outcome.residual, outcome.history, [layout.blocks],
                layout.bounds, [int(own) for own, _ in sizes], int(sum(own for _, own in sizes)),
                watch.seconds,
            ))  # fmt: skip
        return runs, unknowns

    def _level(
        self,
        discretization: BondedDiscretization,
        options: dict[int, OperatorOptions],
        operators: dict[Problem, GalerkinOperator],
    ) -> _Level:
        """A subdomain's operator serves all problems in which it has one material and the same
        supports. So the ground is assembled once for all stages. It takes over the blocks of the
        one in `operators`, and its place there."""
        groups: dict[tuple[int, int, bytes], list[Problem]] = defaultdict(list)
        for part in (part for each in self._problems for part in each.parts):
            groups[part.subdomain, part.region, part.support_of_patch.tobytes()].append(part)
        found: dict[Problem, GalerkinEquations] = {}
        for (subdomain, _, _), parts in groups.items():
            own = options[subdomain], self._comm, self._progress
            equations = GalerkinEquations(
                parts, discretization, *own, operators.pop(parts[0], None)
            )
            operators[parts[0]] = equations.system.operator
            found |= dict.fromkeys(parts, equations)
        return discretization, found

    def _coarse_level(self, fine_degree: int, options: dict[int, OperatorOptions]) -> _Level:
        def size(degree: int) -> float:
            return dense_order(self._problems, self._coarsest, degree)

        least = 1 + (size(2) <= _QUADRATIC_COARSE and fine_degree > 1)
        degree = next((p for p in range(fine_degree, 2, -1) if size(p) <= COARSE), least)
        # An unbounded subdomain whose cavities are taken apart needs no list of its distant pairs.
        apart = self._problems[0].whole.boundary.exterior and size(degree) > COARSE
        rough = {
            index: replace(
                each,
                precision=each.precision._replace(order=each.precision.order - 1),
                eta=each.eta * (apart and index == 0),
            )
            for index, each in options.items()
        }
        return self._level(BondedDiscretization(self._coarsest, degree), rough, {})

    def _inverse(
        self, batch: _Batch, system: CoupledSystem, coarse: Callable[[], _Level]
    ) -> tuple[Inverse, Floats | None]:
        """Return the preconditioner and, unless that is exact, the last solution on this mesh."""
        direct = DENSE if self._case.solver.method == "lu" else DIRECT if batch.coarse else COARSE
        order = hypot(*(part.size for part in system.parts))
        if order <= direct and not any(part.operator.eta for part in system.parts):
            batch.coarse, batch.blocks = Factorization(system), []
            return batch.coarse, None
        if batch.coarse is None:
            equations = CoupledEquations(batch.problems, *coarse())
            batch.coarse = Factorization(equations.system, system.precision, exact=False)
        carried = None
        if batch.last:
            before, solved = batch.last
            step = prolongation(system, before)
            batch.blocks = untouched(batch.blocks, step, successors(system, before))
            carried = (step @ solved.T).T
        inverse = TwoLevelSchwarz(system, batch.coarse, batch.blocks)
        batch.blocks = inverse.blocks
        return inverse, carried
