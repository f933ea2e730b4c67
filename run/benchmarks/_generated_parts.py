"""Seeded machine parts of 100 to 300 faces, built with Open CASCADE. Lengths are millimetres."""

from itertools import pairwise, product
from pathlib import Path

import numpy as np
from _solids import (
    Point,
    Shape,
    box,
    cut,
    cylinder,
    filleted,
    fused,
    level,
    prism,
    rounded_box,
    turned,
    write_step,
)

_X, _Z = (1, 0, 0), (0, 0, 1)


def housing(random: np.random.Generator) -> Shape:
    """A milled tray: thin-walled pockets with rounded corners and floors, and a bolted flange."""
    columns, rows = random.integers(3, 5), 2
    pitch, wall = random.uniform(32, 45, 2), random.uniform(2, 3.5)
    height, floor, flange, rim = random.uniform((18, 2, 5, 14), (28, 3.5, 7, 18))
    length, width = pitch * (columns, rows) + wall
    corner, root = random.uniform((4, 1), (6, 2))
    base = rounded_box((-rim, -rim, 0), (length + rim, width + rim, flange), rim / 2)
    part = fused(base, rounded_box((0, 0, 1), (length, width, height), corner + wall))

    def at_foot_of_wall(*ends: Point) -> bool:
        off_centre = np.abs(np.array(ends)[:, :2] / (length, width) - 0.5).max()
        return level(*ends, flange) and off_centre < 0.5 + 1e-6

    part = filleted(part, 2, at_foot_of_wall)
    for cell in product(range(columns), range(rows)):
        low, high = pitch * cell + wall, pitch * cell + pitch
        pocket = rounded_box((*low, floor), (*high, height + 5), corner)
        part = cut(part, filleted(pocket, root, lambda a, b: level(a, b, floor)))
    for x, y in product(np.linspace(4, length - 4, columns + 1), (-0.6 * rim, width + 0.6 * rim)):
        part = cut(part, cylinder((x, y, -1), _Z, 2.75, flange + 2))
    return part


def bracket(random: np.random.Generator) -> Shape:
    """An angle with a filleted root, ribs, a shallow pocket in each bay, and counterbored holes."""
    bays, pitch = random.integers(3, 5), random.uniform(36, 46)
    reach, height, plate, rib = random.uniform((75, 70, 8, 4), (95, 95, 11, 6))
    width = bays * pitch + rib + 12
    part = fused(box((0, 0, 0), (reach, width, plate)), box((0, 0, 0), (plate, width, height)))
    part = filleted(part, 5, lambda a, b: level(a, b, plate) and np.allclose([a[0], b[0]], plate))
    starts = 6 + pitch * np.arange(bays + 1)
    for y in starts:
        gusset = [(1, y, 1), (0.85 * reach, y, 1), (1, y, 0.85 * height)]
        part = fused(part, prism(gusset, (0, rib, 0)))
    for low, high in pairwise(starts):
        middle = (low + rib + high) / 2
        pocket = rounded_box((plate + 10, low + rib + 4, 2.5), (reach - 30, high - 4, 20), 4)
        part = cut(
            part,
            filleted(pocket, 1.5, lambda a, b: level(a, b, 2.5)),
            cylinder((reach - 15, middle, -1), _Z, 4.5, plate + 2),
            cylinder((reach - 15, middle, plate - 3), _Z, 7.5, 4),
        )
        for z in (0.45 * height, 0.82 * height):
            bore = cylinder((-1, middle, z), _X, 4.5, plate + 2)
            part = cut(part, bore, cylinder((plate - 3, middle, z), _X, 7.5, 4))
    return part


def bearing_cap(random: np.random.Generator) -> Shape:
    """A round flange with a filleted hub, a stepped bore, radial ribs, pockets and bolt holes."""
    sectors = random.integers(6, 9)
    radius, hub, height, plate, rib = random.uniform((85, 26, 42, 9, 4), (100, 32, 55, 12, 6))
    part = fused(cylinder((0, 0, 0), _Z, radius, plate), cylinder((0, 0, 1), _Z, hub, height))
    part = filleted(part, 4, lambda a, b: level(a, b, plate) and np.hypot(*a[:2]) < hub + 1)
    corners = [(hub - 4, 1), (radius - 4, 1), (hub - 4, height - 4)]
    gusset = prism([(r, -rib / 2, z) for r, z in corners], (0, rib, 0))
    pocket = rounded_box((hub + 14, -8, 3), (radius - 27, 8, plate + 1), 4)
    pocket = filleted(pocket, 1.5, lambda a, b: level(a, b, 3))
    bore = cylinder((radius - 13, 0, -1), _Z, 4.5, plate + 2)
    seat = cylinder((radius - 13, 0, plate - 3), _Z, 7.5, 4)
    for sector in range(sectors):
        part = fused(part, turned(gusset, 2 * np.pi * (sector + 0.5) / sectors))
        part = cut(part, *(turned(t, 2 * np.pi * sector / sectors) for t in (pocket, bore, seat)))
    through = cylinder((0, 0, -1), _Z, hub - 12, height + 3)
    return cut(part, through, cylinder((0, 0, height - 14), _Z, hub - 7, 16))


KINDS = (housing, bracket, bearing_cap)


def write_part(seed: int, folder: Path) -> Path:
    """The STEP file of a seed's part. The kinds take turns."""
    kind = KINDS[seed % len(KINDS)]
    part, path = kind(np.random.default_rng(seed)), folder / f"{kind.__name__}_{seed}.step"
    write_step(part, path)
    return path


def write_block(folder: Path) -> Path:
    """The STEP file of a part that is solved in a moment."""
    write_step(box((0, 0, 0), (30, 20, 20)), path := folder / "block.step")
    return path
