"""Surveys of known walls, smoothed."""

from math import pi

import ezdxf
import numpy as np
import pytest
from drawing_models import filleted, gaps_and_turns
from geometry_models import build

import parbem
from parbem.errors import InputError
from parbem.geometry import shapes
from parbem.geometry.closest import closest_points
from parbem.geometry.measures import measure
from parbem.geometry.profile.smoothing import smoothed

ROOM = np.array([(-4, 0), (4, 0), (4, 5), (-4, 5.0)])
ROUNDED = filleted(ROOM, [0.8] * 4)
HORSESHOE = shapes.outline([(-3, 0), (3, 0), (3, 4), (-3, 4)], [0, 0, 1, 0])


def along(faces, count):
    """Points at even distances around a closed chain of faces, none of them in a corner."""
    line = np.concatenate([p.evaluate(np.linspace(0, 1, 300)) for face in faces for p in face])
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
    at = (np.arange(count) + 0.37) / count * lengths[-1]
    return np.column_stack([np.interp(at, lengths, column) for column in line.T])


def survey(faces, count, noise=0.005):
    return along(faces, count) + np.random.default_rng(0).uniform(-noise, noise, (count, 2))


@pytest.mark.parametrize(
    ("wall", "count", "corners"),
    [
        (shapes.ellipse([5e5, 4e6], [6, 3]), 400, 0),
        (shapes.circle([0, 0], 5), 24, 0),
        (HORSESHOE, 1000, 2),
        (HORSESHOE, 90, 2),
        (shapes.outline(ROUNDED[:, :2], ROUNDED[:, 2]), 600, 0),
        (shapes.outline([(-4, 0), (4, 0), (4, 4), (0, 4.7), (-4, 4)]), 600, 5),
    ],
    ids=["ellipse", "sparse", "horseshoe", "sparse horseshoe", "fillets", "gable"],
)
def test_a_survey_gives_its_wall_and_its_corners(wall, count, corners):
    points = survey(wall, count)
    faces = smoothed(shapes.outline(points), 0.02).faces
    boundary = build(faces)
    assert closest_points(boundary, points).distance.max() <= 0.02
    assert closest_points(build(wall), along(faces, 500)).distance.max() < 0.015
    assert (gaps_and_turns(boundary)[1] > 1e-6).sum() == corners
    assert len(faces) == max(corners, 1)


def test_a_floor_that_was_not_surveyed_stays_straight():
    points = survey([HORSESHOE[2]], 200)
    faces = smoothed(shapes.outline(points), 0.02).faces
    assert sorted(face[0].degrees[0] for face in faces) == [1, 5]
    assert measure(build(faces)).enclosed == pytest.approx(4.5 * pi, rel=0.01)


@pytest.mark.parametrize(
    "points",
    [ROOM, [(0, 0), (9, 0), (9.1, 0.1), (9.1, 5), (4, 5.5), (0, 5)], along(HORSESHOE, 7)],
)
def test_a_designed_polygon_stays_as_it_is(points):
    faces = shapes.outline(points)
    assert measure(build(smoothed(faces, 0.02).faces)).face_measures == pytest.approx(
        measure(build(faces)).face_measures
    )
    assert smoothed(faces, None).notes == []


def test_a_survey_is_noticed_and_too_small_a_scatter_refused():
    faces = shapes.outline(survey(HORSESHOE, 500))
    (note,) = smoothed(faces, None).notes
    assert "geometry.smooth = 0.02" in note
    with pytest.raises(InputError, match=r"more than geometry\.smooth = 0\.001; .* about 0\.02"):
        smoothed(faces, 0.001)


def test_a_surveyed_ellipse_has_the_peak_stress_of_inglis(tmp_path):
    drawing = ezdxf.new(units=ezdxf.units.MM)
    points = 1000 * survey(shapes.ellipse([0, 0], [6, 4]), 1500)
    drawing.modelspace().add_lwpolyline(points.round(1), close=True)
    drawing.saveas(tmp_path / "tunnel.dxf")
    case = {
        "geometry": {"file": "tunnel.dxf", "unit": "m", "domain": "exterior", "smooth": 0.02},
        "material": {"young": 1e4, "poisson": 0},
        "load": {"initial_stress": [[-5, 0], [0, -10]]},
    }
    summary = parbem.solve(parbem.Case.from_dict(case, tmp_path)).summary
    assert summary["max_von_mises"]["value"] == pytest.approx(10 * (1 + 2 * 6 / 4) - 5, rel=0.02)
