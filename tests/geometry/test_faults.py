import numpy as np
import pytest
from geometry_models import build, globe, moved, patches_of, polyline, revolved, rotation

from parbem.errors import InputError
from parbem.geometry import shapes
from parbem.geometry.boundary_assembly import assemble_boundary
from parbem.geometry.curves import bezier

CUBE = patches_of(shapes.box([0, 0, 0], [1, 1, 1]))
ORIGIN = [0, 0, 0]


def test_an_open_box_names_its_free_edges():
    with pytest.raises(InputError, match="4 free edges") as error:
        assemble_boundary(CUBE[:5])
    assert "face 1 from (0, 0, 1) through (0, 0.5, 1) to (0, 1, 1)" in str(error.value)


def test_an_open_chain_names_its_ends():
    with pytest.raises(InputError, match=r"face 1 at \(0, 0\)\s+face 3 at \(0, 0.001\)"):
        assemble_boundary([polyline([[0, 0], [1, 0], [0, 1], [0, 1e-3]])])


def test_many_near_copies_are_refused_before_they_fill_the_memory(monkeypatch):
    monkeypatch.setattr("parbem.geometry.boxtree._MOST_PAIRS", 1000)
    with pytest.raises(InputError, match="on top of each other"):
        build(*(shapes.circle([0, 1e-12 * index], 1) for index in range(200)))


def test_a_small_hole_between_t_junctions_is_found():
    left, strip, right = CUBE[5].split(0, [0.3, 0.301])
    front, _, back = strip.split(1, [0.6, 0.601])
    with pytest.raises(InputError, match="4 free edges"):
        assemble_boundary([*CUBE[:5], left, right, front, back])


@pytest.mark.parametrize(
    ("patches", "cause"),
    [
        ([*CUBE, CUBE[2].reversed()], r"doubled: faces 3 and 7 overlap at \(0.5, 0, 0.5\)"),
        ([*CUBE, *CUBE[2].split(0, [0.3])], "overlap"),
        ([*CUBE, CUBE[2].split(0, [0.3])[0]], "overlap"),
        ([CUBE[0], CUBE[0].reversed()], "nothing is enclosed by faces 1 and 2"),
        ([globe(), globe()], "doubled"),
        ([*CUBE, *moved(CUBE, lambda x: x + np.array([1, 1, 0]))], r"non-manifold at \(1, 1, 0.5"),
        ([polyline([[0, 0], [3, 1], [3, 0], [0, 2], [0, 0]])], r"crosses itself at \(2, 0.666"),
        ([polyline([[0, 0], [1, 1], [1, 0], [0, 1], [0, 0]])], r"crosses itself at \(0.5, 0.5"),
        ([bezier([[0, 0], [3, 2], [-2, 2], [1, 0]]), bezier([[1, 0], [0, 0]])], "crosses itself"),
        ([revolved(polyline([[1, 0], [3, 1], [3, 0], [1, 2], [1, 0]]))], "crosses itself"),
        ([polyline([[0, 0], [100, 0.3], [100, 0], [0, 1], [0, 0]])], "crosses itself"),
        ([CUBE[0], polyline([[0, 0], [1, 0]])], "mixes 2D"),
        ([polyline([[1, 1], [1, 1]])], "no extent"),
        ([], "empty"),
    ],
)
def test_unsound_boundaries_are_refused(patches, cause):
    with pytest.raises(InputError, match=cause):
        assemble_boundary(patches)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (shapes.circle([0, 0], 1), shapes.circle([1.2, 0.7], 1)),
        (shapes.box([0, 0], [10, 1]), shapes.box([3.1, -5], [3.11, 5])),
        (shapes.box([0, 0], [4, 4]), shapes.circle([1, 1.7], 1)),
        (shapes.box([0, 0], [4, 4]), shapes.box([4, 1], [5, 2])),
        (shapes.sphere(ORIGIN, 1), [[globe()]]),
        (shapes.box(ORIGIN, [4, 4, 4]), shapes.box([1, 1, 4], [2, 2, 5])),
        (shapes.box(ORIGIN, [4, 4, 4]), shapes.cylinder([1, 1, 1], [1.3, 1.1, 9], 0.01)),
        (shapes.box(ORIGIN, [1, 1, 1]), shapes.box([1, 1, 1], [2, 2, 2])),
    ],
)
def test_shapes_that_cross_or_touch_are_refused(first, second):
    with pytest.raises(InputError, match=r"faces \d+ and \d+ cross, overlap or touch at \("):
        build(first, second)


@pytest.mark.parametrize("direction", rotation(3))
@pytest.mark.parametrize(("radius", "touching"), [(0.7, 1.7), (0.01, 1.01), (0.7, -0.3)])
def test_a_slight_overlap_is_told_from_a_slight_gap(direction, radius, touching):
    def spheres(gap):
        return build(shapes.sphere(ORIGIN, 1), shapes.sphere((touching + gap) * direction, radius))

    assert len(spheres(1e-4).patches) == 12
    for gap in (-1e-4, 0):
        with pytest.raises(InputError, match="faces 1 and 2 cross"):
            spheres(gap)
