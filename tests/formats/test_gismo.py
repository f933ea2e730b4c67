from math import pi

import pytest
from geometry_models import gismo_ring, measured

from parbem.errors import InputError
from parbem.formats.gismo import parse_gismo

RINGS = gismo_ring(0) + gismo_ring(1, scale=2) + gismo_ring(2, scale=10)


def group(kind, ids, more=""):
    return f'<MultiPatch parDim="2"><patches type="{kind}">{ids}</patches>{more}</MultiPatch>'


def test_cartesian_points_with_a_comment_before_the_declaration():
    text = (
        f'<!-- made by hand -->\n<?xml version="1.0" encoding="UTF-16"?><xml>{gismo_ring()}</xml>'
    )
    assert measured(parse_gismo(text)).enclosed == pytest.approx(0.75 * pi)


def test_curves():
    text = """<xml><Geometry type="BSpline"><Basis type="BSplineBasis">
    <KnotVector degree="1">0 0 1 2 3 3</KnotVector></Basis>
    <coefs geoDim="2">0 0 4 0\t0 0.3D1 0 0</coefs></Geometry></xml>"""
    assert measured(parse_gismo(text)).face_measures == pytest.approx([4, 5, 3])


def test_the_multipatch_picks_patches_and_names_sides():
    names = '<boundary name="hole">0 1</boundary>'
    found = parse_gismo(f"<xml>{RINGS}{group('id_range', '0 1', names)}</xml>")
    assert measured(found).enclosed == pytest.approx(15 * pi / 4)
    assert found.face_names == {1: ("hole",)}


def test_one_of_several_models_has_to_be_picked():
    text = f"<xml>{RINGS}{group('id_range', '0 1')}{group('id_index', '2')}</xml>"
    assert measured(parse_gismo(text, solid=2)).enclosed == pytest.approx(75 * pi)
    with pytest.raises(InputError, match=r"set geometry\.solid to 1 to 2"):
        parse_gismo(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE x [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><xml>&b;</xml>', "DOCTYPE"),
        ("<a>" * 100, "nested deeper"),
        (f"<xml>{RINGS}"[:-40], "truncated"),
        ("<html></html>", "no <Geometry>"),
        (f"<xml>{RINGS}{group('id_range', '0 999999999999')}</xml>", "lists id 3"),
        (f"<xml>{RINGS}</xml>".replace("TensorNurbs2", "THBSpline2"), "'THBSpline2' is not read"),
        (f"<xml>{RINGS}</xml>".replace(">10 0", ">nan 0"), "line 21: .*'nan' is not a finite"),
        (f"<xml>{RINGS}</xml>".replace("2 2 2 5", "2 2 2 3 5"), "2 by 4 control points, not 6"),
    ],
    ids=range(8),
)
def test_faults_are_named(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_gismo(text)
