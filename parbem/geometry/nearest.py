"""The compiled search for the nearest point: down a box tree, then Newton's method on cells."""

from math import sqrt

from parbem.arrays import Floats, Ints
from parbem.jit import compiled, inlined, internal
from parbem.splines.bezier_jets import DU, DUU, DUV, DV, DVV, POINT, fill_jet

_ROUNDING = 1e-15  # a few units in the last place
_LONGEST_STEP = 0.25  # of the cell; a longer one may leap over a minimum
_MOST_EVALUATIONS = 80  # where a tangent vanishes, Newton's method is only linear
_SURELY_CONVEX = 0.8  # of the way to a centre of curvature, where convexity ends
_BACKTRACK = 0.4  # of a step that has not lowered the distance; a rule of thumb

Vector = tuple[float, float, float]


@inlined
def _row(rows: Floats, i: int) -> Vector:
    return rows[i, 0], rows[i, 1], rows[i, 2]


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def _box_distance_squared(boxes: Floats, i: int, x: Vector) -> float:
    total = 0.0
    for c in range(3):
        total += max(boxes[i, 0, c] - x[c], x[c] - boxes[i, 1, c], 0.0) ** 2
    return total


@inlined
def _blocked(t: float, direction: float, first: float, last: float) -> bool:
    return (t <= first and direction < 0) or (t >= last and direction > 0)


@internal
def _newton_step(
    jet: Floats, offset: Vector, u: float, v: float, limits: tuple, noise: float
) -> tuple[float, float]:
    """Return a step that lowers the distance and does not start out of the cell."""
    du, dv = _row(jet, DU), _row(jet, DV)
    guu, guv, gvv = _dot(du, du), _dot(du, dv), _dot(dv, dv)
    pull_u, pull_v = -_dot(offset, du), -_dot(offset, dv)
    # Beyond the centre of curvature the distance is concave; the floors then give a long step.
    huu = max(guu + _dot(offset, _row(jet, DUU)), 1e-3 * guu)
    hvv = max(gvv + _dot(offset, _row(jet, DVV)), 1e-3 * gvv)
    huv = guv + _dot(offset, _row(jet, DUV))
    free_u = guu > noise * noise and not _blocked(u, pull_u, limits[0], limits[1])
    free_v = gvv > noise * noise and not _blocked(v, pull_v, limits[2], limits[3])
    if free_u and free_v:
        if huv * huv >= (1 - 1e-13) * huu * hvv:
            huv = (1 - 1e-13) * guv * sqrt(huu * hvv / (guu * gvv))
        determinant = huu * hvv - huv * huv
        step_u = (hvv * pull_u - huv * pull_v) / determinant
        step_v = (huu * pull_v - huv * pull_u) / determinant
        if _blocked(u, step_u, limits[0], limits[1]):
            free_u = False
        elif _blocked(v, step_v, limits[2], limits[3]):
            free_v = False
        else:
            return step_u, step_v
    return pull_u / huu if free_u else 0.0, pull_v / hvv if free_v else 0.0


@inlined
def _is_convex(jet: Floats, x: Vector) -> bool:
    """Return whether x is well short of the centres of curvature, so that the distance is
    convex."""
    offset, du, dv = _minus(_row(jet, POINT), x), _row(jet, DU), _row(jet, DV)
    uu = _SURELY_CONVEX * _dot(du, du) + _dot(offset, _row(jet, DUU))
    uv = _SURELY_CONVEX * _dot(du, dv) + _dot(offset, _row(jet, DUV))
    vv = _SURELY_CONVEX * _dot(dv, dv) + _dot(offset, _row(jet, DVV))
    return uu + vv >= 0 and uu * vv >= uv * uv


@inlined
def _share_inside(t: float, step: float, first: float, last: float) -> float:
    """Return the part of a step to take: a hair more than reaches the cell's side, so as to land on
    it."""
    room = min(last - t if step > 0 else t - first, _LONGEST_STEP * (last - first))
    return 1.0 if abs(step) <= room else room / abs(step) * (1 + 1e-12)


