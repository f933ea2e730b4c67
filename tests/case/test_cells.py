from math import pi

import numpy as np
import pytest
from assembly_models import (
    assert_matches,
    bonded_area,
    box,
    circle,
    outline,
    regions_at,
    subdomains_of,
    tiles,
    voussoirs,
)

from parbem.errors import InputError
from parbem.geometry.measures import measure
from parbem.geometry.subdomain_set import BASE, VOID

SQUARE = box((0, 0), (10, 10))
LINED = circle((0, -9), 4), circle((0, -9), 4.5)
CORE, RING = (0, -9), (4.2, -9)
LINING = [{"name": "lining", "at": RING}]
GROUND = {"domain": "half-space"}


def volumes(subdomains):
    return [measure(boundary).enclosed for boundary in subdomains.boundaries]


@pytest.mark.parametrize("seed", range(3))
def test_random_tiles_and_rings_have_their_areas_and_bonds(seed):
    random = np.random.default_rng(seed)
    cut = tiles(random, 2, 6)
    assert_matches(subdomains_of(*(box(*cell) for cell in cut.cells)), cut, 1e-9)
    cut = voussoirs(random, 2)
    assert_matches(subdomains_of(*map(outline, cut.cells)), cut, 1e-7)


def test_a_nested_cell_is_a_hole_unless_a_region_points_into_it():
    shapes = SQUARE, circle((5, 5), 3), circle((5, 5), 2)
    assert volumes(subdomains_of(*shapes)) == pytest.approx([100 - 5 * pi])
    bushed = subdomains_of(*shapes, region=regions_at((7.5, 5)))
    assert bushed.materials.tolist() == [[BASE, 0]]
    assert volumes(bushed) == pytest.approx([100 - 9 * pi, 5 * pi])
    assert bushed.locate([(5, 5), (8, 5), (9, 9)]).tolist() == [-1, 1, 0]


@pytest.mark.parametrize(("start", "bond"), [(10.009, 6), (9.991, 6), (10.02, 0)])
def test_gaps_and_overlaps_within_the_tolerance_are_bonded(start, bond):
    found = subdomains_of(SQUARE, box((start, 2), (15, 8)), geometry={"tolerance": 0.01})
    assert bonded_area(found) == pytest.approx(bond)


@pytest.mark.parametrize(
    ("shapes", "place"),
    [
        ((SQUARE, box((10, 10), (12, 12))), "(10, 10)"),
        ((circle((0, 0), 2), circle((3, 4), 3)), "(1.2, 1.6)"),
        ((box((0, 0, 0), (1, 1, 1)), box((1, 1, 0), (2, 2, 1))), "(1, 1, 0."),
    ],
)
def test_a_contact_without_area_is_no_bond_and_warns(shapes, place):
    found = subdomains_of(*shapes)
    assert found.bodies().tolist() == [0, 1]
    assert f"touch without area at {place}" in found.warnings[0]


def test_a_lined_pit_is_open_and_its_lining_is_closed():
    shapes = box((-3, -5), (3, 0)), box((-3.5, -5.5), (3.5, 0))
    found = subdomains_of(*shapes, geometry=GROUND, region=regions_at((3.2, -1)))
    assert volumes(found) == pytest.approx([7 * 5.5, 7 * 5.5 - 30])
    assert (len(found.boundaries[0].rim), bonded_area(found)) == (2, pytest.approx(18))


def test_stages_start_from_ground():
    stages = [{"name": "dig", "excavate": [CORE, RING]}, {"name": "line", "install": "lining"}]
    found = subdomains_of(*LINED, geometry=GROUND, region=LINING, stage=stages)
    ground, ring, core = found.locate([(9, -9), RING, CORE], 0)
    expected = [[BASE, BASE, BASE], [BASE, VOID, VOID], [BASE, 0, VOID]]
    assert found.materials[:, [ground, ring, core]].tolist() == expected


@pytest.mark.parametrize(
    ("shapes", "cause"),
    [
        ((SQUARE, box((9.9, 2), (15, 8))), r"at \(10, 2\), so geometry.shapes.0 and .*1 overlap"),
        ((SQUARE, box((9, 0), (15, 10))), r"shapes.0 and geometry.shapes.1 overlap at \(10, 5\)"),
        ((SQUARE, SQUARE), "shapes.0 and geometry.shapes.1 coincide"),
        ((SQUARE, circle((4, 8), 2)), r"at \(4, 10\).*no thickness"),
    ],
)
def test_shapes_that_overlap_are_refused(shapes, cause):
    with pytest.raises(InputError, match=cause):
        subdomains_of(*shapes)


def staged(*stages):
    named = [{"name": name} | stage for name, stage in zip("abc", stages, strict=False)]
    return {"geometry": GROUND, "region": LINING, "stage": named}


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"region": regions_at((4, -9))}, r"region.0.at \('r0'\).*lies on a boundary"),
        ({"region": regions_at((9, -9))}, r"region.0.at \('r0'\).*outside the body"),
        ({"region": regions_at(RING, (-4.2, -9))}, r"\('r1'\).*same cell as the region 'r0'"),
        ({"region": regions_at((0, -9, 0))}, "region.0.at.*3 components"),
        ({"region": LINING * 2}, "region.1.name.*used twice"),
        ({"geometry": GROUND, "region": regions_at((0, 1))}, "above the ground surface"),
        (staged({"excavate": [CORE]}, {"excavate": [CORE]}), "stage.1.*already excavated, in 'a'"),
        (staged({"excavate": [CORE], "install": "lining"}), "stage.0.install.*still there"),
        (staged({"excavate": [(9, -9)]}), "stage.0.excavate.0.*unbounded ground"),
        (staged({"install": "linning"}), "stage.0.install.*unknown.*lining"),
        (staged({"install": "lining"}, {"install": "lining"}), "already installed in stage 'a'"),
    ],
)
def test_misplaced_regions_and_stages_are_named(tables, cause):
    with pytest.raises(InputError, match=cause):
        subdomains_of(*LINED, **tables)
