"""One solve, on one mesh."""

from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from parbem.analysis.freedom import UNBOUNDED, Motions, find_motions
from parbem.analysis.level import Compression, KnownData, Level
from parbem.analysis.loads import check_balance, fit_data, resultants
from parbem.analysis.methods import build_method
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.arrays import Floats
from parbem.discretization.mesh import Mesh
from parbem.parallel.comm import Comm, concatenate_over_ranks, sum_over_ranks
from parbem.progress import Progress
from parbem.solvers.krylov import iterate
from parbem.solvers.system import BlockSystem


@dataclass(frozen=True)
class Settings:
    degree: int
    compression: Compression
    method: str
    tolerance: float
    max_iterations: int


@dataclass(eq=False)
class Run:
    """A solution, and how it came about. The same on all ranks."""

    solution: Solution
    level: Level
    iterate: Floats  # all unknowns, in an order that does not depend on the ranks
    converged: bool
    interrupted: bool
    iterations: int
    residual: float
    history: list[float]
    bytes_per_rank: list[int]  # of the operator
    preconditioner_bytes: int
    seconds: dict[str, float]  # setup, assembly, preconditioner, iteration
    warnings: list[str] = field(default_factory=list)
    estimated_error: float | None = None
    element_errors: Floats | None = None
    # Places where the exact stress is infinite, in the user's units, and how far each reaches.
    singular_points: Floats = field(default_factory=lambda: np.empty((0, 3)))
    singular_radii: Floats = field(default_factory=lambda: np.empty(0))


def solve_on_mesh(
    problem: Problem,
    mesh: Mesh,
    settings: Settings,
    comm: Comm,
    progress: Progress,
    guess: Floats | Solution | None = None,
) -> Run:
    """Collective. `guess` is an earlier run's iterate on this mesh, or a solution on any."""
    clock = [perf_counter()]
    with progress.task("spaces and trees"):
        known, warnings = fit_data(problem, mesh, settings.degree, settings.compression.tolerance)
        motions = find_motions(problem)
        warnings += check_balance(problem, known, motions)
        level = Level(problem, mesh, settings.degree, settings.compression, comm.size)
    progress.note(f"{level.size} unknowns on {comm.size} rank{'s' * (comm.size > 1)}")
    clock.append(perf_counter())
    system, rhs = level.assemble(comm, known, motions, progress)
    far = _FarCondition(problem, known, motions, system)
    rhs += far.right_hand_side()
    clock.append(perf_counter())
    with progress.task("factorisation" if settings.method == "lu" else "preconditioner"):
        method, method_bytes = build_method(settings.method, level, system, motions)
    clock.append(perf_counter())
    if isinstance(guess, Solution):
        guess = _interpolated(guess, level)
    start = None if guess is None else guess[slice(*system.bounds[comm.rank : comm.rank + 2])]
    with progress.task("solve"):
        limits = settings.tolerance, settings.max_iterations
        outcome = iterate(system, method, rhs, start, *limits, progress.iteration)
    x, far_offset = far.resolve(outcome.x)
    traction, displacement = level.fields_of(concatenate_over_ranks(comm, x))
    tractions, displacements = (
        [spline for spline in pair if spline and spline.space.size]
        for pair in ((traction, known.traction), (displacement, known.displacement))
    )
    clock.append(perf_counter())
    return Run(
        Solution(problem, mesh, settings.degree, tractions, displacements, far_offset),
        level,
        concatenate_over_ranks(comm, outcome.x),
        outcome.converged,
        outcome.stopped,
        outcome.iterations,
        outcome.residual,
        outcome.history,
        comm.allgather(int(system.nbytes)),
        int(sum(comm.allgather(method_bytes))),
        dict(
            zip(
                ("setup", "assembly", "preconditioner", "iteration"),
                np.diff(clock).tolist(),
                strict=True,
            )
        ),
        warnings + far.warnings,
    )


def _interpolated(solution: Solution, level: Level) -> Floats:
    unknowns, x = level.equations.unknowns, np.zeros(level.size)
    for index in level.fields:
        space, mine = level.equations.spaces[index], unknowns.field == index
        values, coefficients = np.zeros((len(space.number), 3)), np.zeros((space.size, 3))
        for spline in (solution.tractions, solution.displacements)[index]:
            values += spline.at(space.locals.patch, space.greville)
        coefficients[space.number] = space.interpolate(values)
        x[mine] = np.einsum(
            "ij,ij->i", coefficients[unknowns.function[mine]], unknowns.direction[mine]
        )
    return x


class _FarCondition:
    """A plane exterior at infinity. In a direction that a support holds, the displacement stays
    bounded: the support takes the net load. In another, it grows like ln(r / the model's size)
    under a net load, and tends to zero without one. A verification has its sources' own field."""

    def __init__(
        self, problem: Problem, known: KnownData, found: list[Motions], system: BlockSystem
    ) -> None:
        self._system, self.warnings = system, []
        self._held, self._offset, self._net = np.zeros((3, 0)), np.zeros(3), np.zeros(0)
        medium, size = problem.medium, problem.surface.size
        if medium.dimension == 3 or not problem.boundary.exterior:
            return
        components = medium.components
        if found and found[0].body == UNBOUNDED:
            self._held = found[0].at(problem, np.zeros((1, 3)))[0]
        work, shares = resultants(problem, known.traction, UNBOUNDED)
        load, sources = np.zeros((2, 3))
        load[:components] = work[:components]
        sources[:components] = problem.exact.loads.sum(axis=0) / (medium.shear_modulus * size)
        self._offset[:components] = problem.exact.far_offset / size
        self._net = (sources - load) @ self._held
        unheld = np.linalg.norm(load - self._held @ (load @ self._held))
        if unheld > 1e-4 * shares[:, 3].sum() and not problem.case.verification:
            self.warnings.append(
                "The loads have a net resultant, so in a plane infinite body the field grows like "
                "ln r and is fixed only up to a constant. The constant is chosen so that the "
                f"logarithm vanishes at r = {size:.6g}, the model's size. Stresses and gradients "
                "do not depend on it."
            )

    def right_hand_side(self) -> Floats:
        system, count = self._system, len(self._net)
        terms = -system.test @ self._offset
        if system.border and count:
            terms += (system.update - system.border.left)[:, :count] @ self._net
        return terms

    def resolve(self, y: Floats) -> tuple[Floats, Floats]:
        """The own unknowns and the constant, from the bordered system's solution."""
        border, count = self._system.border, len(self._net)
        if not (border and count):
            return y, self._offset
        constants = sum_over_ranks(self._system.comm, y @ border.right[:, :count])
        x = y + border.lift[:, :count] @ (self._net - constants)
        return x, self._offset + self._held @ constants
