import sys
from pathlib import Path

import numpy as np
import pytest

import parbem
from parbem.galerkin import factorization
from parbem.mpi.comm import SerialComm

sys.path.append(str(Path(__file__).parents[2] / "run" / "benchmarks"))

from _sweep.layered_models import layered_error, layered_model
from _sweep.model import ball, box

STEEL = {"young": 1000.0, "poisson": 0.3}
WALL = {"name": "wall", "where": "x == 0", "displacement": [0, 0]}


def solve(shapes, comm=None, domain="interior", **tables):
    geometry = {"shapes": shapes, "domain": domain}
    case = parbem.Case.from_dict({"geometry": geometry, "material": STEEL} | tables)
    return parbem.solve(case, comm or SerialComm())


@pytest.mark.parametrize("seed", [7, 8, 29], ids=["spinning vessel", "inclusion", "lining"])
def test_rings_of_several_materials_have_the_fields_of_lame_and_love(seed):
    _, tables = layered_model(seed, 2)
    assert layered_error(tables, parbem.solve(parbem.Case.from_dict(tables), SerialComm())) < 1e-4


def test_a_body_cut_where_three_regions_meet_gives_the_uncut_answer():
    cut = [box([0, 0], [2, 1]), box([2, 0], [4, 0.4]), box([2, 0.4], [4, 1])]
    regions = [{"name": "lower", "at": [3, 0.2]}, {"name": "upper", "at": [3, 0.8]}]
    # A cantilever's field of the third degree, which both meshes hold.
    ends = [
        {"where": "x == 4", "traction": [0, "-6 * y * (1 - y)"]},
        {"where": "x == 0", "traction": ["-48 * (y - 0.5)", "6 * y * (1 - y)"]},
    ]
    points = np.array([[2, 0.4], [2, 1], [2, 0.1], [3, 0.4], [1, 0.8], [3.5, 0]])
    whole = solve([box([0, 0], [4, 1])], boundary=ends).evaluate(points)
    result = solve(cut, region=regions, boundary=ends)
    found, (x, y) = result.evaluate(points), points.T
    assert found.stress[:, 0, 0] == pytest.approx(12 * (4 - x) * (y - 0.5), abs=1e-4)
    assert found.stress == pytest.approx(whole.stress, abs=1e-4)
    assert found.displacement == pytest.approx(whole.displacement, abs=1e-6)
    assert found.region[:4].tolist() == ["lower", "upper", "lower", "lower"]
    assert result.summary["warnings"] == []


def test_each_region_hangs_with_its_own_weight_and_the_bond_has_a_singular_end():
    tip = {"name": "tip", "at": [1.5, 0.5], "young": 50.0, "density": 3.0}
    summary = solve(
        [box([0, 0], [1, 1]), box([1, 0], [2, 1])],
        material=STEEL | {"density": 1.0},
        region=[tip],
        load={"gravity": [0, -2]},
        boundary=[WALL],
    ).summary
    assert summary["boundaries"]["wall"]["force"] == pytest.approx([0, 8], abs=1e-5)
    assert summary["bonds"][0]["force"] == pytest.approx([0, 6], abs=1e-5)
    assert any("where a bond ends" in warning for warning in summary["warnings"])
    assert summary["estimated_error"] < 0.01


def test_load_cases_and_their_combination_strain_a_bar_of_two_materials():
    entries = [
        WALL,
        {"where": "x == 2", "traction": [1, 0], "case": "pull"},
        {"where": "x == 2", "traction": ["y - 0.5", 0], "case": "bend"},
    ]
    result = solve(
        [box([0, 0], [1, 1]), box([1, 0], [2, 1])],
        material={"young": 1000.0, "poisson": 0, "expansion": 0},
        region=[{"name": "tip", "at": [1.5, 0.5], "young": 10.0}],
        boundary=entries,
        combination=[{"name": "both", "factors": {"pull": 2, "bend": 3}}],
    )
    found = result.evaluate([2, 1], case="both")
    assert found.displacement[0, 0] == pytest.approx(3.5 * (1 / 1000 + 1 / 10), rel=1e-6)


def test_a_conducting_disc_shields_a_uniform_gradient_as_maxwell_found():
    result = solve(
        [ball([0, 0], 2), ball([0, 0], 1)],
        equation="laplace",
        material={"conductivity": 2.0},
        region=[{"name": "core", "at": [0, 0], "conductivity": 6.0}],
        boundary=[{"faces": [1], "potential": "x * (1 - 1 / 8)"}],
    )
    found = result.evaluate([[0.3, 0.2], [0, 1.5]])
    assert found.gradient == pytest.approx(np.array([[0.5, 0], [1 - 0.5 / 2.25, 0]]), abs=1e-5)


def test_a_heavy_block_in_weightless_ground_rests_on_its_bond():
    block = {"name": "block", "at": [0, -0.5], "density": 2.0}
    summary = solve(
        [box([-1, -1], [1, 0])], domain="half-space", region=[block], load={"gravity": [0, -3]}
    ).summary
    assert summary["bonds"][0]["force"] == pytest.approx([0, 12], abs=1e-4)
    assert summary["estimated_error"] < 0.01


def test_a_body_that_nothing_holds_is_named():
    summary = solve(
        [box([0, 0], [1, 1]), box([2, 0], [3, 1])],
        region=[{"name": "washer", "at": [2.5, 0.5]}],
        boundary=[WALL],
    ).summary
    assert any("Nothing holds" in each and "washer" in each for each in summary["warnings"])


def iterations(ratio, comm=None):
    summary = solve(
        [box([0, 0], [3, 2]), box([1, 0.5], [2, 1.4])],
        comm,
        region=[{"name": "core", "at": [1.5, 1], "young": 1000.0 * ratio}],
        boundary=[WALL, {"where": "x == 3", "traction": [1, 0.2]}],
        discretization={"accuracy": 0.03},
        matrix={"format": "h2"},
    ).summary
    assert summary["converged"]
    assert summary["boundaries"]["wall"]["force"] == pytest.approx([-2, -0.4], abs=1e-4)
    return summary["iterations"]


def test_the_iterations_bear_a_ratio_of_a_thousand_either_way():
    alike = iterations(1)
    assert alike > 1
    assert max(iterations(1e3), iterations(1e-3)) <= 3 * alike


def test_a_coarse_level_of_cavities_apart_leads_to_the_direct_solution(monkeypatch):
    monkeypatch.setattr(factorization, "_MOST_COUPLED_UNBOUNDED", 0)
    direct, iterated = (
        solve(
            [ball([x, 0]) for x in (0, 3, 6)],
            domain="exterior",
            region=[{"name": str(x), "at": [x, 0], "young": 1e5} for x in (0, 3)],
            load={"remote_stress": [[1, 0], [0, 0]]},
            discretization={"refine": 1, "degree": 2},
            matrix={"format": kind},
        )
        for kind in ("dense", "h2")
    )
    assert 3 < iterated.summary["iterations"] < 30
    assert iterated.evaluate([3, 0]).stress == pytest.approx(
        direct.evaluate([3, 0]).stress, abs=1e-6
    )


@pytest.mark.mpi(min_size=2)
def test_ranks_share_the_coupled_system():
    from mpi4py import MPI

    assert iterations(30, MPI.COMM_WORLD) > 1
