"""A stalled GMRES turns to a factorisation."""

import numpy as np
import pytest
from solver_models import make_problem, solve

from parbem.analysis.boundary_stress import boundary_state
from parbem.collocation.preconditioners import solver_choice as methods
from parbem.hmatrix.compression_options import Compression

SHEET = {"shapes": [{"kind": "box", "min": [0, 0, 0], "max": [10, 10, 0.03]}]}


@pytest.mark.parametrize("dense", [True, False], ids=["dense", "hierarchical"])
def test_a_thin_sheet_on_long_spans_converges_only_with_the_fallback(monkeypatch, dense):
    if not dense:
        monkeypatch.setattr(methods, "_MOST_DENSE", 0)
        monkeypatch.setattr(methods, "_FOR_HIERARCHICAL", methods.StallTest(20, 60))
    problem = make_problem(SHEET, [{"traction": ["z*nx", 0, 0]}])
    settings = {"compression": Compression(1e-8, "h2"), "tolerance": 1e-9, "max_iterations": 80}
    run = solve(problem, 8, **settings)
    assert run.converged
    state = boundary_state(run.solution, np.arange(6), np.full((6, 2), 0.4))
    assert state.stress[:, 0, 0] == pytest.approx(state.points[:, 2], abs=3e-4)

    monkeypatch.setattr(
        methods, "FallbackGmres", lambda system, first, *_: methods.gmres_method(system, first)
    )
    assert not solve(problem, 8, **settings).converged
