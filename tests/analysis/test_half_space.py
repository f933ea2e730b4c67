import numpy as np
import pytest

import parbem
from parbem.mpi.comm import SerialComm

ROCK = {"young": 1000.0, "poisson": 0.3}
TRENCH = {"kind": "outline", "points": [[-1, 0], [-0.7, -1], [1.2, -1], [1, 0]]}
PIT = {"kind": "box", "min": [-1, -1, -1.5], "max": [1, 1, 0]}
IN_TRENCH = {"sources": [{"at": [0.1, -0.4], "force": [0.3, 1]}]}
AROUND_TRENCH = {"probes": [[2, 0], [0, -2], [-1.01, 0], [-1, 0], [1.3, -0.5]]}


def solve(shape, comm=None, domain="half-space", surface=None, **tables):
    geometry = {"shapes": [shape], "domain": domain} | ({"surface": surface} if surface else {})
    case = parbem.Case.from_dict({"geometry": geometry, "material": ROCK} | tables)
    return parbem.solve(case, comm or SerialComm())


def circle(height, radius=1.0):
    return {"kind": "circle", "center": [0, height], "radius": radius}


def test_a_hole_under_pressure_stresses_the_surface_as_jeffery_found():
    depth, x = 1.2, np.linspace(-3, 3, 401)
    result = solve(circle(5 - depth), surface=5, boundary=[{"pressure": 1}])
    stress = result.evaluate(np.column_stack([x, 0 * x + 5])).stress
    focus = depth**2 - 1
    assert stress[:, 0, 0] == pytest.approx(4 * (focus - x**2) / (focus + x**2) ** 2, abs=1e-3)
    assert np.abs(stress[:, 1]).max() < 1e-5
    across = result.evaluate([[0, 5.001], [0, 5], [0, 4.999]])
    assert across.location.tolist() == ["outside", "boundary", "domain"]
    assert result.summary["warnings"] == []
    peak = result.summary["max_von_mises"]  # on the surface: the wall has two thirds of it
    assert peak["value"] == pytest.approx(4 / focus * np.sqrt(1 - 0.3 + 0.3**2), rel=1e-3)
    assert peak["point"] == pytest.approx([0, 5], abs=1e-2)


def test_the_weakest_point_may_lie_on_the_surface():
    """The weight confines the wall, but not the surface. Mogi's point source gives its stress."""
    depth, rock = 8, ROCK | {"strength": {"cohesion": 1e3, "friction": 0, "tension": 6e-3}}
    load = {"in_situ": {"unit_weight": 1, "k": 1}}
    cavity = {"kind": "sphere", "center": [2, 1, -depth], "radius": 1}
    pressure = [{"pressure": "1 - z"}]  # one more than the ground's own
    spans = {"refine": 0}
    result = solve(cavity, material=rock, load=load, boundary=pressure, discretization=spans)
    stress, weakest = 2 * (1 + 0.3) / depth**3, result.summary["min_strength_factor"]
    assert weakest["value"] == pytest.approx((6e-3 - 2 * stress / 3) / (stress / 3), rel=0.02)
    assert weakest["point"] == pytest.approx([2, 1, 0], abs=0.1)


@pytest.mark.parametrize(
    ("slope", "entry", "place"),
    [
        (1, {"rigid": True, "force": [0, -1]}, "edge of a support"),
        (1, {"pressure": 1}, "loads jump"),
        (3, {"traction": ["y * nx", "y * ny"]}, "blunt corner"),
    ],
)
def test_a_singular_rim_is_named_and_left_out_of_the_error(slope, entry, place):
    cut = {"kind": "outline", "points": [[-1 - slope, 0], [-1, -1], [1, -1], [1 + slope, 0]]}
    summary = solve(cut, boundary=[entry], discretization={"accuracy": 3e-3}).summary
    (warning,) = [each for each in summary["warnings"] if place in each]
    assert f"({1 + slope}, 0) on face 3" in warning
    assert summary["estimated_error"] < 3e-3


def test_a_round_trench_concentrates_the_stress_as_ling_found():
    notch = {"kind": "outline", "points": [[-1, 0], [1, 0]], "bulges": [1, 0]}
    result = solve(notch, load={"initial_stress": [[1, 0], [0, 0]]})
    bottom, rim = result.evaluate([[0, -1], [1, 0]]).stress
    assert bottom[0, 0] == pytest.approx(3.0653, abs=2e-4)
    assert rim == pytest.approx(np.zeros((2, 2)), abs=1e-3)


