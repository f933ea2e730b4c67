"""Units, names, the choice of a solid, and files that have to be refused."""

import re
import sys

import cad_models as cad
import numpy as np
import pytest

from parbem.errors import InputError
from parbem.formats.cad.read import read_cad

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


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        (
            lambda: cad.cut(cad.box(*BLOCK), cad.cylinder((10, 5, -1), (0, 0, 1), 5, 12)),
            r"not a manifold.* faces [\d, ]+ at \(10, 0, 5\)",
        ),
        (
            lambda: cad.fuse(
                cad.cut(cad.box(*BLOCK), cad.box((0, 0, 3), (30, 15, 10))),
                cad.cylinder((10, 10, 3), (0, 0, 1), 5, 5),
            ),
            r"non-manifold: it touches itself at \((10|9\.99)[\d.]*, 15, [\d.]+\), on faces",
        ),
    ],
    ids=["hole", "boss"],
)
def test_faces_that_touch_along_a_line_are_refused(shape, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        cad.read_closed(cad.written(shape(), tmp_path / "touching.step"))


def test_without_the_kernel_the_extra_is_named(step, monkeypatch):
    monkeypatch.setitem(sys.modules, "OCP", None)
    with pytest.raises(InputError, match=r"pip install .*\[cad\]"):
        read_cad(step)
