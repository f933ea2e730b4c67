import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from parbem.mpi.comm import SerialComm
from parbem.solvers.krylov import first_cycle, iterate, scipy_gmres, scipy_gmres_bytes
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


@pytest.mark.parametrize("size", [20_000, 400_000])
def test_gmres_reserves_what_the_estimate_counts(size):
    rhs = np.ones(size)
    scipy_gmres(np.copy, np.copy, rhs[:2], Goal(1e-8, 1))  # loads SciPy's modules
    tracemalloc.start()
    x = scipy_gmres(lambda y: 2 * y, np.copy, rhs, Goal(1e-8, 1000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.allclose(x, 0.5, rtol=1e-8)
    assert peak == pytest.approx(scipy_gmres_bytes(size), rel=0.15)
    assert peak < 300e6


def test_a_large_system_gets_longer_cycles_as_it_needs_them(monkeypatch):
    monkeypatch.setattr("parbem.solvers.krylov._FIRST_CYCLE_BYTES", 0)
    heard, size = [], 3 * first_cycle(1)
    # On a cyclic shift, no cycle shorter than the system makes any progress.
    x = scipy_gmres(
        lambda y: np.roll(y, 1), np.copy, np.eye(size)[0], Goal(1e-9, 999, heard.append)
    )
    assert len(heard) == 2 * size
    assert x == pytest.approx(np.eye(size)[-1])
