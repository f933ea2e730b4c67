"""Mixed problems whose exact field is Kelvin's, on real and awkward geometry."""

import json

import numpy as np
import pytest
from solver_models import PLATE, TUNNEL, make_problem, solve

from parbem.errors import InputError
from parbem.geometry.closest import closest_points
from parbem.hmatrix.compression_options import Compression

GEOPDES = [
    "bembel_sphere.dat", "bembel_torus.dat", "bembel_fichera.dat", "bembel_toy_boat.dat",
    "geo_ring.txt", "geo_thick_ring.txt", "geo_plate_with_hole.txt", "geo_thickL_mp_b.txt",
    "v06_geo_Lshaped_mp.txt", "v07_geo_thickL_mp.txt",
]  # fmt: skip
ROOT_HALF = 0.5**0.5
HOLE = {"shapes": [{"kind": "circle", "center": [0, 0], "radius": 3}], "domain": "exterior"}


def mixed_problem(geometry):
    """Every third face is clamped and the next one on rollers; the rest carry the traction."""
    boundary = make_problem(geometry, []).boundary
    faces, dimension = np.unique(boundary.face_ids).tolist(), boundary.dimension
    rollers = {"displacement": ["exact", "free", "free"][:dimension]}
    kinds = [{"displacement": "exact"}, {**rollers, "traction": "exact"}, {"traction": "exact"}]
    entries = [{"faces": faces[k::3], **kind} for k, kind in enumerate(kinds) if faces[k::3]]
    place = boundary.bounds[1] + 0.2 * boundary.size
    source = {"at": place.tolist(), "force": [1, 2, 3][:dimension]}
    return make_problem(geometry, entries, verification={"sources": [source]})


def deep_points(boundary):
    points = np.random.default_rng(0).uniform(*boundary.bounds, (300, boundary.dimension))
    closest = closest_points(boundary, points)
    return points[np.argsort(-closest.distance * closest.inside)[:20]]


def error_at(problem, points, parts, **settings):
    run = solve(problem, parts, compression=Compression(1e-7), **settings)
    assert run.converged
    exact = problem.exact(points)[0]
    return np.abs(run.solution.in_domain(points)[0] - exact).max() / np.abs(exact).max()


def assert_converges(geometry, parts):
    problem = mixed_problem(geometry)
    points = deep_points(problem.boundary)
    coarse, fine = (error_at(problem, points, count, degree=2) for count in (parts, 2 * parts))
    assert fine < min(coarse / 4, 1e-3)


@pytest.mark.parametrize("name", GEOPDES)
def test_every_closed_geopdes_file_converges(public_geometry, name):
    listed = json.loads((public_geometry / "manifest.json").read_text())
    assert set(GEOPDES) == {
        f["file"] for f in listed if f["closed"] and f["file"][-4:] in (".dat", ".txt")
    }
    assert_converges(
        {"file": str(public_geometry / name)}, 8 if "ring.txt" in name or "plate" in name else 2
    )


def test_the_open_screen_is_refused(public_geometry):
    with pytest.raises(InputError, match="free edge"):
        make_problem({"file": str(public_geometry / "bembel_square_screen.dat")}, [])


def test_poles_and_seams_converge():
    circle = np.array(
        [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1], [1, 0]]
    )
    weights = np.outer([1, ROOT_HALF] * 4 + [1], [1, ROOT_HALF, 1])
    knots = [[0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4], [0, 0, 0, 1, 1, 1]]
    halves = []
    for pole in (1, -1):
        points = [
            [[x * r, y * r, pole * z] for r, z in ((1, 0), (1, 1), (0, 1))]
            for x, y in circle.tolist()
        ]
        halves.append(
            {
                "kind": "nurbs",
                "degrees": [2, 2],
                "knots": knots,
                "points": points,
                "weights": weights.tolist(),
            }
        )
    assert len(make_problem({"shapes": halves}, []).boundary.poles) == 2
    assert_converges({"shapes": halves}, 3)


@pytest.mark.parametrize(
    "entry",
    [
        {"displacement": "exact"},
        {"traction": "exact"},
        {"displacement": ["free", "exact"], "traction": "exact"},
    ],
)
def test_a_net_force_in_a_plane_exterior_has_kelvins_logarithm(entry):
    problem = make_problem(
        TUNNEL, [entry], verification={"sources": [{"at": [1, 1], "force": [1, 2]}]}
    )
    assert error_at(problem, np.array([[0.0, 8], [300, -40]]), 32) < 1e-6


def test_a_held_plane_exterior_stays_bounded():
    problem = make_problem(HOLE, [{"potential": "2 + x"}], None)
    points = np.array([[6.0, 0], [0, 1e4]])
    run = solve(problem, 16)
    np.testing.assert_allclose(run.solution.in_domain(points)[0][:, 0], [2 + 9 / 6, 2], rtol=1e-6)
    assert not run.warnings


def test_a_net_load_on_a_free_plane_exterior_says_which_constant_is_chosen():
    run = solve(make_problem(HOLE, [{"flux": 1}], None), 8)
    size = run.solution.problem.boundary.size
    assert run.solution.in_domain(np.array([[size, 0.0]]))[0] == pytest.approx(0, abs=1e-6)
    assert f"vanishes at r = {size:.6g}" in run.warnings[0]


def test_a_face_at_zero_beside_one_that_is_not():
    walls = [{"where": "x == 0", "potential": 0}, {"where": "x == 3", "potential": 6}]
    value, gradient = solve(make_problem(PLATE, walls, None), 4).solution.in_domain(
        np.array([[1, 0.3]])
    )
    np.testing.assert_allclose(np.append(value, gradient), [2, 2, 0], atol=1e-6)
