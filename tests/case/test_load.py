import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parbem.case.case_file import load_case, with_settings
from parbem.case.fingerprint import fingerprint
from parbem.case.model import Case
from parbem.case.probes import probe_points
from parbem.errors import InputError

PLATE = """
[geometry]
shapes = [{ kind = "box", min = [0, 0], max = [2, 1] }]

[material]
young = 2.1e5
poisson = 0.25

[[boundary]]
name = "1.5D3 # Süd"
where = "x == 0"
displacement = [0, "free"]

[[boundary]]
faces = [2]
pressure = "2*y"

[discretization]
size = 0.5

[output]
probes = [[1, 0.5]]
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("case") / "plate.toml"

    def load(*settings, text=PLATE, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return load_case(path, settings)

    return load


def test_keys_and_defaults(load):
    case = load()
    assert (case.equation, case.geometry.domain) == ("elasticity", "interior")
    assert (case.material.young, case.material.plane) == (210000, "strain")
    assert (case.solver.method, case.solver.max_iterations) == ("gmres", 500)
    assert case.discretization.degree is case.matrix.format is case.solver.tolerance is None
    held, free = case.boundary[0].displacement
    assert (held.constant, free) == (0, "free")
    assert case.boundary[1].pressure(np.array([[2.0, 3.0]]), None) == [6]


def test_round_trips(load):
    case = load("geometry.file=sub/a.txt", "output.lines=[{start=[0,0], end=[1,1], count=3}]")
    assert Case.from_dict(json.loads(json.dumps(case.to_dict()))) == case
    assert pickle.loads(pickle.dumps(case)).source == case.source
    assert case != load()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_saved_on_windows_with_fortran_numbers(load, encoding):
    text = PLATE.replace("\n", "\r\n").replace("2.1e5", "2.1D+05").replace("0.25", ".25")
    assert load(text=text.replace("[2, 1]", "[2., 1.d0]"), encoding=encoding) == load()


def test_arrays_and_paths_from_python(tmp_path):
    data = {"equation": "laplace", "geometry": {"file": tmp_path / "a.txt"}}
    case = Case.from_dict(
        data | {"output": {"probes": np.eye(2)}, "matrix": {"order": np.int64(4)}}
    )
    assert (case.output.probes, case.matrix.order) == (((1, 0), (0, 1)), 4)
    assert case.geometry.file == tmp_path / "a.txt"


def test_settings(load):
    case = load(
        "discretization.refine=4",
        "matrix.format=h",
        "boundary.1.pressure=3*x",
        "boundary.2.faces=[3, 'top']",
        "geometry.shapes.0.max.1=7",
    )
    assert (case.discretization.refine, case.discretization.size) == (4, None)
    assert (case.matrix.format, str(case.boundary[1].pressure)) == ("h", "3*x")
    assert (case.boundary[2].faces, case.geometry.shapes[0].max) == ((3, "top"), (2, 7))
    finer = with_settings(case, ["discretization.accuracy=0.01"])
    assert (finer.discretization.refine, finer.source) == (None, case.source)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("material.poison=0.3", "material.poison: unknown key; did you mean 'poisson'?"),
        ("material.E=1", "did you mean 'young'?"),
        ("discretisation.degree=2", "did you mean 'discretization'?"),
        ("geometry.shapes.0.mx=1", "geometry.shapes.0.mx: unknown key; did you mean 'max'?"),
        ("geometry.shapes.0.kind=bx", "shapes.0.kind: 'bx' is unknown; did you mean 'box'?"),
        ("solver.degree=2", "belongs under [discretization]"),
        ("output.equation=laplace", "belongs at the top"),
        ("solver.method=gmers", "did you mean 'gmres'?"),
        ("boundary={name='a'}", "write [[boundary]]"),
        ("geometry={}", "geometry: give a file, shapes, or both"),
        ("geometry.unit=m", "geometry.unit: applies to geometry.file"),
        ("material={young=1}", "material.poisson: is missing"),
        ("material.young=nan", "material.young: must be a finite number"),
        ("material.young=0", "material.young: must be above 0"),
        ("material.young=1e-300", "material.young: must be at least 1e-30"),
        ("material.young=true", "material.young: must be a number"),
        ("material.poisson=0.5", "material.poisson: must lie between -1 and 0.5"),
        ("material.poisson=-1", "material.poisson: must lie between -1 and 0.5"),
        ("discretization.degree=9", "discretization.degree: must be at most 8"),
        ("discretization.degree=2.5", "must be a whole number"),
        ("discretization.refine=1|discretization.size=1", "refine and size exclude each other"),
        ("discretization.size=1|discretization.refine=1", "refine and size exclude each other"),
        ("boundary.0.displacement.1=fre", "displacement.1: 'fre' is unknown; did you mean 'free'"),
        ("boundary.0.displacement=exact", "needs the sources of a [verification]"),
        ("boundary.0.traction=[1, 0]", "boundary.0.traction.0: this component is held"),
        ("boundary.1.displacement=[0, 0]", "a pressure cannot act"),
        ("boundary.1.sliding=true", "cannot also be given a pressure"),
        ("boundary.1.where=x > 1", "where or faces, not both"),
        ("boundary.0.where=x", "boundary.0.where: must be a comparison"),
        ("boundary.1.faces=[0]", "boundary.1.faces: 0 is neither"),
        ("boundary.1.flux=1", 'belongs to equation = "laplace"'),
        ("equation=laplace", 'belongs to equation = "elasticity"'),
        ("boundary.0.name=a|boundary.1.name=a", "'a' is used twice"),
        ("load.body_force=[0, 1]|geometry.domain=exterior", "body_force: needs a finite body"),
        ("load.initial_stress=[[0, 1], [2, 0]]", "symmetric"),
        ("load.initial_stress=[[0, 1], [1]]", "2 by 2 or a 3 by 3"),
        ("load.initial_stress=[['nx', 0], [0, 0]]", "cannot depend on the normal"),
        ("verification.sources=[{at=[9, 9]}]", "sources.0.force: is missing"),
        ("output.lines=[{start=[0,0], end=[1,1], count=1e9}]", "over 20,000,000 points"),
        ("output.lines=[{name='../a', start=[0,0], end=[1,1], count=2}]", "cannot name a file"),
        ("boundary.5.pressure=1", "boundary is a list of 2"),
        ("material.young.x=1", "material.young is a single value"),
        ("refine", "write KEY=VALUE"),
    ],
)
def test_refusals_name_file_key_and_cause(load, settings, message):
    with pytest.raises(InputError, match=r"plate\.toml: .*" + re.escape(message)):
        load(*settings.split("|"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLATE[: PLATE.index("max")], "cut short"),
        (PLATE.replace("0.25", "0,25"), "the decimal mark is a point"),
        (PLATE.replace('"2*y"', "\u201c2*y\u201d"), "plain quotes"),
        (PLATE.replace("[material]", 'file = "C:\\Users\\a.txt"'), "write / between folders"),
        ("a = " + "[" * 5000, "nested"),
        ("a = " + "[" * 40 + "]" * 40, "nested"),
        ("a" + ".'a'" * 100_000 + " = 1", "nested"),
        ("#" * 5_000_000, "limit"),
        ("", "geometry: is missing"),
    ],
    ids=range(9),
)
def test_broken_files(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text=text)


def test_fingerprint_follows_the_equations(load, tmp_path):
    same = load("solver.max_iterations=9", "output.probes=[]", "boundary.1.name=end")
    assert fingerprint(same) == fingerprint(load())
    prints = [fingerprint(load(each)) for each in ("material.young=1", "boundary.1.pressure=y")]
    for name, content in (("a", "1"), ("b", "1"), ("a", "2")):
        (tmp_path / name).write_text(content)
        prints.append(fingerprint(load(f"geometry.file={tmp_path / name}")))
    assert prints[2] == prints[3] and len({*prints, fingerprint(same)}) == 5


def test_probes_of_list_and_file(tmp_path):
    (tmp_path / "my points").mkdir()
    (tmp_path / "my points" / "p.csv").write_text("name;y;x\ncrown;0,25;2\n")
    (tmp_path / "a.toml").write_text(PLATE + r"probes_file = 'my points\p.csv'")
    points, labels = probe_points(load_case(tmp_path / "a.toml"), 2)
    assert (points.tolist(), labels) == ([[1, 0.5], [2, 0.25]], ["", "crown"])


def test_lines_planes_and_grids(load):
    line, plane, grid = load(
        "output.lines=[{start=[0, 0], end=[2, 1], count=3}]",
        "output.planes=[{name='cut', origin=[1, 1], u=[2, 0], v=[1, 4], counts=[2, 3]}]",
        "output.grids=[{min=[0, 0], max=[3, 1], counts=[4, 2]}]",
    ).output.point_sets()
    assert (line.name, line.points().tolist()) == ("line1", [[0, 0], [1, 0.5], [2, 1]])
    assert (plane.name, plane.points().reshape(*plane.shape, 2)[1, 1].tolist()) == ("cut", [3.5, 3])
    assert (grid.kind, grid.points().reshape(*grid.shape, 2)[2, 1].tolist()) == ("grid", [2, 1])


@settings(max_examples=200)
@given(
    st.integers(0, len(PLATE)),
    st.integers(0, 12),
    st.lists(
        st.sampled_from([*"[]{}\"'=,.-\n\\#0", "nan", "1e400", "true", "1979-05-27"]), max_size=3
    ),
)
def test_a_damaged_file_gives_a_case_or_a_message(load, start, length, pieces):
    try:
        case = load(text=PLATE[:start] + "".join(pieces) + PLATE[start + length :])
    except InputError as error:
        assert "plate.toml: " in str(error)
    else:
        assert Case.from_dict(case.to_dict()) == case
