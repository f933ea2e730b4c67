import csv
import errno
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from result_models import ball, box, solved

import parbem
from parbem.output import result_folder as folder_module

FILES = {"result.h5", "summary.json", "probes.csv", "boundary.vtu", "report.html"}
TUNNEL = Path(__file__).parents[2] / "run" / "cases" / "geometry" / "tunnel.txt"
LINE = {"start": [0, 0.5], "end": [3, 0.5], "count": 4}


def plate(**output):
    return solved(
        [box([0, 0], [2, 1])],
        {"name": "left", "where": "x == 0", "sliding": True},
        {"where": "x == 2", "traction": [4, 0]},
        output={"probes": [[1, 0.5], [2, 1], [9, 9]]} | output,
    )


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    result, folder = plate(), tmp_path_factory.mktemp("saved") / "a résult" / "deep"
    result.save(folder)
    return result, folder


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_summary_is_strict_json_and_the_table_agrees(saved):
    result, folder = saved
    assert set(contents(folder)) == FILES
    summary = json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary == result.summary
    assert summary["probes"][2]["stress"] is None and "Probe 3" in summary["warnings"][-1]
    table = rows(folder / "probes.csv")
    assert [row["location"] for row in table] == ["domain", "boundary", "outside"]
    assert float(table[0]["stress_xx"]) == summary["probes"][0]["stress"][0][0]
    assert float(table[1]["stress_zz"]) == pytest.approx(0.3 * 4, rel=1e-5)
    assert table[2]["von_mises"] == "" and "status" not in table[0]


def test_a_result_opens_without_its_inputs(tmp_path):
    inputs = tmp_path / "inputs"
    inputs.mkdir()
    shutil.copy(TUNNEL, inputs)
    (inputs / "points.csv").write_text("name,x,y\nWest,-9,0\nSüd,0,-9\n", encoding="utf-8")
    data = {
        "geometry": {"file": "tunnel.txt", "domain": "exterior"},
        "material": {"young": 1e4, "poisson": 0.25},
        "load": {"initial_stress": [[-5, 0], [0, "-10 + 0.025*y"]]},
        "discretization": {"degree": 2, "refine": 2},
        "output": {"probes_file": "points.csv"},
    }
    result = parbem.solve(parbem.Case.from_dict(data, inputs))
    result.save(tmp_path / "first")
    shutil.rmtree(inputs)
    loaded = parbem.load_result(tmp_path / "first" / "result.h5")
    assert (loaded.summary, loaded.case) == (result.summary, result.case)
    points = np.random.default_rng(0).uniform(-7, 7, (200, 2))
    np.testing.assert_array_equal(loaded.evaluate(points).stress, result.evaluate(points).stress)
    loaded.save(tmp_path / "second")
    first, second = contents(tmp_path / "first"), contents(tmp_path / "second")
    assert all(first[name] == second[name] for name in FILES - {"result.h5", "report.html"})
    assert [row["label"] for row in rows(tmp_path / "second" / "probes.csv")] == ["West", "Süd"]


def test_a_potential_in_space_comes_back(tmp_path):
    result = solved(
        [ball(1, (0, 0, 0))],
        {"potential": 2},
        exterior=True,
        equation="laplace",
        discretization={"degree": 2, "refine": 1},
    )
    result.save(tmp_path)
    fields = parbem.load_result(tmp_path).evaluate([[0, 0, 1], [0, 4, 0]])
    assert fields.potential == pytest.approx([2, 0.5], rel=1e-4)
    assert fields.gradient == pytest.approx(np.array([[0, 0, -2], [0, -1 / 8, 0]]), abs=1e-3)


