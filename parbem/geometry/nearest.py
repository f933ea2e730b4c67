"""The compiled search for the nearest point: down a box tree, then Newton's method on cells."""

from math import sqrt

from parbem.arrays import Floats, Ints
from parbem.geometry.bezier import DU, DUU, DUV, DV, DVV, POINT, fill_jet
from parbem.jit import compiled, inlined, internal

_ROUNDING = 1e-15
_MOST_EVALUATIONS = 80  # where a tangent vanishes, Newton's method is only linear

Vector = tuple[float, float, float]


@inlined
def _row(rows: Floats, i: int) -> Vector:
    return rows[i, 0], rows[i, 1], rows[i, 2]


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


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
    """A step that lowers the distance and does not start out of the cell."""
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
def _share_inside(t: float, step: float, first: float, last: float) -> float:
    """The part of a step that reaches the cell's side, and a hair more so that it lands on it."""
    if first <= t + step <= last:
        return 1.0
    return (((last if step > 0 else first) - t) / step) * (1 + 1e-12) + 1e-300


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
    """From (u, v) to the nearest point of one cell: its distance and parameters."""
    distance, step_u, step_v, length, enough = 1e300, 0.0, 0.0, 1.0, 0.0
    for _ in range(_MOST_EVALUATIONS):
        next_u = min(max(u + step_u, limits[0]), limits[1])
        next_v = min(max(v + step_v, limits[2]), limits[3])
        fill_jet(nets, layout, element, next_u, next_v, basis, jet)
        point, du, dv = _row(jet, POINT), _row(jet, DU), _row(jet, DV)
        offset = (point[0] - x[0], point[1] - x[1], point[2] - x[2])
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
            share = 0.4
            length *= share
        if length <= enough:
            break
        step_u, step_v = share * step_u, share * step_v
    return distance, u, v


@compiled
def find_nearest(
    nets: Floats,
    layout: Ints,
    cells: tuple,
    tree_boxes: Floats,
    tree_items: Ints,
    roots: Ints,
    points: Floats,
    scratch: tuple,
    found_elements: Ints,
    found: Floats,
) -> None:
    """For each point, the nearest element under its root node, and (distance, u, v) on it."""
    elements, ranges, axes, slabs, seeds, fractions = cells
    basis, jet, stack, candidates, lower_bounds = scratch
    for n in range(len(points)):
        x = _row(points, n)
        # Collect the cells whose slabs are nearer than the nearest seed so far.
        upper, count, depth, stack[0] = 1e300, 0, 1, roots[n]
        while depth > 0:
            depth -= 1
            node = stack[depth]
            if _box_distance_squared(tree_boxes, node, x) > upper:
                continue
            if node < len(tree_items):
                left = _box_distance_squared(tree_boxes, 2 * node, x)
                nearer = 2 * node + (_box_distance_squared(tree_boxes, 2 * node + 1, x) < left)
                stack[depth], stack[depth + 1] = nearer ^ 1, nearer
                depth += 2
                continue
            cell = tree_items[node - len(tree_items)]
            turned = (
                _dot(_row(axes, 3 * cell), x),
                _dot(_row(axes, 3 * cell + 1), x),
                _dot(_row(axes, 3 * cell + 2), x),
            )
            lower = _box_distance_squared(slabs, cell, turned)
            if lower > upper:
                continue
            best_seed, least = 0, 1e300
            for seed in range(len(fractions)):
                y = _row(seeds, cell * len(fractions) + seed)
                squared = (x[0] - y[0]) ** 2 + (x[1] - y[1]) ** 2 + (x[2] - y[2]) ** 2
                if squared < least:
                    best_seed, least = seed, squared
            upper = min(upper, least)
            at = count
            while at > 0 and lower_bounds[at - 1] > lower:
                candidates[at], lower_bounds[at] = candidates[at - 1], lower_bounds[at - 1]
                at -= 1
            candidates[at], lower_bounds[at] = cell * len(fractions) + best_seed, lower
            count += 1

        best = 1e150
        for at in range(count):
            if lower_bounds[at] >= best * best:
                break
            cell, seed = candidates[at] // len(fractions), candidates[at] % len(fractions)
            limits = (
                ranges[cell, 0, 0],
                ranges[cell, 1, 0],
                ranges[cell, 0, 1],
                ranges[cell, 1, 1],
            )
            u = limits[0] + fractions[seed, 0] * (limits[1] - limits[0])
            v = limits[2] + fractions[seed, 1] * (limits[3] - limits[2])
            distance, u, v = _descend(nets, layout, elements[cell], limits, x, u, v, basis, jet)
            if distance < best:
                best, found_elements[n] = distance, elements[cell]
                found[n, 0], found[n, 1], found[n, 2] = distance, u, v
