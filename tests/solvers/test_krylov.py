from types import SimpleNamespace

import numpy as np
import pytest

from parbem.parallel.comm import SerialComm
from parbem.solvers.krylov import iterate, scipy_gmres
from parbem.solvers.petsc import RESTART, Goal

DIAGONAL = np.geomspace(1, 3000, 400)
SYSTEM = SimpleNamespace(comm=SerialComm(), multiply=lambda x: DIAGONAL * x)
RHS = np.ones(400)


@pytest.mark.parametrize("spoilt", [-5.0, np.nan])
def test_a_step_that_makes_things_worse_is_dropped(spoilt):
    shares = iter([0.9, spoilt])

    def method(residual, goal):
        return next(shares) * residual / DIAGONAL

    outcome = iterate(SYSTEM, method, RHS, None, 1e-8, 50, lambda number, residual: False)
    assert not outcome.converged
    assert outcome.residual == pytest.approx(0.1)
    assert outcome.x == pytest.approx(0.9 / DIAGONAL)


def test_a_method_that_claims_too_much_is_not_believed():
    def method(residual, goal):
        goal.record(0.0)
        return 0.99 * residual / DIAGONAL

    outcome = iterate(SYSTEM, method, RHS, None, 2e-8, 50, lambda number, residual: False)
    assert outcome.iterations == 4
    assert outcome.residual == pytest.approx(0.01**4, rel=1e-5)


def test_gmres_goes_on_after_a_restart():
    heard, diagonal = [], np.geomspace(1, 10_000, 4 * RESTART)
    goal = Goal(1e-10, 4 * RESTART, heard.append)
    x = scipy_gmres(lambda y: diagonal * y, np.copy, np.ones(len(diagonal)), goal)
    assert len(heard) > RESTART
    assert x == pytest.approx(1 / diagonal, rel=1e-8)
