"""Which curves of a drawing are read: layers, line types, blocks, clipping and frames."""

from math import pi

import pytest
from ezdxf.xclip import XClip

from parbem.case.case_geometry import load_boundary
from parbem.case.model import Case
from parbem.errors import InputError
from parbem.geometry.measures import measure

PLATE = [(0, 0), (100, 0), (100, 50), (0, 50)]
FRAME = [(-60, -80), (220, -80), (220, 110), (-60, 110)]
A4 = [(-60, -80), (237, -80), (237, 130), (-60, 130)]


def add(space, shape, layer="0"):
    """A polygon, or a hole of this radius in the middle of the plate."""
    if isinstance(shape, list):
        return space.add_lwpolyline(shape, close=True, dxfattribs={"layer": layer})
    return space.add_circle((50, 25), shape, dxfattribs={"layer": layer})


def area(boundary):
    return measure(boundary).enclosed


@pytest.mark.parametrize(
    "shapes",
    [
        [(FRAME, "Border"), (PLATE, "A")],
        [(FRAME, "1"), (PLATE, "2")],
        [(FRAME, "1"), (PLATE, "2"), (8, "3")],
        [(FRAME, "0"), (PLATE, "0"), (8, "0")],
        [(A4, "0"), (PLATE, "0")],
        [(A4, "1"), (8, "2")],
        [([(200, 0), (260, 0), (260, 20), (200, 20)], "title block"), (PLATE, "0")],
    ],
)
def test_what_may_be_a_frame_is_refused_until_layers_are_chosen(space, read_boundary, shapes):
    for shape, layer in shapes:
        add(space, shape, layer)
    with pytest.raises(InputError, match=r"frame.*geometry\.layers") as error:
        read_boundary()
    assert all(f"\n  '{layer}': " in str(error.value) for _, layer in shapes)
    faces = sum(4 if isinstance(shape, list) else 1 for shape, _ in shapes)
    assert read_boundary(layers=[layer for _, layer in shapes]).face_ids.max() == faces


@pytest.mark.parametrize(
    ("outer", "inner", "hole", "hole_area"),
    [("1", "2", 8, 64 * pi), ("1", "cutouts", PLATE, 5000), ("0", "0", PLATE, 5000)],
)
def test_a_plate_with_holes_is_no_frame(space, read_boundary, outer, inner, hole, hole_area):
    add(space, FRAME, outer)
    add(space, hole, inner)
    assert area(read_boundary()) == pytest.approx(280 * 190 - hole_area)


def test_a_case_chooses_layers_in_any_letter_case(drawing, space, tmp_path):
    drawing.layers.add("Löcher").off()
    for shape, layer in ((FRAME, "Border"), (PLATE, "Part"), (8, "Löcher")):
        add(space, shape, layer)
    space.add_line((0, 0, 0), (1, 1, 9), dxfattribs={"layer": "Border"})
    space.add_blockref("LOGO", (0, 0), {"layer": "Border"})
    drawing.saveas(tmp_path / "part.dxf")

    def load(layers):
        geometry = {"file": "part.dxf", "layers": layers}
        return load_boundary(
            Case.from_dict({"equation": "laplace", "geometry": geometry}, tmp_path)
        )

    assert area(load(["part", "LÖCHER"])) == pytest.approx(5000 - 64 * pi)
    assert "7 curve(s) on layer 'Border', 'Löcher'" in load("part").notes[0]
    with pytest.raises(InputError, match=r"(?s)no curve is on a layer 'prat'.*'Part': 4 lines"):
        load(["prat"])
    with pytest.raises(InputError, match=r"geometry\.layers: must list"):
        load([])


def test_stray_lines_are_refused_with_the_layers(space, read_boundary):
    add(space, PLATE)
    space.add_line((0, -5), (100, -5), dxfattribs={"layer": "dim"})
    with pytest.raises(InputError, match=r"(?s)free ends.*'dim': 1 line, from \(0, -5\) to"):
        read_boundary()