@internal
def _descend(
    nets: Floats,
    layout: Ints,
    element: int,
    limits: tuple,
    x: Vector,
    u: float,
    v: float,
    basis: Floats,
    jet: Floats,
) -> tuple[float, float, float]:
    """Descend from (u, v) to a cell's nearest point, and return its distance and parameters."""
    distance, step_u, step_v, length, enough = 1e300, 0.0, 0.0, 1.0, 0.0
    for _ in range(_MOST_EVALUATIONS):
        next_u = min(max(u + step_u, limits[0]), limits[1])
        next_v = min(max(v + step_v, limits[2]), limits[3])
        fill_jet(nets, layout, element, next_u, next_v, basis, jet)
        point, du, dv = _row(jet, POINT), _row(jet, DU), _row(jet, DV)
        offset = _minus(point, x)
        reached, speed = sqrt(_dot(offset, offset)), sqrt(_dot(du, du) + _dot(dv, dv))
        noise = _ROUNDING * (sqrt(_dot(point, point)) + speed)
        if reached <= distance + noise + _ROUNDING * reached:
            distance, u, v = reached, next_u, next_v
            step_u, step_v = _newton_step(jet, offset, u, v, limits, 10 * noise)
            length = abs(step_u) * sqrt(_dot(du, du)) + abs(step_v) * sqrt(_dot(dv, dv))
            enough = 1e-9 * min(distance, speed) + noise
            share = min(
                _share_inside(u, step_u, limits[0], limits[1]),
                _share_inside(v, step_v, limits[2], limits[3]),
            )
        else:
            share = _BACKTRACK
            length *= share
        if length <= enough:
            break
        step_u, step_v = share * step_u, share * step_v
    return distance, u, v


@internal
def _collect(
    cells: tuple, tree: tuple, root: int, x: Vector, stack: Ints, starts: Ints, bounds: Floats
) -> int:
    """Collect the cells that may hold the nearest point, sorted by a bound on their distance.

    Each is given by its nearest seed, where Newton's method will start. Returns their count.
    """
    _, _, axes, slabs, seeds, fractions = cells
    boxes, items = tree
    upper, count, depth, stack[0] = 1e300, 0, 1, root
    while depth > 0:
        depth -= 1
        node = stack[depth]
        if _box_distance_squared(boxes, node, x) > upper:
            continue
        if node < len(items):
            left = _box_distance_squared(boxes, 2 * node, x)
            nearer = 2 * node + (_box_distance_squared(boxes, 2 * node + 1, x) < left)
            stack[depth], stack[depth + 1] = nearer ^ 1, nearer
            depth += 2
            continue
        cell = items[node - len(items)]
        along, across = _dot(_row(axes, 3 * cell), x), _dot(_row(axes, 3 * cell + 1), x)
        lower = _box_distance_squared(
            slabs, cell, (along, across, _dot(_row(axes, 3 * cell + 2), x))
        )
        if lower > upper:
            continue
        start, least = 0, 1e300
        for seed in range(cell * len(fractions), (cell + 1) * len(fractions)):
            offset = _minus(_row(seeds, seed), x)
            if _dot(offset, offset) < least:
                start, least = seed, _dot(offset, offset)
        upper = min(upper, least)
        at = count
        while at > 0 and bounds[at - 1] > lower:
            starts[at], bounds[at] = starts[at - 1], bounds[at - 1]
            at -= 1
        starts[at], bounds[at] = start, lower
        count += 1
    return count


@compiled
def find_nearest(
    nets: Floats,
    layout: Ints,
    cells: tuple,
    tree: tuple,
    roots: Ints,
    points: Floats,
    scratch: tuple,
    found_elements: Ints,
    found: Floats,
) -> None:
    """Find each point's nearest element under its root node, and (distance, u, v) on it."""
    elements, ranges, _, _, _, fractions = cells
    basis, jet, stack, starts, bounds = scratch
    seeds = len(fractions)
    for n in range(len(points)):
        x = _row(points, n)
        count = _collect(cells, tree, roots[n], x, stack, starts, bounds)
        best = 1e150
        for at in range(count):
            if bounds[at] >= best * best:
                break
            cell, nearest_seed = starts[at] // seeds, starts[at] % seeds
            first_u, first_v = ranges[cell, 0, 0], ranges[cell, 0, 1]
            limits = (first_u, ranges[cell, 1, 0], first_v, ranges[cell, 1, 1])
            for seed in (nearest_seed, seeds // 2):
                u = first_u + fractions[seed, 0] * (limits[1] - first_u)
                v = first_v + fractions[seed, 1] * (limits[3] - first_v)
                distance, u, v = _descend(nets, layout, elements[cell], limits, x, u, v, basis, jet)
                if distance < best:
                    best, found_elements[n] = distance, elements[cell]
                    found[n, 0], found[n, 1], found[n, 2] = distance, u, v
                # Seen from its hollow side, a cell can have a second minimum inside its rim.
                if seed == seeds // 2 or _is_convex(jet, x):
                    break
