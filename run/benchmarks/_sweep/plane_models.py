"""Random models in 2D. The small feature has a size of about 1, and the body up to 1,000."""

from dataclasses import replace

import numpy as np

from _sweep import closed_forms
from _sweep.model import (
    Model,
    Random,
    Tables,
    around,
    ball,
    between,
    box,
    elastic,
    far_stress,
    outline,
    uniform,
)

_QUARTER = float(np.tan(np.pi / 8))  # the bulge of a quarter circle
_UNPROBED = 0.35


def _clamp(x: float) -> Tables:
    return {"where": f"x == {x}", "displacement": [0, 0]}


def _pull(random: Random, x: float) -> Tables:
    return {"where": f"x == {x}", "traction": [1, uniform(random, -0.1, 0.1)]}


def _plate(random: Random, least: float = 12) -> tuple[float, float, float]:
    """The left and right ends, and the depth, of a plate below the x axis."""
    length = between(random, 2 * least, 1000)
    left = uniform(random, 0.25, 0.75) * length
    return -round(left, 1), round(length - left, 1), between(random, max(least, length / 6), length)


def hole_near_edge(random: Random) -> Model:
    (left, right, depth), gap = _plate(random), between(random, 0.03, 5)
    shapes = [box((left, -depth), (right, 0)), ball((0, -1 - gap))]
    tables = elastic(random, shapes, _clamp(left), _pull(random, right))
    return Model(tables, np.vstack([around((0, -1 - gap)), [(0, 0), (0, -gap / 2), (2, 0)]]))


def pressed_hole(random: Random) -> Model:
    """Under pressure, near the edge of a free plate."""
    (left, right, depth), gap = _plate(random), between(random, 0.03, 5)
    shapes = [box((left, -depth), (right, 0)), ball((0, -1 - gap))]
    tables = elastic(random, shapes, {"faces": [5], "pressure": 1})
    return Model(tables, np.vstack([around((0, -1 - gap)), [(0, 0), (1, 0)]]))


def hole_pair(random: Random) -> Model:
    radius, gap, angle = between(random, 1, 30), between(random, 0.03, 3), uniform(random, 0, 6.28)
    half = between(random, 2 * radius + 12, 500)
    along = np.array([np.cos(angle), np.sin(angle)])
    centre = np.round((radius + gap + 1) * along, 4)
    shapes = [box((-half, -half), (half, half)), ball((0, 0), radius), ball(centre)]
    tables = elastic(random, shapes, _clamp(-half), _pull(random, half))
    ligament = np.outer([radius, radius + gap / 2], along)
    return Model(tables, np.vstack([around(centre), ligament, [(0, radius), (0, -radius)]]))


def notch(random: Random) -> Model:
    """A slot with a round root, in an edge."""
    left, right, depth = _plate(random)
    root = -between(random, 0.3, depth / 3)
    slot = (1, 0), (1, root, -1), (-1, root), (-1, 0)
    shape = outline((left, -depth), (right, -depth), (right, 0), *slot, (left, 0))
    tables = elastic(random, [shape], _clamp(left), _pull(random, right))
    return Model(tables, np.vstack([around((0, root), count=12)[7:], [(0, root - 1.5)]]))


def ligament(random: Random) -> Model:
    """Between two round notches that face each other."""
    radius = between(random, 0.5, 100)
    half, end = radius + 0.5, between(random, 3 * radius + 3, 500)
    lower = (-end, -half), (-radius, -half, -1), (radius, -half), (end, -half)
    upper = (end, half), (radius, half, -1), (-radius, half), (-end, half)
    pull = {"where": f"x == {end}", "traction": [1, uniform(random, -1, 1) / end]}
    tables = elastic(random, [outline(*lower, *upper)], _clamp(-end), pull)
    return Model(tables, np.array([(0, -0.5), (0, 0), (0, 0.25), (0, 0.5), (1, 0)]))


def shoulder(random: Random) -> Model:
    """A stepped bar with a small fillet."""
    width = between(random, 3, 200)
    step, end = between(random, 1.5, width), round(uniform(random, 2, 2.5) * width, 1)
    fillet = (1, 0, -_QUARTER), (0, 1)
    corners = (-end, -width), (end, -width), (end, 0), *fillet, (0, step), (-end, step)
    tables = elastic(random, [outline(*corners)], _clamp(-end), _pull(random, end))
    return Model(tables, np.vstack([around((1, 1), count=24)[13:19], [(2, 0), (0, -1)]]))


def cantilever(random: Random) -> Model:
    length = between(random, 5, 1000)
    loads = (
        {"where": f"x == {length}", "traction": [0, -1]},
        {"where": "y == 1", "pressure": 1},
    )
    shapes = [box((0, 0), (length, 1))]
    tables = elastic(random, shapes, _clamp(0), loads[random.integers(2)])
    return Model(tables, np.array([(0.2, 1), (0.2, 0.2), (0.5, 0), (1, 0.5)]) * [length, 1])


