"""GMRES on the block system: PETSc's KSP on a shell matrix, or SciPy's where there is no PETSc."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parbem.arrays import Floats
from parbem.parallel.comm import SerialComm, norm_over_ranks
from parbem.solvers.multilevel import Preconditioner
from parbem.solvers.system import BlockSystem

_RESTART = 150

Monitor = Callable[[int, float], bool]  # from iteration and residual; True stops the solver


@dataclass
class Outcome:
    x: Floats  # this rank's part
    residual: float  # the true one, relative
    iterations: int = 0
    history: list[float] = field(default_factory=list)
    stopped: bool = False  # by the monitor


def solve_gmres(
    system: BlockSystem,
    preconditioner: Preconditioner,
    rhs: Floats,
    guess: Floats | None,
    tolerance: float,
    max_iterations: int,
    monitor: Monitor,
) -> Outcome:
    """Iterate until the true residual meets the tolerance, keeping the best iterate."""
    scale, x, residual = norm_over_ranks(system.comm, rhs), np.zeros(len(rhs)), rhs
    if scale == 0:
        return Outcome(x, 0.0, history=[0.0])
    if guess is not None:
        x, residual = guess, rhs - system.multiply(guess)
    outcome = Outcome(x, norm_over_ranks(system.comm, residual) / scale)
    outcome.history.append(outcome.residual)

    def record(norm: float) -> bool:
        outcome.iterations += 1
        outcome.history.append(norm / scale)
        outcome.stopped = monitor(outcome.iterations, norm / scale)
        return outcome.stopped

    run = _scipy_gmres if isinstance(system.comm, SerialComm) else _petsc_gmres
    while (
        outcome.residual > tolerance and outcome.iterations < max_iterations and not outcome.stopped
    ):
        reduction, left = 0.9 * tolerance / outcome.residual, max_iterations - outcome.iterations
        step, finished = run(system, preconditioner, residual, reduction, left, record)
        residual = rhs - system.multiply(outcome.x + step)
        before, after = outcome.residual, norm_over_ranks(system.comm, residual) / scale
        if after < before:
            outcome.x, outcome.residual = outcome.x + step, after
        if not (finished and after < 0.5 * before):
            break
    return outcome


class Shell:
    """The context of a PETSc Python matrix or preconditioner."""

    def __init__(self, action: Callable[[Floats], Floats]) -> None:
        self._action = action

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.getArray()[:] = self._action(np.array(x.getArray(readonly=True)))

    apply = mult


def _petsc_gmres(
    system: BlockSystem,
    preconditioner: Preconditioner,
    rhs: Floats,
    reduction: float,
    max_iterations: int,
    record: Callable[[float], bool],
) -> tuple[Floats, bool]:
    from petsc4py import PETSc

    def monitor(ksp: Any, iteration: int, norm: float) -> None:
        if iteration and record(norm):
            ksp.setTolerances(max_it=iteration)

    # Destroyed here, in step on all ranks, and never left to the garbage collector.
    with ExitStack() as stack:
        size = (len(rhs), system.size)
        matrix = PETSc.Mat().createPython((size, size), Shell(system.multiply), comm=system.comm)
        stack.callback(matrix.destroy)
        matrix.setUp()
        x, b = matrix.createVecs()
        ksp = PETSc.KSP().create(system.comm)
        pc = ksp.getPC()
        for made in (x, b, ksp, pc):
            stack.callback(made.destroy)
        ksp.setOperators(matrix)
        ksp.setType("gmres")
        ksp.setGMRESRestart(_RESTART)
        pc.setType("python")
        pc.setPythonContext(Shell(preconditioner.apply))
        if not PETSc.Options().hasName("ksp_type"):
            ksp.setPCSide(PETSc.PC.Side.RIGHT)
        ksp.setTolerances(rtol=reduction, atol=0.0, max_it=max_iterations)
        ksp.setMonitor(monitor)
        ksp.setFromOptions()
        b.getArray()[:] = rhs
        ksp.solve(b, x)
        ours = ksp.getTolerances()[0] == reduction
        return np.array(x.getArray(readonly=True)), ours and ksp.getConvergedReason() > 0


def _scipy_gmres(
    system: BlockSystem,
    preconditioner: Preconditioner,
    rhs: Floats,
    reduction: float,
    max_iterations: int,
    record: Callable[[float], bool],
) -> tuple[Floats, bool]:
    """One cycle, preconditioned from the right."""
    from scipy.sparse.linalg import LinearOperator, gmres

    scale, stop = float(np.linalg.norm(rhs)), False

    def monitor(norm: float) -> None:
        nonlocal stop
        stop = stop or record(norm * scale)

    def product(y: Floats) -> Floats:
        # A zero product is a breakdown, on which SciPy returns what it has.
        return np.zeros(len(y)) if stop else system.multiply(preconditioner.apply(y))

    operator = LinearOperator((len(rhs),) * 2, product, dtype=float)
    restart = min(_RESTART, max_iterations)
    y, _ = gmres(
        operator, rhs, rtol=reduction, restart=restart, maxiter=1, callback=monitor,
        callback_type="pr_norm",
    )  # fmt: skip
    return preconditioner.apply(y), True
