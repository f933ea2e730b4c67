"""Random plates with their exact measures, and DXF files of them with the usual blemishes."""

from dataclasses import dataclass
from math import atan, degrees, pi, sin, tan

import ezdxf
import numpy as np

from parbem.formats.read import read_patches

BLEMISHES = ("rounded", "doubled", "repeated", "dashed", "frame", "block", "hidden")


@dataclass
class Plate:
    """Loops of rows (x, y, bulge), of which the first is the outline, and round holes."""

    loops: list
    circles: list
    corners: int

    @property
    def sides(self):
        return [(a[:2], b[:2], a[2]) for rows in self.loops for a, b in pairs(rows)]

    @property
    def area(self):
        outline, *slots = map(loop_area, self.loops)
        return outline - sum(slots) - sum(pi * radius**2 for _, radius in self.circles)


def pairs(rows):
    return zip(rows, np.roll(rows, -1, axis=0), strict=True)


def loop_area(rows):
    area = 0.0
    for (x, y, bulge), (u, v, _) in pairs(rows):
        area += (x * v - u * y) / 2
        if sweep := 4 * atan(bulge):
            area += ((u - x) ** 2 + (v - y) ** 2) * (sweep - sin(sweep)) / (8 * sin(sweep / 2) ** 2)
    return area


def turned(points, angle):
    return np.array(points) @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]


def filleted(points, radii):
    """Rows (x, y, bulge) of a polygon with its corners rounded."""
    rows = []
    for before, point, after, radius in zip(
        np.roll(points, 1, axis=0), points, np.roll(points, -1, axis=0), radii, strict=True
    ):
        into, out = (leg / np.linalg.norm(leg) for leg in (point - before, after - point))
        turn = np.arctan2(into[0] * out[1] - into[1] * out[0], into @ out)
        setback = radius * abs(tan(turn / 2))
        rows += [(*(point - setback * into), tan(turn / 4))] * bool(radius)
        rows.append((*(point + setback * out), 0.0))
    return np.array(rows)


def random_plate(random):
    """A rectangle, an L or a polygon, with fillets, a slot and a hole."""
    a, b = random.uniform(35, 60, 2)
    count = random.integers(4, 7)
    angles = 2 * pi * (np.arange(count) + random.uniform(-0.1, 0.1, count)) / count
    points = [
        [(-a, -b), (a, -b), (a, b), (-a, b)],
        [(-a, -b), (a + 30, -b), (a + 30, 25), (25, 25), (25, b + 20), (-a, b + 20)],
        1.4 * a * np.column_stack((np.cos(angles), np.sin(angles))),
    ][random.integers(3)]
    angle, shift = random.uniform(0, pi) * (random.random() < 0.6), random.uniform(-100, 100, 2)
    radii = random.uniform(2, 10, len(points)) * (random.random(len(points)) < 0.7)
    r, half = random.uniform(2, 5), random.uniform(3, 10)
    slot = turned([(-half, -r), (half, -r), (half, r), (-half, r)], random.uniform(-0.3, 0.3))
    return Plate(
        [
            filleted(turned(points, angle) + shift, radii),
            np.column_stack((turned(slot - (0, 11), angle) + shift, [0, 1, 0, 1])),
        ],
        [(turned([3, 11], angle) + shift, random.uniform(2, 6))],
        int((radii == 0).sum()),
    )


def add_side(space, start, end, bulge, share=(0.0, 1.0), places=None, **style):
    """A LINE or an ARC for a share of a side, with its numbers rounded."""

    def rounded(values):
        return values if places is None else np.round(values, places)

    if bulge == 0:
        ends = rounded([start + t * (end - start) for t in share])
        return space.add_line(*map(tuple, ends), dxfattribs=style)
    center, first, _, radius = ezdxf.math.bulge_to_arc(start, end, bulge)
    angles = rounded([degrees(first + t * 4 * atan(abs(bulge))) for t in sorted(share)])
    return space.add_arc(tuple(rounded(list(center))), rounded(radius), *angles, dxfattribs=style)


def written(plate, path, random, blemishes=(), places=None):
    """The plate as a DXF, on the layer "part"."""
    drawing = ezdxf.new(units=0)
    drawing.linetypes.add("STRICH", [1.5, 1.0, -0.5])
    space = sheet = drawing.modelspace()
    style, centre = {"layer": "part"}, plate.circles[0][0].round()
    if "block" in blemishes:
        space, style = drawing.blocks.new("PART"), {"layer": "0"}
        drawing.blocks.new("VIEW").add_blockref("PART", (0, 0))
        sheet.add_blockref("VIEW", (0, 0), {"layer": "part"})
    for rows in plate.loops:
        if random.random() < 0.4:
            rows = rows if places is None else rows.round(places)
            if "repeated" in blemishes:
                k = random.integers(len(rows))
                jitter = 1e-4 * random.integers(2) * (places is None)
                rows = np.insert(rows, k, (rows[k, 0] + jitter, rows[k, 1], 0), axis=0)
            space.add_lwpolyline(rows.tolist(), format="xyb", close=True, dxfattribs=style)
        else:
            for a, b in random.permutation(list(pairs(rows))):
                share = random.permutation([0.0, 1.0])
                add_side(space, a[:2], b[:2], a[2], share, places, **style)
    for center, radius in plate.circles * (1 + ("doubled" in blemishes)):
        numbers = np.append(center, radius)
        *center, radius = numbers if places is None else numbers.round(places)
        space.add_circle(center, radius, dxfattribs=style)
    for _ in range(4 * ("doubled" in blemishes)):
        share = [(1.0, 0.0), (0.0, 0.6), (0.2, 0.8)][random.integers(3)]
        add_side(space, *plate.sides[random.integers(len(plate.sides))], share, places, **style)
    if "dashed" in blemishes:
        space.add_line(centre - 90, centre + 90, dxfattribs=style | {"linetype": "STRICH"})
        space.add_circle(centre, 20, dxfattribs=style | {"linetype": "CENTER"})
    if "hidden" in blemishes:
        drawing.layers.add("old").freeze()
        sheet.add_circle(centre + 1, 5, dxfattribs={"layer": "old"})
    if "frame" in blemishes:
        corners = np.add(centre, [(-200, -150), (210, -150), (210, 160), (-200, 160)])
        sheet.add_lwpolyline(corners, close=True, dxfattribs={"layer": "7"})
        if random.random() < 0.5:
            sheet.add_line(corners[0] + (0, 20), corners[1] + (0, 20), dxfattribs={"layer": "7"})
    drawing.saveas(path)
    return path


def random_drawing(seed, path):
    """A plate, its file with some blemishes, their names, and the decimals it was rounded to."""
    random = np.random.default_rng(seed)
    plate = random_plate(random)
    blemishes = [name for name in BLEMISHES if random.random() < 0.5]
    places = int(random.choice([1, 2, 2, 3])) if "rounded" in blemishes else None
    return plate, written(plate, path, random, blemishes, places), blemishes, places


def boundary_of(path, **options):
    return read_patches(path, **options).boundary(tolerance=options.get("tolerance"))


def gaps_and_turns(boundary):
    """At each join: the distance between the two ends, and the angle between their tangents."""
    rows = []
    for a, side_a, b, side_b, _ in boundary.joins:
        p, s = (each.ravel() for each in boundary.patches[a].derivatives([float(side_a)]))
        q, t = (each.ravel() for each in boundary.patches[b].derivatives([float(side_b)]))
        rows.append((np.linalg.norm(p - q), abs(np.arctan2(s[0] * t[1] - s[1] * t[0], s @ t))))
    return np.transpose(rows)
