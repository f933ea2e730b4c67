"""Units, names, the choice of a solid, and files that have to be refused."""

import re
import sys

import cad_models as cad
import numpy as np
import pytest

from parbem.errors import InputError
from parbem.formats.cad.cad_reader import read_cad
from parbem.geometry.closest import closest_points
from parbem.geometry.measures import measure

BLOCK = (0, 0, 0), (30, 20, 10)


@pytest.fixture
def step(tmp_path):
    return cad.written(cad.box(*BLOCK), tmp_path / "block.step")


@pytest.fixture
def iges(tmp_path):
    return cad.written(cad.box(*BLOCK), tmp_path / "block.igs")


def volume(path, **options):
    return cad.measures(read_cad(path, **options).patches)[1]


def test_units_are_converted_and_stated(step):
    assert "millimetres" in read_cad(step).notes[0]
    assert "in metres" in read_cad(step, unit="m").notes[0]
    assert read_cad(step, unit="m").tolerance == pytest.approx(read_cad(step).tolerance / 1000)
    assert volume(step, unit="cm") == pytest.approx(6)
    step.write_text(step.read_text().replace(".MILLI.", ".CENTI."))
    assert volume(step) == pytest.approx(6e6)
    with pytest.raises(InputError, match=r"block\.step: geometry\.unit"):
        read_cad(step, unit="furlong")


