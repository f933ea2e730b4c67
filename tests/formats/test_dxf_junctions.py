from math import pi

import ezdxf
import numpy as np
import pytest
from assembly_models import (
    assert_matches,
    bonded_area,
    regions_at,
    subdomains_of,
    voussoirs,
)
from drawing_models import turned

from parbem.errors import InputError
from parbem.geometry.measures import measure

PLATE = [(0, 0), (50, 0), (50, 9), (0, 9)]


@pytest.fixture
def drawn(tmp_path):
    def load(loops, lines=(), domain="interior", **tables):
        drawing, path = ezdxf.new(units=0), tmp_path / "cells.dxf"
        for rows in loops:
            drawing.modelspace().add_lwpolyline(np.array(rows).tolist(), format="xyb", close=True)
        for ends in lines:
            drawing.modelspace().add_line(*ends)
        drawing.saveas(path)
        return subdomains_of(geometry={"file": str(path), "domain": domain}, **tables)

    return load


# A bulge that is off by 5e-4 changes the area under a chord of 50 by 0.4, and a block has two.
@pytest.mark.parametrize(("places", "error"), [(12, 1e-7), (3, 0.8 / 200)])
def test_outlines_that_share_edges_are_bonded_around_their_hole(drawn, places, error):
    cut = voussoirs(np.random.default_rng(2), 2)
    assert_matches(drawn([rows.round(places) for rows in cut.cells]), cut, error)


def test_a_rounded_outline_on_a_slanting_edge_is_bonded(drawn):
    loops = PLATE, [(11, 9), (31, 9), (31, 20), (11, 20)]
    found = drawn([turned(points, 0.62).round(2) for points in loops])
    assert bonded_area(found) == pytest.approx(20, abs=0.02)


def test_a_lining_as_thin_as_the_last_decimal_ends_on_the_floor(drawn):
    loops = [[(-r, 0, 0), (r, 0, 0), (r, 3, 1), (-r, 3, 0)] for r in (3, 3.1)]
    found = drawn(loops, domain="exterior", region=regions_at((3.05, 1)))
    assert measure(found.boundaries[1]).enclosed == pytest.approx(0.6 + pi / 2 * (3.1**2 - 9))


def test_a_line_divides_a_cell_but_may_not_cross_another(drawn):
    lines = [((20, 0), (20, 9)), ((0, 4), (50, 4))]
    found = drawn([PLATE], lines[:1])
    assert [measure(each).enclosed for each in found.boundaries] == pytest.approx([180, 270])
    with pytest.raises(InputError, match=r"crosses itself at \(20, 4\).*has to end where it meets"):
        drawn([PLATE], lines)