def test_the_ground_rises_from_a_stated_datum_where_weight_is_dug_out(tmp_path):
    load = {"in_situ": {"unit_weight": 0.02, "k": 0.5}}
    result = solve(circle(92, 5), surface=100, load=load)
    datum = 100 * np.sqrt(2)
    assert f"x = {-datum:.6g} and x = {datum:.6g}" in result.summary["warnings"][0]
    result.save(tmp_path / "ground")
    found = parbem.load_result(tmp_path / "ground").evaluate([[datum, 100], [100 * datum, 100]])
    # Far away, the weight acts as Flamant's line load does.
    flamant = 2 * (1 - 0.3**2) / 1000 / np.pi * 0.02 * 25 * np.pi * np.log([1, 1 / 100])
    assert found.displacement[:, 1] == pytest.approx(flamant, abs=2e-3 * abs(flamant[1]))


@pytest.mark.parametrize(
    ("shape", "spans"),
    [(circle(-300), {}), ({"kind": "sphere", "center": [0, 0, -30], "radius": 1}, {"refine": 0})],
)
def test_a_deep_opening_is_as_in_an_infinite_body(shape, spans):
    tables = {"boundary": [{"pressure": 1}], "discretization": spans | {"method": "galerkin"}}
    points = shape["center"] + np.array([[1.5, 0, 0], [0.6, 1.1, 0.3]])[:, : len(shape["center"])]
    deep, infinite = (
        solve(shape, domain=domain, **tables).evaluate(points).stress
        for domain in ("half-space", "exterior")
    )
    assert 1e-7 < np.abs(deep - infinite).max() < 5e-5


@pytest.mark.parametrize("given", ["traction", "displacement"])
def test_a_trench_has_melans_field_of_a_force_in_it(given):
    tables = {"verification": IN_TRENCH, "boundary": [{given: "exact"}], "output": AROUND_TRENCH}
    assert solve(TRENCH, **tables).summary["error"] < 1e-8


def test_a_pit_has_mindlins_field_of_a_force_in_it():
    result = solve(
        PIT,
        verification={"sources": [{"at": [0.1, 0.1, -0.6], "force": [0.3, 1, -0.6]}]},
        boundary=[{"traction": "exact"}],
        discretization={"refine": 1, "degree": 4},
        output={"probes": [[2, 0, 0], [0, 0, -2], [1.02, 0.3, 0], [1, 0, 0], [1.3, 0.5, -0.5]]},
    )
    assert result.summary["error"] < 1e-3


@pytest.mark.parametrize("faces", [{"faces": [4]}, {"where": "y == 0"}])
def test_a_load_on_the_surface_is_refused(faces):
    with pytest.raises(parbem.InputError, match="The ground surface takes no condition"):
        solve(TRENCH, boundary=[faces | {"pressure": 1}])


def test_a_load_on_a_region_spreads_as_flamant_found():
    footing, load = {"kind": "box", "min": [-1, -1], "max": [1, 0]}, {"where": "y == 0"}
    region, spans = {"name": "footing", "at": [0, -0.5]}, {"refine": 2, "degree": 4}
    result = solve(
        footing, region=[region], boundary=[load | {"pressure": 1}], discretization=spans
    )
    x, y = np.array([[0, 0, 1.5], [-0.5, -2, -0.7]])
    left, right = np.arctan2(x + 1, -y), np.arctan2(x - 1, -y)
    vertical = (right - left + np.sin(right - left) * np.cos(left + right)) / np.pi
    assert result.evaluate(np.column_stack([x, y])).stress[:, 1, 1] == pytest.approx(vertical, 1e-3)


def test_collocation_is_refused():
    with pytest.raises(parbem.InputError, match="collocation has no half-space"):
        solve(circle(-2), discretization={"method": "collocation", "refine": 2})


@pytest.mark.mpi(min_size=2)
def test_ranks_share_the_compressed_image_term():
    from mpi4py import MPI

    result = solve(
        TRENCH,
        MPI.COMM_WORLD,
        verification=IN_TRENCH,
        boundary=[{"traction": "exact"}],
        discretization={"refine": 5, "degree": 3},
        matrix={"format": "h2"},
        output=AROUND_TRENCH,
    )
    assert result.summary["error"] < 1e-6
