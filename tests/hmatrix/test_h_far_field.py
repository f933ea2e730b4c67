"""`format = "h"`, against the dense matrix."""

from functools import partial

import numpy as np
import pytest
from solver_models import (
    BAR,
    PLATE,
    TUNNEL,
    count_entries,
    graded,
    make_operator,
    make_problem,
    parts_of,
    products,
    relative,
    solve,
)

from parbem.hmatrix.compression_options import Compression
from parbem.hmatrix.h_far_field import BlockwiseFarField
from parbem.mpi.comm import SerialComm
from parbem.mpi.world import on_one_rank

BALLS = {
    "shapes": [
        {"kind": "sphere", "center": [x, 0, 0], "radius": r}
        for x, r in ((0, 1), (6, 1), (2, 0.001))
    ],
    "domain": "exterior",
}
# Geometry, dimension, parts to a span, halvings toward corners, tolerance.
MODELS = {
    "curved": (TUNNEL, 2, 48, 0, 1e-10),
    "flat": (PLATE, 2, 64, 0, 1e-8),
    "graded": (PLATE, 2, 16, 20, 1e-8),
    "flat 3D": (BAR, 3, 6, 0, 1e-6),
    "graded 3D": (BAR, 3, 2, 9, 1e-4),
    "unequal 3D": (BALLS, 3, 3, 0, 1e-6),
}


def one_layer(geometry, dimension, layer, poisson):
    if poisson is None:
        return make_problem(geometry, [{"potential" if layer == "V" else "flux": 1}], None)
    key = "displacement" if layer == "V" else "traction"
    return make_problem(geometry, [{key: [1] * dimension}], poisson)


@pytest.mark.parametrize("poisson", [None, 0.3, 0.499])
@pytest.mark.parametrize("layer", "VK")
@pytest.mark.parametrize("model", MODELS)
def test_products_match_dense_ones(model, layer, poisson):
    geometry, dimension, parts, halvings, tolerance = MODELS[model]
    if poisson == 0.499 and layer == "K":
        tolerance = max(tolerance, 1e-9)  # Lame's constant of 499 magnifies rounding to 1e-10
    problem = one_layer(geometry, dimension, layer, poisson)
    mesh = graded(problem.surface.mesh.divided(parts), halvings)
    compressed = make_operator(problem, mesh, Compression(tolerance, "h", leaf_size=16))
    dense = make_operator(problem, mesh, Compression(tolerance, "dense"))

    assert isinstance(compressed.far, BlockwiseFarField)
    (blocks,) = compressed.structure.blocks
    assert count_entries(blocks, blocks.far) > 0.1 * count_entries(blocks, blocks.near)
    if model.startswith(("graded", "unequal")):
        ratios = blocks.rows.diameter[blocks.far[:, 0]] / blocks.columns.diameter[blocks.far[:, 1]]
        assert max(ratios.max(), 1 / ratios.min()) > 10
    for found, expected in zip(products(compressed), products(dense), strict=True):
        assert relative(found, expected) < tolerance


@pytest.mark.parametrize("layer", "VK")
def test_the_order_sets_the_error(layer):
    problem = one_layer(TUNNEL, 2, layer, 0.3)
    mesh = problem.surface.mesh.divided(48)
    exact = products(make_operator(problem, mesh, Compression(1e-11, "dense")))[0]
    errors = [
        relative(products(make_operator(problem, mesh, Compression(1e-11, order=k)))[0], exact)
        for k in (3, 6, 9)
    ]
    # With eta = 1 each further point gains a factor of 2 + sqrt(5), or more.
    assert errors[0] > 20 * errors[1] > 400 * errors[2]


@pytest.mark.parametrize("layer", "VK")
def test_compression_grows_almost_linearly(layer):
    problem, rates = one_layer(TUNNEL, 2, layer, 0.3), []
    for parts in (500, 4000):
        mesh = problem.surface.mesh.divided(parts)
        operator = make_operator(problem, mesh, Compression(1e-6, order=6))
        unknowns = 2 * len(operator.structure.points)
        rates.append(8 * unknowns**2 / operator.nbytes)
    assert unknowns >= 40_000
    assert rates[1] > 5 * rates[0]


@pytest.mark.parametrize("condition", ["displacement", "traction"])
def test_kelvins_field_around_the_tunnel(condition):
    sources = [{"at": [1, 1], "force": [1, 2]}, {"at": [-1, 0.5], "force": [-1, -2]}]
    problem = make_problem(TUNNEL, [{condition: "exact"}], verification={"sources": sources})
    run = solve(problem, 64, compression=Compression(1e-8, "h"))
    points = np.array([[0.0, 8], [8, 1], [-7, -4]])
    assert relative(run.solution.in_domain(points)[0], problem.exact(points)[0]) < 1e-6


@pytest.mark.mpi
def test_ranks_agree_and_share_evenly():
    from mpi4py import MPI

    world, compression = MPI.COMM_WORLD, Compression(1e-6, "h")
    clamped = {"where": "x == 0", "displacement": [0, 0]}

    def alone(problem, mesh):
        operator = make_operator(problem, mesh, compression, SerialComm())
        return list(products(operator)), operator.nbytes

    for problem, parts, halvings in (
        (make_problem(PLATE, [clamped]), 300, 15),
        (one_layer(TUNNEL, 2, "V", 0.3), 400, 0),
        (make_problem(BAR, [{"where": "x == 0", "potential": 0}], None), 16, 0),
        (make_problem(PLATE, [clamped]), 2, 0),  # fewer blocks than ranks
    ):
        mesh = graded(problem.surface.mesh.divided(parts), halvings)
        right, whole = on_one_rank(world, partial(alone, problem, mesh))
        for comm in parts_of(world):
            shared = make_operator(problem, mesh, compression, comm)
            found, stored = products(shared, comm), comm.allgather(shared.nbytes)
            for one, expected in zip(found, right, strict=True):
                assert relative(one, expected) < 1e-6
            if parts > 2:
                assert max(stored) < 1.15 * whole / comm.size
