"""Loads, supports, load cases, strengths and ground stresses that make no sense."""

import pytest
from result_models import ball, box

from parbem import Case, InputError
from parbem.analysis.problem import Problem
from parbem.case.case_geometry import load_boundary

STEEL = {"young": 1, "poisson": 0.3}
SHAFT = {"kind": "cylinder", "start": [0, 0, 0], "end": [0, 0, 2], "radius": 1}
OVAL = {"kind": "ellipse", "center": [0, 0], "radii": [1, 1.1]}
HALF = {"kind": "outline", "points": [[0, -1], [0, 1]], "bulges": [1, 0]}
PLATE = [box([-4, -4], [4, 4]), ball(1, (-2, 0)), ball(1, (2, 0))]
A, B = ({"case": name, "faces": [2], "force": [1, 0]} for name in "ab")
CLAMP, WEIGHT = {"faces": [1], "displacement": [0, 0]}, {"unit_weight": 1, "k": 1, "surface": 9}
EAST, NORTH = ({"stress": 2 + trend, "trend": trend, "plunge": 0} for trend in (90, 0))


def refusal(*entries, shapes=PLATE, domain="interior", material=(), **tables):
    data = {"geometry": {"shapes": shapes, "domain": domain}, "material": STEEL | dict(material)}
    with pytest.raises(InputError) as caught:
        case = Case.from_dict(data | {"boundary": list(entries)} | tables)
        Problem(case, load_boundary(case))
    return str(caught.value)


@pytest.mark.parametrize(
    ("shapes", "faces", "force", "cause"),
    [
        (PLATE, [1], [1, 0], "needs round faces"),
        (PLATE, [1, 2, 3, 4], [1, 0], "needs round faces"),
        (PLATE, [5, 6], [1, 0], "not part of one circle"),
        ([OVAL], [1], [1, 0], "needs round faces"),
        ([ball(1, (0, 0, 0))], [1], [1, 0, 0], "not part of one cylinder"),
        ([SHAFT], [1, 2], [1, 0, 0], "needs round faces"),
        ([SHAFT], [2], [0, 0, 1], "needs round faces"),
        ([SHAFT], [1], [0, 0, 1], "along the axis"),
        ([SHAFT], [1], [5, 0, 1], "(0, 0, 1) along the axis"),
        ([HALF], [1], [1, 0], "do not cover"),
        ([HALF], [1], [0, 1], "do not cover"),
    ],
)
def test_a_bearing_needs_a_bore_across_it(shapes, faces, force, cause):
    message = refusal({"faces": faces, "bearing": force}, shapes=shapes)
    assert message.startswith("case: boundary.0.bearing: ")
    assert cause in message


@pytest.mark.parametrize(
    ("entries", "start"),
    [
        ([{"spring": -1}], "0.spring: a stiffness cannot be negative"),
        ([{"spring": {"normal": 1, "shear": -2}}], "0.spring.shear: must be at least 0"),
        ([{"spring": {"nomal": 1}}], "0.spring.nomal: unknown key; did you mean 'normal'"),
        ([{"spring": 1, "rigid": True}], "0: give spring or rigid"),
        ([{"at": [0, 0]}], "0.at: says where a force acts"),
        ([{"force": [1, 0, 0]}], "0.force: has 3 components"),
        ([{"moment": [0, 0, 1]}], "0.moment: must be one number"),
        ([CLAMP | {"force": [1, 0]}], "0: the displacement holds every component"),
        ([{"displacement": [0, "free"], "force": [1, 1]}], "0.force.0: this component is held"),
        ([{"displacement": [0, "free"], "moment": 1}], "0.moment: needs faces that are free"),
        ([A | {"case": ""}], "0.case: is empty"),
        ([A, A], "1: takes face 2, which boundary.0 takes too"),
        ([A | {"name": "n"}, CLAMP | {"name": "n"}], "1.name: 'n' is used twice"),
        ([CLAMP, A | {"faces": [1]}], "1: takes face 1, which boundary.0 takes in every load case"),
        ([CLAMP | {"case": "a"}, B], "0.displacement: the support of face 1 differs between"),
        ([A | {"spring": 1}, B | {"spring": 2}], "0.spring: the support of face 2 differs"),
        ([A, B | {"rigid": True}], "1.rigid: the support of face 2 differs"),
        ([CLAMP, CLAMP | {"case": "a"}], "1.displacement: takes face 1"),
    ],
)
def test_a_bad_entry_is_named(entries, start):
    assert refusal(*entries).startswith(f"case: boundary.{start}")


