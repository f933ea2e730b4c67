"""A strip under a common pull, two load cases and their combination."""

import csv
import json

import numpy as np
import pytest
from result_models import YOUNG, ball, box, error, solved
from vtk_reading import read_vtu

import parbem
from parbem.cli.main import main

ODD = '=../<b>"é'
FACTORS = {"pull": 1.35, ODD: -1.5}
POINTS = np.array([[2, 1], [1, 0], [3, 0.25]])
# The stress along x at the top and at the bottom. The common load gives 1 at both.
EDGES = {"pull": (3, 3), ODD: (-5, 7), "design": (12.7, -5.3)}


def strip(comm=None):
    return solved(
        [box([0, 0], [4, 1])],
        {"name": "wall", "where": "x == 0", "displacement": [0, "free"]},
        {"name": "dead", "where": "x == 4", "pressure": -1},
        {"name": "live", "case": "pull", "where": "x == 4", "force": [2, 0]},
        {"name": "live", "case": ODD, "where": "x == 4", "moment": 1},
        combination=[{"name": "design", "factors": FACTORS}],
        material={"young": YOUNG, "poisson": 0.3, "plane": "stress", "strength": {"yield": 21}},
        output={"probes": POINTS, "lines": [{"start": [2, 0], "end": [2, 1], "count": 3}]},
        matrix={"tolerance": 1e-10},
        comm=comm,
    )


def along_x(name, heights):
    top, bottom = EDGES[name]
    return bottom + (top - bottom) * heights


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    result, folder = strip(), tmp_path_factory.mktemp("strip")
    result.save(folder)
    return result, folder


def check_cases(summary):
    assert list(summary["cases"]) == list(EDGES)
    for name, case in summary["cases"].items():
        right, (top, bottom) = along_x(name, POINTS[:, 1]), EDGES[name]
        assert error([probe["stress"][0][0] for probe in case["probes"]], right) < 1e-5
        assert error([probe["strength_factor"] for probe in case["probes"]], 21 / abs(right)) < 1e-4
        assert case["max_von_mises"]["value"] == pytest.approx(max(EDGES[name]), rel=1e-5)
        energy = 4 * (top**2 + top * bottom + bottom**2) / (6 * YOUNG)
        assert case["strain_energy"] == pytest.approx(energy, rel=1e-5)
        assert 0 <= case["estimated_error"] < 1e-2


def test_each_case_has_the_common_load_and_a_combination_has_it_once(saved):
    summary = saved[0].summary
    check_cases(summary)
    assert all(
        summary[key] == value for key, value in summary["cases"]["pull"].items() if key != "files"
    )
    forces = {
        name: each["force"][0] for name, each in summary["cases"]["design"]["boundaries"].items()
    }
    assert forces == pytest.approx({"wall": -3.7, "dead": 1, "live": 2.7}, rel=1e-5)


@pytest.mark.mpi
def test_the_cases_are_the_same_on_several_ranks(tmp_path):
    from mpi4py import MPI

    folder = MPI.COMM_WORLD.bcast(tmp_path)
    strip(MPI.COMM_WORLD).save(folder)
    result = parbem.load_result(folder, MPI.COMM_WORLD)
    check_cases(result.summary)
    assert result.evaluate([2, 1], "design").stress[0, 0, 0] == pytest.approx(12.7, rel=1e-5)


def test_the_envelope_names_the_worst_case(saved):
    stress, factor = (
        saved[0].summary["envelope"][k] for k in ("max_von_mises", "min_strength_factor")
    )
    assert (stress["case"], factor["case"]) == ("design", "design")
    assert (stress["value"], factor["value"]) == pytest.approx((12.7, 21 / 12.7), rel=1e-5)
    assert factor["point"][1] == pytest.approx(1)


