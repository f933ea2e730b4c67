import numpy as np
import pytest

from parbem.output.plots.solid_view import Camera, visible_facets

# Two squares that face +x, the smaller one in front and to the upper right.
SQUARE = np.array([[0, 0, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]])
CORNERS = np.array([SQUARE + 1, 2.0 * SQUARE])


def test_the_nearer_face_hides_the_farther():
    visible = visible_facets(CORNERS, Camera(0, 0), (200, 100))
    assert visible[[25, 25, 75, 75], [75, 125, 75, 125]].tolist() == [1, 0, 1, 1]
    assert (visible >= 0).mean() == pytest.approx(0.96**2 / 2, rel=0.03)


def test_faces_that_look_away_show_only_on_request():
    assert (visible_facets(CORNERS, Camera(np.pi, 0), (50, 50)) < 0).all()
    for camera, two_sided in ((Camera(np.pi, 0, far_side=True), False), (Camera(np.pi, 0), True)):
        assert (visible_facets(CORNERS, camera, (50, 50), two_sided) == 1).mean() > 0.85
