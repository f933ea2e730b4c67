"""Drawings with copies, gaps and kinks, against the measures of the clean ones."""

from math import pi

import ezdxf
import numpy as np
import pytest
from drawing_models import (
    Plate,
    boundary_of,
    filleted,
    gaps_and_turns,
    random_drawing,
    turned,
    written,
)

from parbem.case.case_geometry import load_boundary
from parbem.case.model import Case
from parbem.case.selection import assign_conditions
from parbem.errors import InputError
from parbem.geometry.measures import measure

PLATE = [(0, 0), (100, 0), (100, 50), (0, 50)]
SMOOTH = 1e-4  # radians


@pytest.mark.parametrize("seed", [*range(12), 279, 402])  # those two hide a copy under another
def test_random_blemishes_give_the_clean_plate(seed, tmp_path):
    plate, path, blemishes, places = random_drawing(seed, tmp_path / "plate.dxf")
    if "frame" in blemishes:
        with pytest.raises(InputError, match=r"geometry\.layers"):
            boundary_of(path)
    boundary = boundary_of(path, layers=["part"] if "frame" in blemishes else None)
    found, (gaps, turns) = measure(boundary), gaps_and_turns(boundary)
    # On average, the outline is within half of the last decimal.
    assert abs(found.enclosed - plate.area) < found.boundary * 0.5 * 10.0 ** -(places or 4)
    assert len(found.face_ids) == len(plate.sides) + len(plate.circles)
    assert (turns > SMOOTH).sum() == plate.corners
    assert gaps.max() < 2e-6 * boundary.size


def test_copies_give_way_to_the_longer_or_earlier_curve(space, read_boundary):
    space.add_line((20, 0), (70, 0))
    space.add_lwpolyline([*PLATE[1:], PLATE[0], (60, 0)])
    space.add_line((100, 0), (45, 0))
    space.add_line((100, 50), (100, 0), dxfattribs={"layer": "load"})
    space.add_arc((50, 25), 8, 300, 100)
    space.add_circle((50, 25), 8)
    for _ in range(2):
        space.add_ellipse((20, 25), (6, 0), 0.5)
    boundary = read_boundary()
    found = measure(boundary)
    assert found.enclosed == pytest.approx(5000 - 82 * pi)
    assert found.face_measures[:6] == pytest.approx([50, 100, 50, 60, 40, 16 * pi])
    assert boundary.face_names[1] == ("0", "load")
    assert "as drawn twice: 5 curve(s)" in boundary.notes[0]


def test_a_wall_as_thin_as_the_last_decimal_is_no_copy(space, read_boundary):
    space.add_lwpolyline(PLATE, close=True)
    space.add_lwpolyline([(0.1, 0.1), (99.9, 0.1), (99.9, 49.9), (0.1, 49.9)], close=True)
    assert measure(read_boundary()).enclosed == pytest.approx(5000 - 99.8 * 49.8)


def test_a_vertex_repeated_a_hair_away_is_merged(space, read_boundary):
    space.add_lwpolyline([*PLATE[:2], (99.999, -0.001), *PLATE[2:]], close=True)
    boundary = read_boundary()
    assert len(boundary.patches) == 4 and gaps_and_turns(boundary)[0].max() < 1e-9
    assert "repeated vertices: 1 curve" in boundary.notes[0]


@pytest.mark.parametrize(("places", "tolerance"), [(1, None), (2, None), (2, 0.05)])
def test_a_rounded_link_is_closed_and_tangent(places, tolerance, space, read_boundary):
    corners = turned([(0, -12.345), (60, -12.345), (60, 12.345), (0, 12.345)], 0.4).round(places)
    for ends in (corners[:2], corners[2:]):
        space.add_line(*map(tuple, ends))
    for x, start in ((0, 90 + np.degrees(0.4)), (60, np.degrees(0.4) - 90)):
        numbers = np.round([12.345, start, start + 180], places)
        space.add_arc(tuple(turned([x, 0], 0.4).round(places)), *numbers)
    boundary = read_boundary(tolerance=tolerance)
    assert gaps_and_turns(boundary).max() < 1e-6
    area = 120 * 12.345 + pi * 12.345**2
    assert measure(boundary).enclosed == pytest.approx(area, abs=100 * 10.0**-places)
    assert "4 gap(s) were closed" in boundary.notes[0]


