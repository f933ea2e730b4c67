"""GMRES that falls back on a costlier preconditioner when the first one stalls.

Thin walls on spans far longer than they are thick have many nearly rigid modes, which neither small
subdomains nor coarser knots can catch. Such models are small, so a factorisation pays.
"""

from collections.abc import Callable
from math import log
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.mpi.comm import norm_over_ranks
from parbem.solvers.krylov import gmres_method
from parbem.solvers.linear_system import LinearSystem, Preconditioner
from parbem.solvers.petsc import Goal

_ROUNDING = 1e-10  # a residual reduced this far may stall whatever the preconditioner


class StallTest(NamedTuple):
    """GMRES has stalled when its rate so far would take more iterations than are tolerable."""

    before: int  # iterations before the rate is judged
    in_all: int  # iterations that are tolerable, at that rate


class FallbackGmres:
    """A `Method` that calls `stronger`, which is collective, at most once."""

    def __init__(
        self,
        system: LinearSystem,
        first: Preconditioner,
        stronger: Callable[[], Preconditioner],
        stall_test: StallTest,
    ) -> None:
        self._system = system
        self._method = gmres_method(system, first)
        self._stall_test = stall_test
        self._stronger: Callable[[], Preconditioner] | None = stronger

    def __call__(self, residual: Floats, goal: Goal) -> Floats:
        if self._stronger is None:
            return self._method(residual, goal)
        system, count, stalled = self._system, 0, False
        start = norm_over_ranks(system.comm, residual)

        def record(norm: float) -> bool:
            nonlocal count, stalled
            count += 1
            if goal.record(norm):
                return True
            if self._stall_test.before <= count < goal.max_iterations and norm > _ROUNDING * start:
                stalled = self._stall_test.in_all * log(norm / start) > count * log(goal.reduction)
            return stalled

        step = self._method(residual, goal._replace(record=record))
        if not stalled or count >= goal.max_iterations:
            return step
        self._method, self._stronger = gmres_method(system, self._stronger()), None
        rest = residual - system.multiply(step)
        left = norm_over_ranks(system.comm, rest)
        if not left < start:
            step, rest, left = np.zeros(len(step)), residual, start
        goal = Goal(goal.reduction * start / left, goal.max_iterations - count, goal.record)
        return step + self._method(rest, goal)
