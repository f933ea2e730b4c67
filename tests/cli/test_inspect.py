import json
import re
from importlib.util import find_spec
from pathlib import Path

import ezdxf
import numpy as np
import pytest

import parbem
from parbem.cli.main import main

CASES = Path(__file__).parents[2] / "run" / "cases"
KEYS = {"dimension", "closed", "measure", "boundary_measure", "bounds", "faces"}
SCREEN = """# nurbs mesh v.2.1
2 3 1 0 0
PATCH 1
1 1
2 2
0 0 1 1
0 0 1 1
0 2 0 2
0 0 3 3
0 0 0 0
1 1 1 1
"""
needs_cad = pytest.mark.skipif(not find_spec("OCP"), reason="needs Open CASCADE")


@pytest.fixture
def inspect(capsys, monkeypatch):
    monkeypatch.setattr("parbem.output.plots.face_picture._SIZE", (300, 240))

    def run(*words, status=0):
        assert main(["inspect", *map(str, words)]) == status
        return capsys.readouterr()

    return run


def ids_in(svg):
    return re.findall(r'<g id="face-(\d+)', svg.read_text(encoding="utf-8"))


def test_json_has_the_measures_of_a_quarter_membrane(inspect):
    found = json.loads(inspect(CASES / "geometry" / "le1.txt", "--json").out)
    assert set(found) == KEYS
    assert (found["dimension"], found["closed"]) == (2, True)
    assert found["measure"] == pytest.approx(np.pi / 4 * (3.25 * 2.75 - 2))
    assert np.allclose(found["bounds"], [[0, 0], [3.25, 2.75]])
    assert [face["id"] for face in found["faces"]] == [1, 2, 3, 4]
    assert found["faces"][0] == {
        "id": 1,
        "measure": pytest.approx(1.25),
        "centroid": pytest.approx([2.625, 0]),
    }
    assert found["boundary_measure"] == pytest.approx(sum(f["measure"] for f in found["faces"]))


def test_a_case_shows_what_each_condition_takes_and_its_size(inspect):
    path, coarse = CASES / "nafems_le1.toml", "discretization.refine=3"
    unknowns = parbem.solve(parbem.load_case(path, [coarse])).summary["unknowns"]
    found = json.loads(inspect(path, "--json", "--set", coarse).out)
    assert found["unknowns"] == unknowns
    assert [(c["name"], c["faces"]) for c in found["conditions"]] == [
        ("boundary.0", [2]),
        ("boundary.1", [1]),
        ("outer", [4]),
        ("other faces", [3]),
    ]
    text = inspect(path, "--set", coarse).out
    assert re.search(r"^1 +1\.25 +\(2\.625, 0\) +y == 0 +boundary\.1$", text, re.MULTILINE)
    assert f"{unknowns} unknowns" in text


def test_a_condition_that_takes_no_face_still_gets_the_faces_listed(inspect):
    shown = inspect(CASES / "column.toml", "--set", "boundary.0.where=z == 7", status=2)
    assert "z == 3" in shown.out
    assert "takes no face" in shown.err


def test_an_open_shell_is_shown_and_refused_with_its_free_edges(inspect, tmp_path):
    (tmp_path / "screen.txt").write_text(SCREEN)
    shown = inspect(tmp_path / "screen.txt", "--json", "--plot", tmp_path / "a.svg", status=2)
    found = json.loads(shown.out)
    assert (found["closed"], found["measure"]) == (False, None)
    assert found["boundary_measure"] == pytest.approx(6)
    assert "4 free edges" in shown.err
    assert ids_in(tmp_path / "a.svg") == ["1", "1"]


def test_the_picture_has_the_id_of_a_face_inside_the_body(inspect, tmp_path):
    name = "boundary.0.name=$\\no{math}$"
    inspect(CASES / "hollow_sphere.toml", "--plot", tmp_path / "a.svg", "--set", name)
    assert ids_in(tmp_path / "a.svg") == ["1", "1", "1", "2"]


def test_plane_pictures_have_every_id(inspect, tmp_path):
    for name in ("a.SVG", "a.html"):
        inspect(CASES / "geometry" / "tunnel.txt", "--plot", tmp_path / name)
    assert ids_in(tmp_path / "a.SVG") == list("12345")
    assert re.findall(r'class="id">(\d)', (tmp_path / "a.html").read_text()) == list("12345")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--plot", "faces.docx"], "has to end in"),
        (["--plot", "no/such/folder/faces.png"], "cannot be written"),
        (["--set", "a=1"], "applies to a case file"),
        (["--solid", "2"], "remove --solid"),
    ],
)
def test_bad_options_are_refused(inspect, words, cause):
    assert cause in inspect(CASES / "geometry" / "tunnel.txt", *words, status=2).err