def test_face_names_come_from_the_file(step):
    text = step.read_text().replace("ADVANCED_FACE(''", "ADVANCED_FACE('Stirnfl\\X\\E4che'", 1)
    step.write_text(text.replace("ADVANCED_FACE(''", "ADVANCED_FACE('NONE'"))
    found = read_cad(step)
    assert found.face_names == {1: ("Stirnfläche",)}
    assert np.all(found.patches[0].points[..., 0] == 0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_odd_paths_and_encodings(encoding, step, iges, tmp_path):
    for source in (step, iges):
        copy = tmp_path / f"Träger 梁 'a' {source.suffix.upper()}"
        text = source.read_text().replace("Open CASCADE", "Öpen CASCADE")
        copy.write_text(text, encoding=encoding, newline="\r\n")
        assert volume(copy) == pytest.approx(6000)


@pytest.mark.parametrize("suffix", [".step", ".igs"])
def test_one_of_several_solids_is_chosen(suffix, tmp_path):
    pair = cad.compound([cad.box(*BLOCK), cad.box((40, 0, 0), (42, 3, 4))])
    path = cad.written(pair, tmp_path / f"pair{suffix}")
    with pytest.raises(InputError, match=r"2: .*volume 24, from \(40, 0, 0\) to \(42, 3, 4\)"):
        read_cad(path)
    with pytest.raises(InputError, match="no solid 3"):
        read_cad(path, solid=3)
    assert read_cad(path, solid=2).face_ids == [1, 2, 3, 4, 5, 6]
    assert volume(path, solid=2) == pytest.approx(24)
    assert volume(path, solid="all") == pytest.approx(6024)


@pytest.mark.parametrize("suffix", [".step", ".igs"])
def test_a_missing_or_doubled_face_is_refused_with_its_place(suffix, tmp_path):
    faces = cad.faces_of(cad.box(*BLOCK))
    with pytest.raises(InputError, match=r"open: 4 free edges.*face 1 at \(0, 10, 10\)"):
        read_cad(cad.written(cad.compound(faces[:5]), tmp_path / f"open{suffix}"))
    doubled = cad.compound([*faces, cad.faces_of(cad.box(*BLOCK))[5]])
    with pytest.raises(InputError, match=r"not a manifold.*faces 1, 6, 7 at \(0, 10, 10\)"):
        read_cad(cad.written(doubled, tmp_path / f"doubled{suffix}"))


def test_loose_faces_with_a_gap_are_sewn(tmp_path):
    lid = cad.faces_of(cad.box((0, 0, 0), (30, 20, 10.001)))[5]
    loose = cad.compound([*cad.faces_of(cad.box(*BLOCK))[:5], lid])
    found = cad.read_closed(cad.written(loose, tmp_path / "loose.igs"))
    assert 0.001 <= found.tolerance < 0.004
    assert "sewn" in found.notes[1]


def test_files_cut_short_are_refused(step, iges):
    for path in (step, iges):
        path.write_bytes(path.read_bytes()[:-400])
        with pytest.raises(InputError, match="cut short"):
            read_cad(path)


@pytest.mark.parametrize("content", [b"", b"solid part\nendsolid\n", bytes(range(256))])
def test_other_files_are_refused(content, step):
    step.write_bytes(content)
    with pytest.raises(InputError, match=r"block\.step: .*(neither a STEP|binary)"):
        read_cad(step)


def test_a_lost_entity_is_refused_in_silence(step, iges, capfd):
    read_cad(iges)
    step.write_text(re.sub(r"#\d+ = VERTEX_POINT.*\n", "", step.read_text(), count=1))
    with pytest.raises(InputError, match="damaged"):
        read_cad(step)
    assert capfd.readouterr() == ("", "")


def test_a_lost_line_of_an_iges_file_is_noticed(iges):
    lines = iges.read_text().splitlines(keepends=True)
    iges.write_text("".join(lines[:-10] + lines[-9:]))
    with pytest.raises(InputError, match="damaged: section P"):
        read_cad(iges)


def test_an_edge_far_off_its_face_is_refused(step):
    step.write_text(step.read_text().replace("(30.,20.,10.)", "(30.,20.,11.)"))
    with pytest.raises(InputError, match=r"face \d, near .* its edges miss it by"):
        read_cad(step)


def test_a_hole_that_leaves_a_wall_of_no_thickness_is_refused(tmp_path):
    shape = cad.cut(cad.box(*BLOCK), cad.cylinder((10, 5, -1), (0, 0, 1), 5, 12))
    with pytest.raises(InputError, match=r"non-manifold: it touches itself at \(10, 0, 5\), on"):
        cad.read_closed(cad.written(shape, tmp_path / "touching.step"))


@pytest.mark.parametrize("height", [5, 7, 10], ids=["lower", "flush", "taller"])
def test_a_boss_may_stand_against_a_wall(height, tmp_path):
    angle = cad.cut(cad.box(*BLOCK), cad.box((0, 0, 3), (30, 15, 10)))
    shape = cad.fuse(angle, cad.cylinder((10, 10, 3), (0, 0, 1), 5, height))
    boundary = read_cad(cad.written(shape, tmp_path / "boss.step")).boundary()
    assert measure(boundary).enclosed == pytest.approx(2850 + 25 * np.pi * height)
    assert "touches itself" in boundary.notes[-1]
    beside = closest_points(boundary, np.array([[10.5, y, 5] for y in (14.9, 14.99, 15.1)]))
    assert beside.inside.tolist() == [True, False, True]


@pytest.fixture
def hollow():
    return cad.cut(cad.box(*BLOCK), cad.sphere((9, 9, 5), 3))


@pytest.mark.parametrize(
    ("pattern", "replacement", "entity"),
    [
        (r"(SPHERICAL_SURFACE\('',#\d+,)", r"\1-", "SPHERICAL_SURFACE"),
        (r"SPHERICAL_SURFACE", "NO_SUCH_SURFACE", "ADVANCED_FACE"),
        (r"(EDGE_LOOP\('',\()#\d+", r"\1#1", "EDGE_LOOP"),  # its transfer would crash
        (r"(VECTOR\('',)#\d+", r"\1$", "VECTOR"),
    ],
)
def test_an_entity_that_cannot_be_read_is_named(pattern, replacement, entity, hollow, tmp_path):
    path = cad.written(hollow, tmp_path / "hollow.step")
    # Labels need not count the records.
    text = re.sub(r"#(\d\d)", r"#70\1", re.sub(pattern, replacement, path.read_text(), count=1))
    path.write_text(text)
    with pytest.raises(InputError, match=rf"damaged: entity #\d+, {entity}, cannot") as error:
        read_cad(path)
    assert re.search(r"#\d+", str(error.value))[0] + f" = {entity}(" in text


def test_a_solid_that_a_broken_assembly_loses_is_missed(tmp_path):
    pair = cad.compound([cad.box(*BLOCK), cad.box((40, 0, 0), (42, 3, 4))])
    path = cad.written(pair, tmp_path / "pair.step")
    before, _, after = path.read_text().rpartition("ADVANCED_BREP_SHAPE")
    path.write_text(before + "NO_SUCH" + after)
    with pytest.raises(InputError, match="damaged: entity #"):
        read_cad(path)


def test_a_void_that_an_iges_file_loses_is_named(hollow, tmp_path):
    path = cad.written(hollow, tmp_path / "hollow.igs")
    path.write_text(re.sub(r"(?m)^120,(\d+)", lambda m: "120," + "0" * len(m[1]), path.read_text()))
    with pytest.raises(InputError, match=r"damaged: entity D\d+, SurfaceOfRevolution"):
        read_cad(path)


@pytest.mark.parametrize(
    "units", [r"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(\(.*?\)\)", r"(?<=^\(\()#\d+,"]
)
def test_a_step_file_without_a_unit_says_so(units, step):
    assert "no unit" not in " ".join(read_cad(step).notes)
    step.write_text(re.sub(units, "", step.read_text(), flags=re.MULTILINE))
    assert "states no unit" in " ".join(read_cad(step).notes)
    assert volume(step) == pytest.approx(6000)
    with pytest.raises(InputError, match="states no unit to convert from"):
        read_cad(step, unit="m")


def test_the_kernels_unit_neither_matters_nor_changes(step, iges):
    from OCP.Interface import Interface_Static
    from OCP.UnitsMethods import UnitsMethods

    def set_unit(name, millimetres):
        Interface_Static.SetCVal_s("xstep.cascade.unit", name)
        UnitsMethods.SetCasCadeLengthUnit_s(millimetres)

    set_unit("M", 25.4)
    try:
        assert [volume(step), volume(iges)] == pytest.approx([6000, 6000])
        assert Interface_Static.CVal_s("xstep.cascade.unit") == "M"
        assert UnitsMethods.GetCasCadeLengthUnit_s() == 25.4
    finally:
        set_unit("MM", 1.0)


def test_a_file_is_converted_again_only_if_it_or_an_option_has_changed(step, monkeypatch):
    def width(**options):
        return max(patch.points[..., 0].max() for patch in read_cad(step, **options).patches)

    assert [width(), width(unit="cm")] == pytest.approx([30, 3])
    with monkeypatch.context() as patched:
        patched.setattr("parbem.formats.cad.convert.convert", None)
        assert [width(), width(unit="cm")] == pytest.approx([30, 3])
        assert len(read_cad(step).notes) == 1
    cad.written(cad.box((0, 0, 0), (40, 20, 10)), step)
    assert width() == pytest.approx(40)


def test_without_the_kernel_the_extra_is_named(step, monkeypatch):
    monkeypatch.setitem(sys.modules, "OCP", None)
    with pytest.raises(InputError, match=r"pip install .*\[cad\]"):
        read_cad(step)
