"""Files as people save them, and as accidents leave them."""

import io
import random
import re
from math import pi
from pathlib import Path

import ezdxf
import pytest
from geometry_models import gismo_ring, measured

from parbem.errors import InputError
from parbem.formats.read import read_patches

WORDS = ["", "0", "-1", "2", "3", "0.5", "1e29", "1e-29", "1e308", "1e-320", "nan", "x", "99999999"]


def dxf_plate():
    drawing, stream = ezdxf.new("R12"), io.StringIO()
    drawing.blocks.new("HOLE").add_circle((0, 0), 0.25)
    space = drawing.modelspace()
    space.add_blockref("HOLE", (1, 0.5))
    space.add_polyline2d([(0, 0, 0), (2, 0, 1), (2, 1, 0)], format="xyb")
    space.add_line((2, 1), (0, 1))
    space.add_arc((0, 0.5), 0.5, 90, 270)
    drawing.write(stream)
    text = stream.getvalue()
    return text[text.index("  0\nSECTION\n  2\nBLOCKS") :]


SAMPLES = {
    ".txt": (
        (Path(__file__).parents[2] / "run" / "cases" / "geometry" / "le1.txt").read_text(),
        pi / 4 * (3.25 * 2.75 - 2),
    ),
    ".xml": (f"<xml>{gismo_ring()}</xml>", 0.75 * pi),
    ".dxf": (dxf_plate(), 2 + 3 * pi / 16),
}


def damaged(text, rng):
    """The text with a few numbers replaced, or cut short."""
    if rng.random() < 0.1:
        return text[: rng.randrange(len(text))]
    parts = re.split(r"((?<![A-Za-z])-?[0-9][0-9.]*)", text)
    for _ in range(rng.randint(1, 3)):
        parts[rng.randrange(1, len(parts), 2)] = rng.choice(WORDS)
    return "".join(parts)


@pytest.mark.parametrize("suffix", SAMPLES)
@pytest.mark.parametrize(("encoding", "misnamed"), [("utf-8-sig", False), ("utf-16", True)])
def test_windows_files_with_fortran_exponents(tmp_path, suffix, encoding, misnamed):
    text, area = SAMPLES[suffix]
    text = re.sub(r"(?<=\s)([0-9]+\.[0-9]+)(?=\s)", r"\1D+00", text)
    text = text.replace("\n", " \n")
    path = tmp_path / ("pièce 1" + (".dat" if misnamed else suffix.upper()))
    path.write_text(text, encoding=encoding, newline="\r\n")
    assert measured(read_patches(path)).enclosed == pytest.approx(area)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("suffix", SAMPLES)
def test_a_damaged_file_is_a_body_or_an_input_error(tmp_path, suffix):
    path, rng, refused = tmp_path / f"damaged{suffix}", random.Random(0), 0
    for _ in range(100):
        path.write_text(damaged(SAMPLES[suffix][0], rng))
        try:
            assert measured(read_patches(path)).enclosed > 0
        except InputError:
            refused += 1
    assert 0 < refused < 100


@pytest.mark.parametrize(
    ("name", "content", "options", "cause"),
    [
        ("a.txt", None, {}, "no such file"),
        ("a.txt", "", {}, "empty"),
        ("a.dxf", SAMPLES[".dxf"][0][:-60], {}, "truncated"),
        ("a.dxf", SAMPLES[".dxf"][0], {"unit": "mm"}, "states no unit"),
        ("a.DWG", "AC1032", {}, "save the drawing as DXF"),
        ("a.stl", "solid a", {}, "export the model as STEP"),
        ("a.txt", SAMPLES[".txt"][0], {"unit": "m"}, "remove geometry.unit"),
        ("a.txt", SAMPLES[".txt"][0], {"solid": 1}, "remove geometry.solid"),
    ],
    ids=range(8),
)
def test_messages_name_the_file_and_the_cause(tmp_path, name, content, options, cause):
    if content is not None:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_patches(tmp_path / name, **options)