@needs_cad
def test_a_step_file_is_measured_in_the_unit_asked_for(inspect):
    shown = inspect(CASES / "geometry" / "bracket.step", "--json", "--unit", "cm", "--solid", "1")
    profile = 8 + 5 + 0.8**2 * (1 - np.pi / 4)
    volume = 4 * profile - np.pi * (0.8**2 + 0.6**2)
    assert json.loads(shown.out)["measure"] == pytest.approx(volume, rel=1e-5)


def test_the_resultants_of_the_loads_are_shown_before_a_solve(tmp_path, capsys):
    main(["init", str(tmp_path / "lug")])
    capsys.readouterr()
    weight = ["--set", "material.density=2", "--set", "load.gravity=[0, -1]"]
    assert main(["inspect", str(tmp_path / "lug.toml"), "--json", *weight]) == 0
    record = json.loads(capsys.readouterr().out)
    rows = {(row["name"], row.get("case")): row for row in record["resultants"]}
    assert rows["pin", "sway"]["force"] == pytest.approx([0, -200])
    assert rows["pin", "sway"]["moment"] == pytest.approx(-200 * 140)
    assert rows["body force", None]["force"] == pytest.approx([0, -2 * record["measure"]])
    assert rows["total", "design"]["force"] == pytest.approx([1350, -300 - 2 * record["measure"]])


def test_a_drawing_shows_its_layers_and_what_was_left_out(inspect, tmp_path):
    drawing, path = ezdxf.new(), tmp_path / "sheet.dxf"
    space, frame = drawing.modelspace(), {"layer": "$x$ frame"}
    space.add_lwpolyline([(-9, -9), (9, -9), (9, 9), (-9, 9)], close=True, dxfattribs=frame)
    space.add_circle((0, 0), 2, dxfattribs={"layer": "part"})
    space.add_line((-3, 0), (3, 0), dxfattribs={"layer": "part", "linetype": "CENTER"})
    drawing.saveas(path)
    out, error = inspect(path, status=2)
    assert re.search(r"part +1 circle, 1 line +\(-3, -2\) to \(3, 2\) +1 as dashed", out)
    assert "Set --layers" in error and "'$x$ frame': 4 lines" in error
    plot = tmp_path / "sheet.svg"
    record = json.loads(inspect(path, "--layers", "PART", "--json", "--plot", plot).out)
    assert record["measure"] == pytest.approx(4 * np.pi)
    assert [sum(layer["left_out"].values()) for layer in record["layers"]] == [4, 1]
    assert re.findall(r'id="(left-out-\d|face-\d)"', plot.read_text()) == [
        "left-out-0",
        "left-out-1",
        "face-1",
    ]


LINED_PIT = """
material = { young = 1, poisson = 0.3 }
region = [{ name = "lining", at = [3.2, -1], young = 9 }]
stage = [{ name = "dug", excavate = [[0, -1], [3.2, -1]] }, { name = "lined", install = "lining" }]
[geometry]
domain = "half-space"
shapes = [
  { kind = "box", min = [-3, -5], max = [3, 0] },
  { kind = "box", min = [-3.5, -5.5], max = [3.5, 0] },
]
"""


def test_cells_are_told_apart_by_region_and_stage(inspect, tmp_path):
    (case := tmp_path / "pit.toml").write_text(LINED_PIT)
    found = json.loads(inspect(case, "--json").out)
    assert found["measure"] == pytest.approx(30)
    ground, core, lining = sorted(found["cells"], key=lambda c: (c["region"] == "lining", c["id"]))
    assert [c["measure"] for c in (ground, core, lining)] == pytest.approx([None, 30, 8.5])
    assert lining["stages"] == {"dug": None, "lined": "lining"}
    x, y = lining["at"]
    assert 3 < max(abs(x), -y - 2) < 3.5
    assert sorted(bond["measure"] for bond in found["bonds"]) == pytest.approx([16, 18])
    assert re.search(r"lining +8.5 ", inspect(case, "--plot", tmp_path / "pit.svg").out)
    assert 'id="cell-1"' in (tmp_path / "pit.svg").read_text(encoding="utf-8")