def test_a_saved_result_gives_any_case_by_name(saved, tmp_path, capsys):
    result = parbem.load_result(saved[1])
    assert result.case == saved[0].case
    assert hash(result.case) == hash(saved[0].case)
    for name in (None, *EDGES):
        found = result.evaluate(POINTS, case=name).stress[:, 0, 0]
        assert error(found, along_x(name or "pull", POINTS[:, 1])) < 1e-5
    (tmp_path / "points.csv").write_text("x,y\n2,1\n")
    command = ["probe", str(saved[1]), str(tmp_path / "points.csv"), "--case"]
    assert main([*command, "design"]) == 0
    (row,) = csv.DictReader(capsys.readouterr().out.splitlines())
    assert (row["case"], float(row["stress_xx"])) == ("design", pytest.approx(12.7, rel=1e-5))
    assert main([*command, "desing"]) == 2
    assert "'desing' is unknown; did you mean 'design'?" in capsys.readouterr().err


def test_a_name_stays_text_in_tables_file_names_and_the_page(saved):
    folder = saved[1]
    for file in ("probes.csv", "line1.csv"):
        rows = list(csv.DictReader((folder / file).read_text("utf-8-sig").splitlines()))
        assert [row["case"] for row in rows[::3]] == ["pull", f"'{ODD}", "design"]
        right = along_x(ODD, float(rows[3]["y"]))
        assert float(rows[3]["strength_factor"]) == pytest.approx(21 / abs(right), rel=1e-5)
    files = json.loads((folder / "summary.json").read_text())["cases"][ODD]["files"]
    assert files == ["boundary@2-_b_é.vtu", "line1@2-_b_é.vtu"]
    assert all((folder / file).is_file() for file in files)
    page = (folder / "report.html").read_text("utf-8")
    assert ">=../&lt;b&gt;&quot;é</button>" in page
    assert ODD not in page


def test_the_vtk_files_hold_each_case_and_the_envelope(saved):
    def read(file, *names):
        arrays = read_vtu(saved[1] / file)[1]
        return arrays["points"][:, 1], *(arrays[name] for name in names)

    heights, stress = read("boundary@3-design.vtu", "stress")
    assert error(stress[:, 0], along_x("design", heights)) < 1e-4
    heights, largest = read("boundary.vtu", "envelope_von_mises")
    assert error(largest, np.max([abs(along_x(name, heights)) for name in EDGES], axis=0)) < 1e-4
    _, least, cases = read("line1.vtu", "envelope_strength_factor", "envelope_strength_factor_case")
    assert least == pytest.approx(21 / np.array([7, 3.7, 12.7]), rel=1e-4)
    assert cases.tolist() == [2, 3, 3]


def test_a_later_result_removes_the_files_of_earlier_cases(saved, tmp_path):
    saved[0].save(tmp_path)
    solved([ball(1)], {"pressure": 1}).save(tmp_path)
    assert [file.name for file in tmp_path.glob("*.vtu")] == ["boundary.vtu"]


def test_fluxes_combine_and_a_support_may_be_repeated_in_each_case():
    held = [{"case": name, "where": "x == 0", "potential": 5} for name in "ab"]
    fed = [{"case": name, "where": "x == 1", "flux": flux} for name, flux in (("a", 1), ("b", 2))]
    combination = [{"name": "c", "factors": {"a": 2, "b": 3}}]
    result = solved([box([0, 0], [1, 1])], *held, *fed, equation="laplace", combination=combination)
    assert result.evaluate([0.5, 0.5], "c").potential == pytest.approx(5 + 8 * 0.5, rel=1e-5)


def test_a_load_case_that_would_move_the_body_is_named():
    entries = {"case": "a", "pressure": 1}, {"case": "b", "force": [3, 0]}
    with pytest.raises(parbem.InputError, match=r"load case 'b', .* net force is \(3, 0\)"):
        solved([ball(1)], *entries)


def test_the_singular_edges_of_a_clamp_are_named_once_for_all_cases():
    loads = [{"case": f"turn {m}", "faces": [2], "moment": m, "force": [1, 0]} for m in (1, -1)]
    result = solved([box([0, 0], [2, 1])], {"faces": [1], "displacement": [0, 0]}, *loads)
    (warning,) = (each for each in result.summary["warnings"] if "edge of a support" in each)
    assert warning.startswith("The exact stress is infinite")
