"""Random bodies cut into cells, whose measures and contacts are known in closed form."""

from itertools import combinations, pairwise
from math import pi, tan
from typing import NamedTuple

import numpy as np

from parbem.case.case_geometry import load_subdomains
from parbem.case.model import Case
from parbem.geometry.measures import measure


class Cut(NamedTuple):
    cells: list  # boxes as (low, high), or outlines as rows (x, y, bulge)
    points: list  # one inside each cell
    volumes: list
    bonded_area: float


def box(low, high):
    return {"kind": "box", "min": low, "max": high}


def circle(center, radius):
    return {"kind": "circle" if len(center) == 2 else "sphere", "center": center, "radius": radius}


def cylinder(start, end, radius):
    return {"kind": "cylinder", "start": start, "end": end, "radius": radius}


def outline(rows):
    return {"kind": "outline", "points": rows[:, :2], "bulges": rows[:, 2]}


def case_of(*shapes, geometry=None, **tables):
    geometry = {"shapes": list(shapes)} | (geometry or {})
    return Case.from_dict({"geometry": geometry, "material": {"young": 1, "poisson": 0.3}} | tables)


def subdomains_of(*shapes, **tables):
    return load_subdomains(case_of(*shapes, **tables))


def regions_at(*points):
    return [{"name": f"r{index}", "at": at, "young": 2} for index, at in enumerate(points)]


def tiles(random, dimension, cuts, kept=1.0):
    """A block that is cut in two again and again, and then loses some of its tiles."""
    boxes = [np.array([np.zeros(dimension), random.uniform(30, 60, dimension)])]
    for _ in range(cuts):
        first = boxes.pop(0)
        second, axis = first.copy(), random.integers(dimension)
        share = random.choice([0.5, random.uniform(0.3, 0.7)])
        first[1, axis] = second[0, axis] = first[:, axis] @ (1 - share, share)
        boxes += [first, second]
    boxes = [each for index, each in enumerate(boxes) if index < 2 or random.random() < kept]
    area = 0.0
    for a, b in combinations(boxes, 2):
        common = np.sort(np.minimum(a[1], b[1]) - np.maximum(a[0], b[0]))
        area += common[1:].prod() * (abs(common[0]) < 1e-9)
    volumes = [np.ptp(each, axis=0).prod() for each in boxes]
    return Cut(boxes, [each.mean(axis=0) for each in boxes], volumes, area)


def voussoirs(random, rings):
    """Rings around a hole, each of some blocks whose joints are staggered at random."""
    radii, centre = np.cumsum([20, *random.uniform(4, 10, rings)]), random.uniform(-50, 50, 2)
    cut = Cut([], [], [], 2 * pi * radii[1:-1].sum())

    def polar(radius, angle):
        return centre + radius * np.array([np.cos(angle), np.sin(angle)])

    for inner, outer in pairwise(radii):
        count = random.integers(2, 6)
        joints = 2 * pi * ((np.arange(count) + random.uniform(-0.2, 0.2, count)) / count)
        joints += random.uniform(0, pi)
        for a, b in pairwise([*joints, joints[0] + 2 * pi]):
            corners = [polar(inner, a), polar(outer, a), polar(outer, b), polar(inner, b)]
            cut.cells.append(np.column_stack((corners, np.array([0, 1, 0, -1]) * tan((b - a) / 4))))
            cut.points.append(polar((inner + outer) / 2, (a + b) / 2))
            cut.volumes.append((b - a) * (outer**2 - inner**2) / 2)
        cut = cut._replace(bonded_area=cut.bonded_area + count * (outer - inner))
    return cut


def bonded_area(subdomains):
    """Also checks that the twins of each bond are one patch, run both ways."""
    whole, twins = subdomains.whole, subdomains.twins
    for patch in np.flatnonzero(twins >= 0):
        assert np.array_equal(whole.patches[patch].points[::-1], whole.patches[twins[patch]].points)
    by_bond = type(whole)(**vars(whole) | {"face_ids": (twins >= 0) + 1})
    return measure(by_bond).face_measures[1:].sum() / 2


def assert_matches(subdomains, cut, error):
    found = subdomains.locate(cut.points)
    assert sorted(found) == list(range(len(subdomains.boundaries)))
    volumes = [measure(subdomains.boundaries[index]).enclosed for index in found]
    np.testing.assert_allclose(volumes, cut.volumes, rtol=error)
    np.testing.assert_allclose(bonded_area(subdomains), cut.bonded_area, rtol=error, atol=1e-9)
