import numpy as np
import pytest

from parbem.output.plots.raster import Camera, rasterise

# Two squares that face +x, the smaller one in front and to the upper right.
SQUARE = np.array([[0, 0, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]])
POINTS = np.concatenate([2.0 * SQUARE, SQUARE + 1])
QUADS = np.arange(8).reshape(2, 4)


def test_the_nearer_face_hides_the_farther():
    raster = rasterise(POINTS, QUADS, Camera(0, 0), (200, 100))
    depth = raster.image(raster.interpolate(POINTS[:, 0]), np.nan)
    assert depth[[25, 25, 75, 75], [75, 125, 75, 125]] == pytest.approx([0, 1, 0, 0])
    assert raster.covered.mean() == pytest.approx(0.96**2 / 2, rel=0.03)
    height = raster.image(raster.interpolate(POINTS[:, 2]), np.nan)
    assert height[26, 75] == pytest.approx(1.5)


def test_faces_that_look_away_show_only_on_request():
    assert not rasterise(POINTS, QUADS, Camera(np.pi, 0), (50, 50)).covered.any()
    for camera, two_sided in ((Camera(np.pi, 0, far_side=True), False), (Camera(np.pi, 0), True)):
        raster = rasterise(POINTS, QUADS, camera, (50, 50), two_sided)
        assert raster.covered.mean() > 0.85
        assert (raster.nodes < 4).mean() > 0.95
