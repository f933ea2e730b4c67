"""GMRES on the block system: PETSc's KSP on a shell matrix, or SciPy's where there is no PETSc."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from parbem.arrays import Floats
from parbem.mpi.comm import SerialComm, norm_over_ranks
from parbem.mpi.lone_petsc import petsc_comm
from parbem.solvers import petsc
from parbem.solvers.linear_system import LinearSystem, Preconditioner
from parbem.solvers.petsc import RESTART, Action, Goal
from parbem.solvers.petsc_options import limits

Monitor = Callable[[int, float], bool]  # from iteration and residual; True stops the solver
Method = Callable[[Floats, Goal], Floats]  # from a residual, a step that reduces it

# SciPy reserves a cycle's vectors at once. This holds a full cycle for the 60,000 unknowns up to
# which thin walls are rescued; larger systems begin with a shorter one.
_FIRST_CYCLE_BYTES = 250e6
_SHORTEST_CYCLE = 30  # PETSc's default, and twice what the benchmarks' models take
# A guess from a coarser mesh lacks local detail, whose residual may be small from the start. This
# leaves a hundredth of it.
_LEAST_REDUCTION = 0.01


@dataclass
class Outcome:
    x: Floats  # this rank's part
    residual: float  # the true one, relative
    tolerance: float
    iterations: int = 0
    history: list[float] = field(default_factory=list)
    stopped: bool = False  # by the monitor

    @property
    def converged(self) -> bool:
        return self.residual <= self.tolerance


def gmres_method(system: LinearSystem, preconditioner: Preconditioner) -> Method:
    comm = petsc_comm(system.comm, system.size)
    if comm is None:
        return partial(scipy_gmres, system.multiply, preconditioner.apply)
    return partial(petsc.gmres, system, preconditioner.apply, comm=comm)


def iterate(
    system: LinearSystem,
    method: Method,
    rhs: Floats,
    guess: Floats | None,
    tolerance: float,
    max_iterations: int,
    monitor: Monitor,
    loosest: float = 0.0,
    coarser: bool = False,
) -> Outcome:
    """Refine until the true residual meets the tolerance or stalls, keeping the best iterate.

    A residual up to `loosest` is enough, once it is far below that of the guess. A guess
    from a `coarser` mesh is always improved by that much.
    """
    comm = system.comm
    scale = norm_over_ranks(comm, rhs)
    best, residual = Outcome(np.zeros(len(rhs)), float(scale > 0), tolerance), rhs
    if guess is not None and scale > 0:
        remainder = rhs - system.multiply(guess)
        # A poor residual does not make a poor guess: it may be smooth, and lack only detail.
        if np.isfinite(norm := norm_over_ranks(comm, remainder)):
            best.x, best.residual, residual = guess, norm / scale, remainder
    tolerance = max(tolerance, min(loosest, _LEAST_REDUCTION * best.residual))
    if not isinstance(comm, SerialComm):
        tolerance, max_iterations = limits(tolerance, max_iterations, scale)
    best.tolerance = tolerance
    best.history.append(best.residual)
    aim = min(tolerance, _LEAST_REDUCTION * best.residual) if coarser else tolerance

    def record(norm: float) -> bool:
        best.iterations += 1
        best.history.append(norm / scale)
        best.stopped = best.stopped or monitor(best.iterations, norm / scale)
        return best.stopped or best.iterations >= max_iterations

    while not (best.residual <= aim or best.stopped) and best.iterations < max_iterations:
        before, done = best.residual, best.iterations
        goal = Goal(0.9 * aim / before, max_iterations - done, record)
        x = best.x + method(residual, goal)
        residual = rhs - system.multiply(x)
        after = norm_over_ranks(comm, residual) / scale
        if best.iterations == done:  # a method with no iterations of its own
            record(after * scale)
        if after < before:
            best.x, best.residual = x, after
        if not after < 0.5 * before:
            break
    return best


def first_cycle(size: float) -> int:
    """Return the iterations of SciPy's GMRES before its first restart."""
    return int(np.clip(_FIRST_CYCLE_BYTES / (8 * max(size, 1)), _SHORTEST_CYCLE, RESTART))


def scipy_gmres_bytes(size: float) -> float:
    """Return what SciPy's GMRES reserves as it starts. PETSc's allocates vectors as it reaches
    them."""
    return 8 * size * (min(first_cycle(size), size) + 1)


def scipy_gmres(multiply: Action, precondition: Action, rhs: Floats, goal: Goal) -> Floats:
    """Run SciPy's GMRES, preconditioned from the right, with cycles that double up to RESTART."""
    from scipy.sparse.linalg import LinearOperator, gmres

    scale, left, stop = float(np.linalg.norm(rhs)), goal.max_iterations, False

    def monitor(norm: float) -> None:
        nonlocal left, stop
        if not stop:
            left -= 1
            stop = goal.record(norm * scale) or left == 0 or norm <= goal.reduction

    def product(y: Floats) -> Floats:
        # A zero product is a breakdown, on which SciPy returns what it has. The caller checks it.
        return np.zeros(len(y)) if stop else multiply(precondition(y))

    operator = LinearOperator((len(rhs),) * 2, product, dtype=float)
    y, cycle = np.zeros(len(rhs)), first_cycle(len(rhs))
    while not stop:
        before = left
        y, unfinished = gmres(
            operator, rhs, y, rtol=goal.reduction, restart=min(cycle, left), maxiter=1,
            callback=monitor, callback_type="pr_norm",
        )  # fmt: skip
        broke_down = before - left < min(cycle, len(rhs))
        stop, cycle = stop or broke_down or not unfinished, min(2 * cycle, RESTART)
    return precondition(y)