def test_labels_stay_text(tmp_path):
    labels = ["=1+1", "@SUM(A1)", "-2+A1", 'a, "b"', "c;=d", "K0+150"]
    with (tmp_path / "points.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("label", "x", "y"), *((text, 1, 0.5) for text in labels)])
    result = plate(probes=[], probes_file=str(tmp_path / "points.csv"))
    result.save(tmp_path)
    written = [row["label"] for row in rows(tmp_path / "probes.csv")]
    assert written == ["'=1+1", "'@SUM(A1)", "'-2+A1", 'a, "b"', "c;'=d", "K0+150"]
    assert [probe["label"] for probe in result.summary["probes"]] == labels


def test_only_our_own_stale_files_are_removed(tmp_path):
    plate(lines=[LINE | {"name": "cut"}, LINE | {"name": "probes"}]).save(tmp_path)
    lines = {"cut.vtu", "cut.csv", "probes(line).vtu", "probes(line).csv"}
    assert set(contents(tmp_path)) == FILES | lines
    stresses = [row["stress_xx"] for row in rows(tmp_path / "cut.csv")]
    assert list(map(float, stresses[:3])) == pytest.approx([4] * 3, rel=1e-5) and not stresses[3]
    (tmp_path / "mine.vtu").write_text("mine")
    plate().save(tmp_path)
    assert set(contents(tmp_path)) == FILES | {"mine.vtu"}


def test_a_summary_cannot_name_files_outside_the_folder(tmp_path):
    """A result.h5 from a stranger brings its own."""
    result = plate(lines=[LINE])
    result.summary["point_files"] = {"line1": ["../../escaped.csv"]}
    result.save(tmp_path / "folder")
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]
    assert (tmp_path / "folder" / "line1.csv").is_file()


def test_a_full_disk_leaves_the_earlier_result_whole(saved, tmp_path, monkeypatch):
    def fill_the_disk(path, *contents):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    folder = shutil.copytree(saved[1], tmp_path / "copy")
    monkeypatch.setattr(folder_module, "write_report", fill_the_disk)
    with pytest.raises(OSError, match=r"No space left.*copy/report\.html"):
        plate(probes=[]).save(folder)
    assert contents(folder) == contents(saved[1])


def test_a_newer_format_is_named(saved, tmp_path):
    path = shutil.copy(saved[1] / "result.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(parbem.InputError, match=r"format 99.*upgrade"):
        parbem.load_result(tmp_path)


def test_missing_and_foreign_files_are_refused(tmp_path):
    with pytest.raises(parbem.InputError, match=r"result\.h5: no such file"):
        parbem.load_result(tmp_path)
    h5py.File(tmp_path / "result.h5", "w").close()
    with pytest.raises(parbem.InputError, match="not a result of parbem"):
        parbem.load_result(tmp_path)


def test_damage_is_refused_or_harmless(saved, tmp_path):
    result, whole = saved[0], (saved[1] / "result.h5").read_bytes()
    for length in (0, 100, len(whole) // 2, len(whole) - 1):
        (tmp_path / "result.h5").write_bytes(whole[:length])
        with pytest.raises(parbem.InputError, match="damaged"):
            parbem.load_result(tmp_path)
    for place in np.random.default_rng(0).integers(len(whole), size=40):
        flipped = bytearray(whole)
        flipped[place] ^= 0x10
        (tmp_path / "result.h5").write_bytes(flipped)
        try:
            loaded = parbem.load_result(tmp_path)
        except parbem.InputError:
            continue
        assert loaded.summary == result.summary
        assert (loaded.evaluate([1, 0.5]).stress == result.evaluate([1, 0.5]).stress).all()


def test_a_solve_that_did_not_converge_is_marked_everywhere(tmp_path):
    result = solved(
        [box([0, 0], [4, 1])],
        {"where": "x == 0", "displacement": [0, 0]},
        {"where": "x == 4", "traction": [0, -1]},
        discretization={"degree": 2, "size": 0.01},
        solver={"max_iterations": 2},
        output={"probes": [[4, 1]], "lines": [LINE]},
    )
    result.save(tmp_path)
    assert not result.summary["converged"]
    assert "solver.max_iterations" in result.summary["warnings"][0]
    for name, content in contents(tmp_path).items():
        assert b"not converged" in content.lower().replace(b"_", b" "), name
    assert "NOT CONVERGED" in repr(parbem.load_result(tmp_path))
