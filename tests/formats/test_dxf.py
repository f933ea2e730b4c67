from math import pi

import ezdxf
import numpy as np
import pytest
from geometry_models import measured

from parbem.errors import InputError
from parbem.formats.read import read_patches


@pytest.fixture
def read(drawing, tmp_path):
    def save_and_read(fmt="asc", **options):
        drawing.saveas(tmp_path / "PART.DXF", fmt=fmt)
        return read_patches(tmp_path / "PART.DXF", **options)

    return save_and_read


@pytest.mark.parametrize("fmt", ["asc", "bin"])
def test_loose_curves_make_a_slot_with_a_hole_and_layers_name_them(space, read, fmt):
    space.add_line((4, 1), (0, 1))
    space.add_circle((2, 0), 0.5, dxfattribs={"layer": "Bohrung ä"})
    space.add_arc((4, 0), 1, 270, 90)
    space.add_text("SLOT")
    space.add_linear_dim((0, 3), (0, 1), (4, 1)).render()
    space.add_line((4, -1), (0, -1))
    space.add_arc((0, 0), 1, 90, 270)
    found = read(fmt)
    assert measured(found).enclosed == pytest.approx(8 + 0.75 * pi)
    assert measured(found).face_measures == pytest.approx([4, pi, pi, 4, pi])
    assert found.face_names[2] == ("Bohrung ä",)


@pytest.mark.parametrize("add", ["add_lwpolyline", "add_polyline2d"])
def test_polylines_with_bulges_and_a_repeated_vertex(space, read, add):
    rows = [(0, 0, 0), (2, 0, 0), (2, 0, 1), (2, 2, -np.tan(pi / 8)), (0, 2, 0), (0, 0, 0)]
    getattr(space, add)(rows, format="xyb", close=True)
    assert measured(read()).enclosed == pytest.approx(4 + pi / 2 - (pi / 2 - 1))


def test_mirrored_arcs_and_ellipses(space, read):
    down = {"extrusion": (0, 0, -1)}
    space.add_arc((-5, 0), 2, 0, 90, dxfattribs=down)  # from (3, 0) to (5, 2)
    space.add_ellipse((5, 0), (2, 0), 0.5, 0, pi, dxfattribs=down)  # below y = 0
    space.add_polyline3d([(5, 2, 0), (5, 0, 0), (7, 0, 0)])
    assert measured(read()).enclosed == pytest.approx(2 * pi)


def test_a_rational_spline(space, read):
    space.add_rational_spline([(1, 0), (1, 1), (0, 1)], [1, np.sqrt(0.5), 1], degree=2)
    space.add_lwpolyline([(0, 1), (0, 0), (1, 0)])
    assert measured(read()).enclosed == pytest.approx(pi / 4)


@pytest.mark.parametrize("closed", [False, True])
def test_splines_through_fit_points(space, read, closed):
    angles = np.linspace(0, 2 * pi, 60, endpoint=not closed)
    space.add_spline(np.column_stack((np.cos(angles), np.sin(angles)))).closed = closed
    assert measured(read()).enclosed == pytest.approx(pi, rel=1e-4)


def test_nested_scaled_and_repeated_blocks(drawing, space, read):
    drawing.blocks.new("HOLE", base_point=(1, 1)).add_circle((1, 1), 0.5)
    drawing.blocks.new("OVAL").add_blockref("HOLE", (1, 0), {"xscale": -2, "rotation": 30})
    space.add_blockref("OVAL", (1, 2), {"layer": "holes"}).grid((2, 3), (3, 4))
    space.add_lwpolyline([(0, 0), (12, 0), (12, 7), (0, 7)], close=True)
    found = read()
    assert measured(found).enclosed == pytest.approx(84 - 3 * pi)
    np.testing.assert_allclose(measured(found).face_centroids[[0, 5]], [[2, 2], [10, 5]])
    assert found.face_names[6] == ("holes",)


def test_hidden_layers_and_centre_lines_are_left_out_with_a_note(drawing, space, read):
    drawing.layers.add("old").off()
    drawing.layers.add("axes", linetype="CENTER2")
    space.add_circle((0, 0), 1)
    space.add_circle((1, 0), 1, dxfattribs={"layer": "OLD"})
    space.add_line((-2, 0), (2, 0), dxfattribs={"layer": "axes"})
    found = read()
    assert measured(found).enclosed == pytest.approx(pi)
    assert len(found.notes) == 2


def test_numbers_are_converted_only_on_request(drawing, space, read):
    space.add_circle((0, 0), 1)
    with pytest.raises(InputError, match="states no unit"):
        read(unit="mm")
    drawing.units = ezdxf.units.IN
    assert measured(read()).boundary == pytest.approx(2 * pi)
    assert measured(read(unit="mm")).boundary == pytest.approx(2 * pi * 25.4)


def test_layer_names_in_the_code_page_of_an_old_drawing(tmp_path):
    drawing = ezdxf.new("R2000")
    drawing.encoding = "cp1250"
    drawing.modelspace().add_circle((0, 0), 1, dxfattribs={"layer": "Ostění 水"})
    drawing.saveas(tmp_path / "old.dxf")
    assert read_patches(tmp_path / "old.dxf").face_names == {1: ("Ostění 水",)}


def test_a_block_that_holds_itself(drawing, space, read):
    drawing.blocks.new("A").add_blockref("A", (0, 0))
    space.add_blockref("A", (0, 0))
    with pytest.raises(InputError, match="holds itself"):
        read()


def test_an_array_of_a_billion_blocks(drawing, space, read):
    drawing.blocks.new("A").add_circle((0, 0), 1)
    space.add_blockref("A", (0, 0)).grid((32000, 32000), (3, 3))
    with pytest.raises(InputError, match="more curves than the limit"):
        read()


@pytest.mark.parametrize(
    ("end", "cause"),
    [((1, 0, 1), "not parallel"), ((np.nan, 0), "LINE on layer '0'.*finite"), ((0, 0), "no line")],
)
def test_lines_that_are_no_profile(space, read, end, cause):
    space.add_line((0, 0), end)
    with pytest.raises(InputError, match=rf"PART\.DXF: .*{cause}"):
        read()