@pytest.mark.parametrize(
    ("name", "factors", "start"),
    [
        ("c", {"a": 1, "bb": 2}, "factors: the load case 'bb' is unknown; did you mean 'b'"),
        ("c", {}, "factors: is empty"),
        ("c", {"a": "x"}, "factors.a: must be a number"),
        ("c", [1, 2], "factors: must be a table"),
        ("a", {"b": 1}, "name: 'a' already names"),
    ],
)
def test_a_bad_combination_is_named(name, factors, start):
    message = refusal(A, B, combination=[{"name": name, "factors": factors}])
    assert message.startswith(f"case: combination.0.{start}")


@pytest.mark.parametrize(
    ("load", "start"),
    [
        ({"gravity": [0, -1]}, ".gravity: needs material.density"),
        ({"rotation": {"speed": 1}}, ".rotation: needs material.density"),
        ({"temperature": 5}, ".temperature: needs material.expansion"),
        ({"in_situ": WEIGHT, "initial_stress": [[1, 0], [0, 1]]}, ": in_situ is another way"),
        ({"in_situ": {"unit_weight": 1}}, ".in_situ.k: is missing"),
        ({"in_situ": WEIGHT | {"k": -1}}, ".in_situ.k: must be at least 0"),
        ({"in_situ": WEIGHT | {"k": [2, 1]}}, ".in_situ.trend: is missing"),
        ({"in_situ": WEIGHT | {"k": [2, 1], "trend": 30}}, ".in_situ.trend: plane strain has no"),
        (
            {"in_situ": WEIGHT | {"surface": 3}},
            ".in_situ.surface: the ground's surface is at y = 3",
        ),
        ({"in_situ": WEIGHT | {"principal": []}}, ".in_situ.unit_weight: does not go with"),
        ({"in_situ": {"principal": [EAST, NORTH]}}, ".in_situ.principal: must list 3"),
        ({"in_situ": {"principal": [EAST, *[{"stress": 1}] * 2]}}, ".in_situ.principal: two of"),
        (
            {"in_situ": {"principal": [EAST, NORTH | {"trend": 2.5}, {"stress": 1}]}},
            ".in_situ.principal.1: is at 87.5 degrees to principal.0",
        ),
    ],
)
def test_a_bad_load_is_named(load, start):
    assert refusal(load=load).startswith(f"case: load{start}")


def test_a_spin_needs_a_finite_body_and_an_axis_in_3d_only():
    heavy, spin = {"density": 1}, {"rotation": {"speed": 1}}
    assert "rotation: needs a finite body" in refusal(material=heavy, load=spin, domain="exterior")
    assert "rotation.axis: is missing" in refusal(material=heavy, load=spin, shapes=[SHAFT])
    spin["rotation"]["axis"] = [0, 0, 1]
    assert "rotation.axis: is for 3D only" in refusal(material=heavy, load=spin)


@pytest.mark.parametrize(
    ("strength", "start"),
    [
        ({}, ": give yield"),
        ({"yield": 0}, ".yield: must be above 0"),
        ({"yeild": 1}, ".yeild: unknown key; did you mean 'yield'"),
        ({"yield": 1, "friction": 30}, ": mixes the keys of von Mises and Mohr-Coulomb"),
        ({"cohesion": 1, "friction": 90}, ".friction: must be below 90"),
        ({"ucs": 80, "gsi": 60}, ".mi: is missing"),
        ({"ucs": 80, "gsi": 160, "mi": 9}, ".gsi: must be at most 100"),
    ],
)
def test_a_bad_strength_is_named(strength, start):
    assert refusal(material={"strength": strength}).startswith(f"case: material.strength{start}")