def test_dashed_lines_are_told_by_pattern_name_layer_and_block(drawing, space, read_boundary):
    drawing.linetypes.add("Strich", [1.5, 1.0, -0.5])
    drawing.linetypes.add("Voll", [0.0])
    drawing.layers.add("bend", linetype="Strich")
    add(space, PLATE).dxf.linetype = "Voll"
    for x, style in enumerate([{"linetype": "STRICH"}, {"linetype": "HIDDEN2"}, {"layer": "bend"}]):
        space.add_line((x + 1, 0), (x + 1, 50), dxfattribs=style)
    block = drawing.blocks.new("BEND")
    block.add_line((0, 0), (0, 50), dxfattribs={"layer": "other", "linetype": "BYBLOCK"})
    space.add_blockref("BEND", (70, 0), {"layer": "bend"})
    boundary = read_boundary()
    assert area(boundary) == pytest.approx(5000)
    assert "dashed or centre lines: 4 curve(s)" in boundary.notes[0]


def test_a_layer_with_only_dashed_lines_can_be_chosen(space, read_boundary):
    add(space, 8, "planned").dxf.linetype = "DASHED"
    with pytest.raises(InputError, match=r"(?s)no line.*1 as dashed"):
        read_boundary()
    assert area(read_boundary(layers=["planned"])) == pytest.approx(64 * pi)


def test_blocks_nested_on_layer_0_take_the_outer_inserts_layer(drawing, space, read_boundary):
    add(drawing.blocks.new("HOLE"), 8)
    drawing.blocks.new("PATTERN").add_blockref("HOLE", (0, 0))
    space.add_blockref("PATTERN", (0, 0), {"layer": "holes"})
    add(space, PLATE, "part")
    drawing.layers.get("0").freeze()
    assert read_boundary().face_names[1] == ("holes",)
    drawing.layers.add("holes").off()
    assert area(read_boundary()) == pytest.approx(5000)


def test_a_frozen_insert_hides_curves_of_other_layers(drawing, space, read_boundary):
    add(drawing.blocks.new("HOLE"), 8, "part")
    space.add_blockref("HOLE", (0, 0), {"layer": "bolts"})
    add(space, PLATE, "part")
    layer = drawing.layers.add("bolts")
    layer.off()
    assert area(read_boundary()) == pytest.approx(5000 - 64 * pi)
    layer.freeze()
    assert area(read_boundary()) == area(read_boundary(layers=["part"])) == pytest.approx(5000)
    assert "frozen layer: 1 curve" in read_boundary().notes[0]


def test_a_clipped_insert_shows_only_what_is_inside(drawing, space, read_boundary):
    block = drawing.blocks.new("HOLES", base_point=(1, 1))
    block.add_circle((1, 1), 2)
    block.add_circle((11, 1), 1)
    clip = XClip(space.add_blockref("HOLES", (50, 10), {"xscale": 2, "yscale": 2, "rotation": 90}))
    clip.set_block_clipping_path([(-5, -5), (2, 5)])
    chord = space.add_line((50 - 12**0.5, 12), (50 + 12**0.5, 12))
    add(space, PLATE)
    assert area(read_boundary()) == pytest.approx(5000 - (32 * pi / 3 + 2 * 12**0.5))
    assert read_boundary().notes[0].startswith("Left out as clipped")
    clip.disable_clipping()
    space.delete_entity(chord)
    assert area(read_boundary()) == pytest.approx(5000 - 20 * pi)


def test_curves_on_a_clipping_boundary_stay(drawing, space, read_boundary):
    add(drawing.blocks.new("PART"), PLATE)
    XClip(space.add_blockref("PART", (0, 0))).set_block_clipping_path(PLATE)
    assert area(read_boundary()) == pytest.approx(5000)


def test_every_unit_of_the_dxf_reference(drawing, space, read_boundary):
    foot, au = 1200 / 3937, 149_597_870_700
    metres = [0.0254, 0.3048, 1609.344, 1e-3, 1e-2, 1, 1e3, 2.54e-8, 2.54e-5, 0.9144, 1e-10, 1e-9]
    metres += [1e-6, 0.1, 10, 100, 1e9, au, 299_792_458 * 365.25 * 86400, 3.0856775814914e16]
    metres += [foot, foot / 12, 3 * foot, 5280 * foot]
    add(space, [(0, 0), (1, 0), (0, 1)])
    for code, length in enumerate(metres, 1):
        drawing.header["$INSUNITS"] = code
        assert read_boundary(unit="m").bounds[1, 0] == pytest.approx(length, rel=1e-12, abs=0), code