def pierced_beam(random: Random) -> Model:
    depth = between(random, 3, 50)
    length = between(random, 5 * depth, 1000)
    x, y = uniform(random, 0.2, 0.7) * length, uniform(random, 1.1, depth - 1.1)
    shapes = [box((0, 0), (length, depth)), ball((x, y))]
    tables = elastic(random, shapes, _clamp(0), {"where": f"x == {length}", "force": [0, -1]})
    return Model(tables, np.vstack([around((x, y)), [(x, 0), (x, depth)]]))


def narrow_load(random: Random) -> Model:
    """A bell of pressure on a beam or a block, built in at both ends."""
    left, right, _ = _plate(random)
    depth = between(random, 2, right - left)
    bell = {"where": "y == 0", "pressure": "exp(-x**2)"}
    tables = elastic(random, [box((left, -depth), (right, 0))], _clamp(left), _clamp(right), bell)
    return Model(tables, np.array([(0, 0), (1, 0), (0, -1), (2, -0.5), (0, -depth)]))


def strip_load(random: Random) -> Model:
    """A pressure that jumps within a face."""
    left, right, depth = _plate(random)
    strip = {"where": "y == 0", "pressure": "1 if abs(x) < 1 else 0"}
    base = {"where": f"y == {-depth}", "displacement": [0, 0]}
    tables = elastic(random, [box((left, -depth), (right, 0))], base, strip)
    return Model(tables, np.array([(0, 0), (0, -1), (1, -1), (2, -0.5), (0, -3)]))


def pillar(random: Random) -> Model:
    """Between two round tunnels."""
    radius, gap = between(random, 1, 1000), between(random, 0.02, 5)
    shapes = [ball((-radius - gap, 0), radius), ball((1, 0))]
    tables = elastic(random, shapes, initial_stress=far_stress(random))
    return Model(tables, np.vstack([around((1, 0)), [(-gap, 0), (-gap / 2, 0)]]))


def borehole(random: Random) -> Model:
    """Beside the straight wall of a cavern with a round roof and a square floor."""
    size, gap = between(random, 8, 1000), between(random, 0.1, 10)
    low, high = -round(uniform(random, 0.3, 0.7) * size, 1), round(0.4 * size, 1)
    cavern = outline((-size, low), (0, low), (0, high, 1), (-size, high))
    tables = elastic(random, [cavern, ball((1 + gap, 0))], initial_stress=far_stress(random))
    return Model(tables, np.vstack([around((1 + gap, 0)), [(0, 0), (gap / 2, 0)]]))


def ellipse(random: Random) -> Model:
    """Its ends have a radius of 1."""
    minor = between(random, 1.1, 31)
    major, far = round(minor**2, 2), far_stress(random)
    shape = {"kind": "ellipse", "center": [0, 0], "radii": [major, minor]}
    tables = elastic(random, [shape], initial_stress=far)
    exact = closed_forms.inglis(major, minor, np.array(far), tables["material"]["poisson"])
    points = np.vstack([around((0, 0)) * [major, minor], [(major + 0.5, 0), (major + 1, 1)]])
    return Model(tables, points, exact)


def tube(random: Random) -> Model:
    """Under pressure: a thin wall, or a pinhole in a disc."""
    inner, outer = 1.0, between(random, 2, 1000)
    if random.random() < 0.6:
        inner = outer - 1
    shapes = [ball((0, 0), outer), ball((0, 0), inner)]
    tables = elastic(random, shapes, {"faces": [2], "pressure": 1})
    points = np.vstack([around((0, 0), inner + depth, 5) for depth in (0, 0.5, 1)])
    return Model(tables, points, closed_forms.lame(inner, outer, tables["material"]["poisson"], 2))


def bent_ring(random: Random) -> Model:
    """A thin ring that an uneven pressure makes oval."""
    radius = between(random, 3, 500)
    load = {"faces": [1], "pressure": f"1 + {between(random, 0.01, 1)} * (nx**2 - ny**2)"}
    tables = elastic(random, [ball((0, 0), radius + 1), ball((0, 0), radius)], load)
    return Model(tables, np.vstack([around((0, 0), radius + depth) for depth in (0, 1)]))


def conductor(random: Random) -> Model:
    """Laplace's equation: a hole near an edge, insulated or at a given potential."""
    (left, right, depth), gap = _plate(random), between(random, 0.03, 5)
    insulated = [{"where": f"x == {left}", "potential": 0}, {"where": f"x == {right}", "flux": 1}]
    charged = [{"where": "y == 0", "potential": 0}, {"faces": [5], "potential": 1}]
    tables = {
        "equation": "laplace",
        "geometry": {"shapes": [box((left, -depth), (right, 0)), ball((0, -1 - gap))]},
        "boundary": (insulated, charged)[random.integers(2)],
    }
    return Model(tables, np.vstack([around((0, -1 - gap)), [(0, 0), (0, -gap / 2), (2, 0)]]))