def test_rounded_bulges_become_the_tangent_ones_unless_the_tolerance_forbids(space, read_boundary):
    rows = filleted(np.array(PLATE, dtype=float), [10] * 4)
    space.add_lwpolyline(rows.round(2).tolist(), format="xyb", close=True)
    assert gaps_and_turns(read_boundary())[1].max() < 1e-6
    assert measure(read_boundary()).enclosed == pytest.approx(5000 - (4 - pi) * 100, abs=0.1)
    kink = pi / 4 - 2 * np.arctan(0.41)
    assert gaps_and_turns(read_boundary(tolerance=1e-6))[1].max() == pytest.approx(kink)


def test_a_rounded_spline_meets_its_lines_without_a_kink(space, read_boundary):
    points = turned([(30, 0), (40, 0), (43, 17), (30, 17), (0, 17), (0, 0)], 0.3).round(1)
    space.add_open_spline(points[:4].tolist())
    space.add_lwpolyline([*points[3:].tolist(), points[0].tolist()])
    assert np.sort(gaps_and_turns(read_boundary())[1]) == pytest.approx(
        [0, 0, pi / 2, pi / 2], abs=5e-3
    )
    assert np.sort(gaps_and_turns(read_boundary())[1])[1] < 1e-9


def test_a_designed_slight_corner_and_a_true_gap_stay(space, read_boundary):
    outline = space.add_lwpolyline([*PLATE[:3], (50, 50.1), PLATE[3], (0, 0.5)])
    with pytest.raises(InputError, match="2 free ends"):
        read_boundary()
    outline.close()
    assert measure(read_boundary()).enclosed == pytest.approx(5005, rel=1e-12)
    assert read_boundary().notes == ()


def test_conditions_find_faces_by_the_numbers_of_the_drawing(tmp_path):
    rows = filleted(np.array([(0, 0), (80, 0), (57.77, 41.23), (0, 41.23)]), [0, 7.777, 5, 0])
    plate = Plate([rows], [(np.array([20, 20]), 5)], 2)
    path = written(plate, tmp_path / "part.dxf", np.random.default_rng(0), places=1)
    arc = ezdxf.readfile(path).query("ARC")[0].dxf
    on_arc = f"hypot(x - {arc.center.x}, y - {arc.center.y}) == {arc.radius}"
    entries = [{"where": where, "potential": 0} for where in ("y == 0", "y == 41.2", on_arc)]
    case = Case.from_dict({"equation": "laplace", "geometry": {"file": path}, "boundary": entries})
    assert set(np.ravel(assign_conditions(case, load_boundary(case)))) == {-1, 0, 1, 2}


def ring(count, noise):
    """Points that go once around a circle of radius 5, and end about where they started."""
    angles = np.linspace(0, 2 * pi, count)
    scatter = np.random.default_rng(0).uniform(-noise, noise, (count, 2))
    return 5 * np.column_stack((np.cos(angles), np.sin(angles))) + scatter


@pytest.mark.parametrize("copies", [1, 2])
def test_a_survey_in_centimetres_doubles_back_and_is_one_wall(copies, space, read_boundary):
    for _ in range(copies):
        space.add_lwpolyline(ring(1500, 0.015).round(2), close=copies == 2)
    with pytest.raises(InputError, match=r"set geometry\.smooth = 0\.0"):
        read_boundary()
    boundary = read_boundary(smooth=0.03)
    assert len(boundary.patches) == 1
    assert measure(boundary).boundary == pytest.approx(10 * pi, rel=3e-4)


def test_a_stray_point_of_a_survey_is_kept_and_named(space, read_boundary):
    points = ring(400, 0.005)
    points[100] = (0, 5.3)
    space.add_lwpolyline(points)
    boundary = read_boundary(smooth=0.02)
    assert len(boundary.patches) == 3 and "spikes, the first at (0, 5.3)" in boundary.notes[0]


def test_an_arc_rounded_to_nearly_a_whole_turn_is_closed(space, read_boundary):
    space.add_arc((0.01, 0), 50.01, 0, 359.99)
    assert gaps_and_turns(read_boundary()).max() < 1e-9
