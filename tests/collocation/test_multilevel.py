"""Iteration counts stay flat under refinement."""

import pytest
from solver_models import BAR, TUNNEL, make_problem, solve

from parbem.collocation.preconditioners import multilevel as hierarchy
from parbem.hmatrix.compression_options import Compression

FIRST_KIND = TUNNEL, [{"displacement": ["x*y", "sin(x)"]}]
SLENDER = (
    BAR,
    [{"where": "x == 0", "displacement": [0, 0, 0]}, {"where": "x == 6", "traction": [0, 0, 1]}],
)


@pytest.mark.parametrize(
    ("model", "poisson", "parts"),
    [(FIRST_KIND, 0.25, (64, 1024)), (FIRST_KIND, 0.499, (64, 1024)), (SLENDER, 0.3, (7, 32))],
    ids=["first kind", "nearly incompressible", "slender"],
)
def test_sixteen_times_the_unknowns_take_at_most_half_as_many_iterations_more(
    model, poisson, parts
):
    problem = make_problem(*model, poisson)
    settings = {"degree": 2, "compression": Compression(1e-4, "h2"), "tolerance": 1e-8}
    small, large = (solve(problem, count, **settings) for count in parts)
    assert small.converged
    assert large.converged
    assert large.unknowns > 15 * small.unknowns
    assert large.iterations <= min(1.5 * small.iterations, 60)


def test_errors_do_not_compound_over_many_levels():
    run = solve(
        make_problem(*FIRST_KIND),
        20_000,
        degree=1,
        compression=Compression(1e-5),
        max_iterations=20,
    )
    assert run.converged


def test_a_coarsest_level_that_is_not_small_is_factorised_for_a_body_that_bends(monkeypatch):
    monkeypatch.setattr(hierarchy, "_DENSE_UNKNOWNS", 100)  # as if the bar had many patches
    problem, settings = make_problem(*SLENDER), {"compression": Compression(1e-6)}
    factorised = solve(problem, 8, **settings)
    monkeypatch.setattr(hierarchy, "_MOST_FACTORISED", 0)
    smoothed = solve(problem, 8, **settings)
    assert factorised.converged
    assert 1.5 * factorised.iterations < smoothed.iterations