def quarter_plate(random: Random) -> Model:
    """With a hole in its corner, between two sliding faces."""
    length, width = between(random, 3, 1000), between(random, 1.2, 1000)
    shape = outline((1, 0), (length, 0), (length, width), (0, width), (0, 1, -_QUARTER))
    pull = {"where": f"x == {length}", "traction": [1, 0]}
    tables = elastic(random, [shape], {"where": "x == 0 or y == 0", "sliding": True}, pull)
    return Model(tables, np.vstack([around((0, 0), count=16)[:5], [(1.1, 1.1)]]))


def anchor(random: Random) -> Model:
    """A disc beside a tunnel, held fast or moving as a rigid body."""
    radius, gap = between(random, 1, 300), between(random, 0.1, 10)
    held = ({"displacement": [0, 0]}, {"rigid": True})[random.integers(2)]
    shapes = [ball((-radius - gap, 0), radius), ball((1, 0))]
    tables = elastic(random, shapes, {"faces": [2]} | held, initial_stress=far_stress(random))
    return Model(tables, np.vstack([around((1, 0)), [(-gap, 0), (-gap / 2, 0)]]))


def two_bodies(random: Random) -> Model:
    """A small ring that lies close to a large plate, each with its own load."""
    (left, right, depth), gap = _plate(random), between(random, 0.02, 2)
    centre, inner = (0, 1 + gap), uniform(random, 0.3, 0.9)
    shapes = [box((left, -depth), (right, 0)), ball(centre), ball(centre, inner)]
    inside = {"faces": [6], "pressure": "1 + nx**2"}
    tables = elastic(random, shapes, _clamp(left), _pull(random, right), inside)
    return Model(tables, np.vstack([around(centre, inner), [(0, 0), (0, gap), (0, -1)]]))


def rubber(random: Random) -> Model:
    """Nearly incompressible."""
    model = (hole_near_edge, notch, narrow_load, anchor, cantilever)[random.integers(5)](random)
    model.tables["material"]["poisson"] = round(0.5 - between(random, 1e-4, 1e-2), 6)
    return model


def lug(random: Random) -> Model:
    """A pin that bears on a hole near the end of a plate."""
    length, edge = between(random, 10, 1000), between(random, 1.2, 10)
    half = between(random, 1.5, length / 2)
    pin = {"faces": [5], "bearing": [1, uniform(random, -1, 1) * half / length]}
    shapes = [box((-length, -half), (edge, half)), ball((0, 0))]
    # Between the ends of the pressed half, where the stress has a kink.
    points = np.vstack([around((0, 0), count=6), [(edge, 0)]])
    return Model(elastic(random, shapes, _clamp(-length), pin), points)


def bedded_beam(random: Random) -> Model:
    """On springs, under a bell of pressure."""
    (left, right, _), depth = _plate(random), between(random, 1, 20)
    bed = {"where": f"y == {-depth}", "spring": between(random, 0.01, 1000)}
    bell = {"where": "y == 0", "pressure": "exp(-x**2)"}
    tables = elastic(random, [box((left, -depth), (right, 0))], bed, bell)
    return Model(tables, np.array([(0, 0), (1, 0), (0, -depth / 2), (0, -depth), (3, -depth)]))


def flywheel(random: Random) -> Model:
    """A spinning disc with two holes near its rim."""
    radius, gap = between(random, 8, 500), between(random, 0.05, 5)
    x = radius - gap - 1
    shapes = [ball((0, 0), radius), ball((x, 0)), ball((-x, 0))]
    tables = elastic(random, shapes, rotation={"speed": 1 / radius})
    tables["material"] |= {"density": 1, "plane": "stress"}
    return Model(tables, np.vstack([around((x, 0)), [(radius, 0), (0, 0)]]))


def shallow_tunnel(random: Random) -> Model:
    """In a block of ground under its own weight, with sliding sides."""
    (left, right, depth), cover = _plate(random), between(random, 0.1, 8)
    shapes = [box((left, -depth), (right, 0)), ball((0, -1 - cover))]
    sides = {"faces": [1, 2, 3], "sliding": True}
    tables = elastic(random, shapes, sides, body_force=[0, -1])
    return Model(tables, np.vstack([around((0, -1 - cover)), [(0, 0), (2, 0)]]))


KINDS = (
    hole_near_edge, pressed_hole, hole_pair, notch, ligament, shoulder, cantilever, pierced_beam,
    narrow_load, strip_load, pillar, borehole, ellipse, tube, bent_ring, conductor, quarter_plate,
    anchor, two_bodies, rubber, lug, bedded_beam, flywheel, shallow_tunnel,
)  # fmt: skip


def plane_model(seed: int) -> Model:
    """The kinds take turns."""
    kind, random = KINDS[seed % len(KINDS)], np.random.default_rng(seed)
    model = kind(random)
    return replace(model, probed=random.random() > _UNPROBED, name=f"{kind.__name__}_{seed}")
