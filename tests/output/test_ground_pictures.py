import numpy as np
import pytest
from report_pages import SectionPicture, figures, polygons
from result_models import YOUNG, ball, box, kirsch, solved

import parbem
from parbem.case.case_geometry import load_boundary
from parbem.output.report.section_mesh import mesh_section
from parbem.output.report.sections import facets_of, sections_through
from parbem.spaces.scaled_surface import Surface

FAR = np.array([512_300.0, 5_400_100.0])  # survey coordinates
COHESION = 1.2


def report_of(result, folder):
    result.save(folder)
    return (folder / "report.html").read_text(encoding="utf-8")


def around(inner, outer, count=400):
    radii, angles = np.random.default_rng(1).uniform([inner, 0], [outer, 7], (count, 2)).T
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def openings(*shapes):
    """The scaled surface and the facets of a model that is not solved."""
    data = {"geometry": {"shapes": shapes, "domain": "exterior"}}
    case = parbem.Case.from_dict(data | {"material": {"young": 1, "poisson": 0}})
    surface = Surface(load_boundary(case))
    return surface, facets_of(surface, surface.mesh)


@pytest.fixture(scope="module")
def hole(tmp_path_factory):
    """Pressed along x. Without Poisson's effect, no stress acts along z."""
    material = {"young": YOUNG, "poisson": 0, "strength": {"cohesion": COHESION, "friction": 0}}
    load = {"initial_stress": [[-1, 0], [0, 0]]}
    result = solved([ball(1, FAR.tolist())], exterior=True, material=material, load=load)
    return report_of(result, tmp_path_factory.mktemp("hole"))


def test_the_contours_show_kirschs_stresses_with_compression_positive(hole):
    points = around(1.02, 2.4)
    pressures = np.linalg.eigvalsh(kirsch(points))
    for title, right in (
        ("Major", pressures[:, 1].clip(0)),
        ("Minor", pressures[:, 0].clip(None, 0)),
    ):
        picture = SectionPicture(*figures(hole, title))
        assert picture.misfit(FAR + points, right) < 0.2
        assert not any(picture.colours(FAR + around(0, 0.98)))


def test_the_outline_is_the_wall(hole):
    picture = SectionPicture(*figures(hole, "Major"))
    wall = max(polygons(*picture.paths("outline")), key=len)
    assert np.linalg.norm(picture.in_model(wall) - FAR, axis=1) == pytest.approx(1, abs=3e-3)


def test_the_black_line_is_where_the_strength_is_reached(hole):
    picture = SectionPicture(*figures(hole, "Strength factor in"))
    line = picture.segments("limit")[:, 0] - FAR
    pressures = np.pad(np.linalg.eigvalsh(kirsch(line)), ((0, 0), (0, 1)))
    assert len(line) > 10
    assert np.ptp(pressures, axis=1) == pytest.approx(2 * COHESION, rel=0.01)


def test_the_crosses_lie_along_the_principal_stresses(hole):
    picture = SectionPicture(*figures(hole, "Directions"))
    longest = float(picture.figure.find("figcaption").text.split()[-1].rstrip("."))
    unit = longest / np.ptp(picture.segments("compression"), axis=1).max()
    for kind, sign in (("compression", 1), ("tension", -1)):
        lines = picture.segments(kind)
        arms = lines[:, 1] - lines[:, 0]
        lengths = unit * np.linalg.norm(arms, axis=1, keepdims=True)
        tractions = np.einsum("nij,nj->ni", kirsch(lines.mean(axis=1) - FAR), arms)
        assert len(lines) > 20
        assert tractions == pytest.approx(sign * lengths * arms, abs=0.01)


def test_three_sections_show_the_displacement_around_a_cavity(tmp_path):
    centre, coarse = np.array([3.0, 4, 5]), {"degree": 2, "refine": 1}
    shapes = [ball(1, centre.tolist())]
    result = solved(shapes, {"pressure": 1}, exterior=True, discretization=coarse)
    (figure,) = figures(report_of(result, tmp_path), "Displacement of")
    points = around(1.03, 2.4)
    right = 1.3 / (2 * YOUNG) / (points**2).sum(axis=1)  # Lamé
    for index, plane in enumerate(([0, 2], [1, 2], [0, 1])):
        assert SectionPicture(figure, index).misfit(centre[plane] + points, right) < 0.3


def test_sections_follow_oblique_twin_tunnels_and_miss_the_pillar():
    along, across = np.array([[np.sqrt(3), 1, 0], [-1, np.sqrt(3), 0]]) / 2
    starts = [side * 4 * across - [0, 0, 50] for side in (-1, 1)]
    tunnels = [
        {"kind": "cylinder", "start": p.tolist(), "end": (p + 60 * along).tolist(), "radius": 2}
        for p in starts
    ]
    lengthwise, crosswise, plan = sections_through(openings(*tunnels)[1], None)
    assert lengthwise.axes[0] == pytest.approx(along)
    assert abs(lengthwise.origin @ across) == pytest.approx(4, abs=0.3)
    assert crosswise.origin @ along == pytest.approx(30)
    assert crosswise.width < 20
    assert plan.origin[2] == pytest.approx(-50)


def test_the_triangles_leave_out_a_narrow_stope_and_keep_a_narrow_pillar():
    surface, facets = openings(box([0, 0], [0.3, 20]), box([0.5, 0], [8, 6]))
    (section,) = sections_through(facets, None)
    mesh = mesh_section(section, surface, facets)
    void = (np.ptp(mesh.shares, axis=0).prod() - mesh.area()) * section.width**2
    assert void == pytest.approx(0.3 * 20 + 7.5 * 6)
