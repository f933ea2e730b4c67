"""One solve, on one mesh."""

from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from parbem.analysis.assemble import assemble
from parbem.analysis.freedom import find_motions
from parbem.analysis.infinity import FarCondition
from parbem.analysis.level import Compression, Level
from parbem.analysis.loads import check_balance, fit_data
from parbem.analysis.methods import build_method
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.analysis.transfer import fields_of, unknowns_of
from parbem.arrays import Floats
from parbem.discretization.mesh import Mesh
from parbem.parallel.comm import Comm
from parbem.parallel.team import Ranks
from parbem.progress import Progress
from parbem.solvers.krylov import iterate

_STAGES = ("setup", "assembly", "preconditioner", "iteration")


@dataclass(frozen=True)
class Settings:
    degree: int
    compression: Compression
    method: str
    tolerance: float
    max_iterations: int


@dataclass(eq=False)
class Run:
    """A solution, and how it came about. The ranks differ only in `level` and `iterate`."""

    solution: Solution
    level: Level
    iterate: Floats  # the own unknowns; all ranks' in turn are the same on any number of ranks
    converged: bool
    interrupted: bool
    iterations: int
    residual: float
    history: list[float]
    bytes_per_rank: list[int]  # of the operator
    preconditioner_bytes: int
    seconds: dict[str, float]  # by stage
    warnings: list[str] = field(default_factory=list)
    estimated_error: float | None = None
    element_errors: Floats | None = None  # on rank 0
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
    """Collective. `guess` is all of an earlier run's iterate on this mesh, or a solution on any."""
    clock, team, tolerance = [perf_counter()], Ranks(comm), settings.compression.tolerance
    with progress.task("spaces and trees"):
        known, warnings = fit_data(problem, mesh, settings.degree, tolerance, team)
        motions = find_motions(problem)
        warnings += check_balance(problem, known, motions, team)
        level = Level(problem, mesh, settings.degree, settings.compression, comm)
    progress.note(f"{level.size} unknowns on {comm.size} rank{'s' * (comm.size > 1)}")
    clock.append(perf_counter())
    system, rhs = assemble(level, known, motions, progress)
    far = FarCondition(problem, known, motions, system)
    rhs += far.right_hand_side()
    clock.append(perf_counter())
    with progress.task("factorisation" if settings.method == "lu" else "preconditioner"):
        method, method_bytes = build_method(settings.method, level, system, motions)
    clock.append(perf_counter())
    if isinstance(guess, Solution):
        start: Floats | None = unknowns_of(level, guess)
    else:
        start = None if guess is None else guess[system.columns.number]
    with progress.task("solve"):
        limits = settings.tolerance, settings.max_iterations
        outcome = iterate(system, method, rhs, start, *limits, progress.iteration)
    x, far_offset = far.resolve(outcome.x)
    traction, displacement = fields_of(level, x)
    tractions, displacements = (
        [spline for spline in pair if spline and spline.space.size]
        for pair in ((traction, known.traction), (displacement, known.displacement))
    )
    clock.append(perf_counter())
    return Run(
        Solution(problem, mesh, settings.degree, tractions, displacements, far_offset),
        level,
        outcome.x,
        outcome.converged,
        outcome.stopped,
        outcome.iterations,
        outcome.residual,
        outcome.history,
        comm.allgather(int(system.nbytes)),
        int(sum(comm.allgather(method_bytes))),
        dict(zip(_STAGES, np.diff(clock).tolist(), strict=True)),
        warnings + far.warnings,
    )
