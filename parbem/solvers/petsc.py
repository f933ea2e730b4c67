"""The block system as PETSc's shell matrix, under a KSP that PETSc's options reach."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.mpi.comm import Comm, norm_over_ranks
from parbem.mpi.petsc_start import for_petsc
from parbem.solvers.linear_system import LinearSystem
from parbem.solvers.petsc_options import (
    FROM_THE_RIGHT,
    check_options,
    errors_as_refusals,
    options,
    refuse_unread,
    repeating_gram_schmidt,
)

# A thin plate has hundreds of soft modes, which a restart would have to find again. Vectors are
# allocated only as they are reached.
RESTART = 500

Action = Callable[[Floats], Floats]


class Goal(NamedTuple):
    reduction: float  # of the residual
    max_iterations: int
    record: Callable[[float], bool] = lambda norm: False  # hears each residual; True stops


class Shell:
    """The context of a PETSc Python matrix or preconditioner."""

    def __init__(self, action: Action) -> None:
        self._action = action

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.getArray()[:] = self._action(np.array(x.getArray(readonly=True)))

    apply = mult


def gmres(
    system: LinearSystem, precondition: Action, rhs: Floats, goal: Goal, comm: Comm = None
) -> Floats:
    with shell_solver(system, comm) as (ksp, keep):
        configure(ksp, keep(ksp.getPC()), precondition, goal)
        ksp.setTolerances(rtol=min(goal.reduction, 0.9), max_it=goal.max_iterations)
        watch(ksp, goal, norm_over_ranks(system.comm, rhs))
        return solve(ksp, keep, rhs)


@contextmanager
def shell_solver(
    system: LinearSystem, comm: Comm = None
) -> Iterator[tuple[Any, Callable[[Any], Any]]]:
    """Lend a KSP, and a function to be given every other object. All are destroyed at the end, in
    step on all ranks: the garbage collector would do it at different times, and hang. `comm`
    stands in for the system's, if that is not MPI's."""
    from petsc4py import PETSc

    comm = system.comm if comm is None else comm
    check_options(comm)
    comm = for_petsc(comm)
    with ExitStack() as stack, errors_as_refusals():

        def keep(made: Any) -> Any:
            stack.callback(made.destroy)
            return made

        size, shell = (system.own_size, system.size), Shell(system.multiply)
        matrix = keep(PETSc.Mat().createPython((size, size), shell, comm=comm))
        matrix.setUp()
        ksp = keep(PETSc.KSP().create(comm))
        ksp.setOperators(matrix)
        yield ksp, keep


def configure(ksp: Any, pc: Any, precondition: Action, goal: Goal, atol: float = 0.0) -> None:
    """Set up GMRES with a preconditioner, unless the options under the KSP's prefix differ."""
    from petsc4py import PETSc

    prefix = ksp.getOptionsPrefix() or ""
    ksp.setType("gmres")
    ksp.setGMRESRestart(RESTART)
    ksp.setTolerances(rtol=min(goal.reduction, 0.9), atol=atol, max_it=goal.max_iterations)
    pc.setType("python")
    # So many vectors stay orthogonal only if Gram and Schmidt's step is repeated.
    with repeating_gram_schmidt(prefix):
        ksp.setFromOptions()
    if pc.getType() == "python" or (prefix and pc.getType() == "lu"):
        pc.setType("python")
        pc.setPythonContext(Shell(precondition))
    sided = any(options().hasName(prefix + name) for name in ("ksp_pc_side", "ksp_norm_type"))
    if ksp.getType() in FROM_THE_RIGHT and not sided:
        ksp.setPCSide(PETSc.PC.Side.RIGHT)


def watch(ksp: Any, goal: Goal, norm: float | None = None) -> None:
    """Tell the goal of each iteration. `norm` is the first residual's, where the KSP may measure
    a preconditioned one. This is the convergence test, since a monitor cannot stop in time."""
    from petsc4py import PETSc

    reasons, first, heard = PETSc.KSP.ConvergedReason, 0.0, 0
    bounded = options().hasName(f"{ksp.getOptionsPrefix() or ''}ksp_divtol")

    def judge(ksp: Any, iteration: int, found: float) -> int:
        nonlocal first, heard
        stop = False
        if iteration == 0 and (heard or not first):  # bcgsl counts its first half-step as 0 too
            first = found
        elif iteration > heard:  # a restart repeats its iteration
            stop = goal.record(found * norm / first if norm and first else found)
        heard, (rtol, atol, divtol, _) = iteration, ksp.getTolerances()
        if found <= max(rtol * first, atol):
            return reasons.CONVERGED_RTOL
        if bounded and found > divtol * first:
            return reasons.DIVERGED_DTOL
        return reasons.DIVERGED_MAX_IT if stop else reasons.ITERATING

    ksp.setConvergenceTest(judge)


def solve(ksp: Any, keep: Callable[[Any], Any], rhs: Floats) -> Floats:
    matrix, _ = map(keep, ksp.getOperators())
    x, b = map(keep, matrix.createVecs())
    b.getArray()[:] = rhs
    ksp.setUp()
    refuse_unread()
    ksp.solve(b, x)
    return np.array(x.getArray(readonly=True))
