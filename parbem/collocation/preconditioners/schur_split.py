"""The Dirichlet/Neumann split: eliminate the tractions, and iterate on the displacements.

    [V_DD  -K_DN] [t]
    [V_ND  -K_NN] [u],    S = -K_NN + V_ND inv(V_DD) K_DN.

The inverse of S is the displacements' corner of the whole system's inverse, so that corner of
any preconditioner of the whole preconditions S.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from parbem.arrays import Bools, Floats
from parbem.collocation.block_system import BlockSystem
from parbem.collocation.collocation_equations import TRACTION
from parbem.mpi.comm import SerialComm, norm_over_ranks
from parbem.solvers import petsc
from parbem.solvers.krylov import scipy_gmres
from parbem.solvers.linear_system import Preconditioner
from parbem.solvers.petsc import Action, Goal
from parbem.solvers.petsc_options import options

_NAMES = ("dirichlet", "neumann")
_INNER_SHARE = 0.1  # of the reduction asked of the whole, for the solves with V_DD
_LEAST_REDUCTION = 1e-12  # below it, rounding keeps an inner solve from ending
_INNER_ITERATIONS = 300  # only a guard against an inner solve that stalls


class SchurSplit:
    """A `Method` whose iterations are those on S; without displacements, those on V_DD."""

    def __init__(
        self,
        system: BlockSystem,
        iterative: Callable[[], Preconditioner],
        direct: Callable[[Bools | None], Preconditioner],
    ) -> None:
        """Collective. `iterative` builds a preconditioner of the whole system, and `direct` the
        factors of a part of it or of all."""
        self._system, tractions = system, system.own.field == TRACTION
        self._own = tractions, ~tractions
        self._present = [system.comm.allreduce(int(own.sum())) > 0 for own in self._own]
        self._serial, iterative = isinstance(system.comm, SerialComm), cache(iterative)
        self._built: set[Preconditioner] = set()
        self._inverses: list[Action] = []
        for name, own, present in zip(_NAMES, self._own, self._present, strict=True):
            if not present:
                self._inverses.append(np.copy)
                continue
            option = f"fieldsplit_{name}_pc_type"
            factorized = not self._serial and options().getString(option, "") == "lu"
            alone = factorized and name == "dirichlet"
            inverse = direct(tractions if alone else None) if factorized else iterative()
            self._built.add(inverse)
            self._inverses.append(inverse.apply if alone else _corner(inverse.apply, own, own))

    @property
    def nbytes(self) -> int:
        return sum(inverse.nbytes for inverse in self._built)

    def __call__(self, rhs: Floats, goal: Goal) -> Floats:
        inner = Goal(max(_INNER_SHARE * goal.reduction, _LEAST_REDUCTION), _INNER_ITERATIONS)
        solve = self._by_hand if self._serial else self._by_field_split
        return solve(rhs, goal, inner if self._present[1] else goal)

    def _by_field_split(self, rhs: Floats, goal: Goal, inner: Goal) -> Floats:
        from petsc4py import PETSc

        comm = self._system.comm
        enough = goal.reduction * norm_over_ranks(comm, rhs)
        with petsc.shell_solver(self._system) as (ksp, keep):
            ksp.setType("preonly")
            pc = keep(ksp.getPC())
            pc.setType("fieldsplit")
            for name, own in zip(_NAMES, self._own, strict=True):
                indices = self._system.columns.number[own].astype(PETSc.IntType)
                pc.setFieldSplitIS((name, keep(PETSc.IS().createGeneral(indices, ksp.comm))))
            pc.setFieldSplitType(PETSc.PC.CompositeType.SCHUR)
            prefix = "" if hasattr(PETSc.PC, "SchurFactType") else "FieldSplit"  # by version
            kinds = getattr(PETSc.PC, f"{prefix}SchurFactType")
            pc.setFieldSplitSchurFactType(kinds.FULL if all(self._present) else kinds.LOWER)
            pc.setFieldSplitSchurPreType(getattr(PETSc.PC, f"{prefix}SchurPreType").SELF)
            ksp.setFromOptions()
            ksp.setTolerances(rtol=min(goal.reduction, 0.9), max_it=goal.max_iterations)
            ksp.setUp()
            parts = pc.getFieldSplitSubKSP() if pc.getType() == "fieldsplit" else []
            goals = (inner, 0.0), (goal._replace(reduction=_LEAST_REDUCTION), enough)
            for part, inverse, aim in zip(map(keep, parts), self._inverses, goals, strict=False):
                petsc.configure(part, keep(part.getPC()), inverse, *aim)

            def record(norm: float) -> bool:
                if stop := goal.record(norm):
                    ksp.setTolerances(max_it=1)  # in case the user has made it iterate too
                return stop

            petsc.watch(parts[self._present[1]] if parts else ksp, goal._replace(record=record))
            return petsc.solve(ksp, keep, rhs)

    def _by_hand(self, rhs: Floats, goal: Goal, inner: Goal) -> Floats:
        """Take the steps of PETSc's field split with SciPy's GMRES."""
        multiply, (t, u), x = self._system.multiply, self._own, np.zeros(len(rhs))
        if not all(self._present):
            return scipy_gmres(multiply, self._inverses[self._present[1]], rhs, goal)

        def with_tractions(displacements: Floats, loads: Floats) -> Floats:
            """Return the unknowns, with the tractions that meet the Dirichlet part's equations."""
            x[u], remainder = displacements, loads - _corner(multiply, t, u)(displacements)
            x[t] = scipy_gmres(_corner(multiply, t, t), self._inverses[0], remainder, inner)
            return x

        def complement(displacements: Floats) -> Floats:
            return multiply(with_tractions(displacements, np.zeros(t.sum())))[u]

        reduced = (rhs - multiply(with_tractions(x[u], rhs[t])))[u]
        enough = goal.reduction * np.linalg.norm(rhs)
        reduction = max(float(enough / max(np.linalg.norm(reduced), enough)), _LEAST_REDUCTION)
        found = scipy_gmres(
            complement, self._inverses[1], reduced, goal._replace(reduction=reduction)
        )
        return with_tractions(found, rhs[t])


def _corner(action: Action, rows: Bools, columns: Bools) -> Action:
    """Return a linear map restricted to some rows and columns."""

    def restricted(x: Floats) -> Floats:
        whole = np.zeros(len(columns))
        whole[columns] = x
        return action(whole)[rows]

    return restricted
