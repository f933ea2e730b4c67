"""Layouts of plane regions whose areas are known."""

from math import pi

import numpy as np
import pytest

from parbem.untrim.coons_quad import Quad
from parbem.untrim.curve_pieces import Curve, Piece, segment
from parbem.untrim.fallback_triangulation import triangulated
from parbem.untrim.layout_search import lay_out
from parbem.untrim.plane_region import Loop, PlaneRegion, regions_of
from parbem.untrim.touching_loops import unpinched


def arc(centre, radius, start, sweep):
    def at(lengths):
        return centre + radius * np.exp(1j * (start + np.sign(sweep) * lengths / radius))

    return Piece(Curve(at), 0.0, radius * abs(sweep))


def path(*points):
    return [segment(complex(points[k]), complex(points[k + 1])) for k in range(len(points) - 1)]


def region(*loops):
    return PlaneRegion(tuple(Loop(tuple(loop)) for loop in loops))


def hole(centre, radius):
    return [arc(centre, radius, 0, -2 * pi)]


PLATE = path(0, 10, 10 + 6j, 6j, 0)
# Each region, its area, and the quads of the obvious layout.
REGIONS = {
    "rectangle": (region(PLATE), 60, 1),
    "ell": (region(path(0, 4, 4 + 1j, 1 + 1j, 1 + 3j, 3j, 0)), 6, 2),
    "triangle": (region(path(0, 4, 3j, 0)), 6, 3),
    "disc": (region([arc(0, 2, 0, 2 * pi)]), 4 * pi, 5),
    "half disc": (region([arc(0, 2, 0, pi), *path(-2, 2)]), 2 * pi, 4),
    "ring": (region([arc(0, 2, 0, 2 * pi)], hole(0, 1)), 3 * pi, 1),
    "two cusps": (region([*path(1j, 0, 1), arc(1 + 1j, 1, -pi / 2, -pi / 2)]), 1 - pi / 4, 4),
    "two holes": (region(PLATE, hole(3 + 3j, 0.5), hole(7 + 3j, 0.5)), 60 - pi / 2, 13),
    "window": (region(PLATE, path(2 + 2j, 2 + 4j, 8 + 4j, 8 + 2j, 2 + 2j)), 48, 4),
}


def cell_areas(quad):
    grid = quad.grid(np.linspace(0, 1, 401), np.linspace(0, 1, 101))
    rising, falling = grid[1:, 1:] - grid[:-1, :-1], grid[:-1, 1:] - grid[1:, :-1]
    return (rising.conj() * falling).imag / 2


def assert_covers(quads, area):
    assert all(isinstance(quad, Quad) for quad in quads)
    cells = np.array([cell_areas(quad) for quad in quads])
    assert cells.min() > 0
    assert cells.sum() == pytest.approx(area, rel=1e-3)


@pytest.mark.parametrize("name", REGIONS)
def test_the_search_needs_few_quads(name):
    shape, area, enough = REGIONS[name]
    quads = lay_out(shape)
    assert_covers(quads, area)
    assert len(quads) <= enough


@pytest.mark.parametrize("name", REGIONS)
def test_the_last_resort_covers_each_region(name):
    shape, area, _ = REGIONS[name]
    assert_covers(triangulated(shape), area)


def test_the_last_resort_gives_up_on_a_loop_that_crosses_itself():
    assert triangulated(region(path(0, 3 + 1j, 3, 2j, 0))) == []


def test_a_quad_that_tapers_is_cut_across():
    quads = lay_out(region(path(0, 50, 50 + 10j, 0.01j, 0)))
    assert_covers(quads, 25 * 10.01)
    for quad in quads:
        lengths = [sum(piece.length for piece in side) for side in quad.sides]
        assert max(lengths[k] / lengths[k - 2] for k in range(4)) <= 16


def test_a_crescent_is_not_sheared():
    quads = lay_out(region([arc(0, 10, 0, 2 * pi)], hole(3.95, 6)))
    assert_covers(quads, 64 * pi)
    assert min(quad.sines.min() for quad in quads) > 0.4


@pytest.mark.parametrize(
    ("centre", "radius", "regions", "cusps"),
    [(4.1 + 2j, 2, 1, 2), (8 + 2j, 2, 2, 4), (4 + 3j, 3, 2, 4), (4.1 + 2.001j, 2, 1, 0)],
    ids=["one side", "a corner", "two sides", "just clear"],
)
def test_a_hole_that_touches_the_rim_leaves_cusps(centre, radius, regions, cusps):
    found = regions_of(unpinched(list(region(PLATE, hole(centre, radius)).loops), 1e-5))
    quads = [quad for part in found for quad in lay_out(part)]
    assert_covers(quads, 60 - pi * radius**2)
    assert (len(found), sum(not quad.sides[3] for quad in quads)) == (regions, cusps)
