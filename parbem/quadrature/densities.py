"""An element's functions and their surface curls at the points of a tensor-product rule."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.jit import internal
from parbem.lanes import WIDTH
from parbem.quadrature.pair_rules import PairRules


class Densities(NamedTuple):
    """Flat arrays whose last index is the point. All but the points carry the rule's weights."""

    points: Floats  # (3, n)
    normals: Floats  # (3, n), as long as the Jacobian
    curls: Floats  # (functions, 3, n): n x grad, times the Jacobian
    values: Floats  # (functions, n), times the Jacobian
    plain: Floats  # (functions, n)
    lines: Floats  # scratch

    @classmethod
    def with_room(cls, functions: int, points: int) -> "Densities":
        return cls(*(np.zeros(k * points) for k in (3, 3, 3 * functions, functions, functions, 9)))


@internal
def sample_element(
    rules: PairRules, nodes: Floats, rule_u: int, rule_v: int, outer: bool, out: Densities
) -> int:
    """Return the number of points. An `outer` rule has at least one set of lanes."""
    count_u, count_v, size_u = rules.counts[rule_u], rules.counts[rule_v], rules.values.shape[1]
    size_v, real = len(nodes) // size_u, count_u * count_v
    count, frame = max(real, WIDTH) if outer else real, out.lines
    for q in range(count):
        i, j = divmod(min(q, real - 1), count_v)
        for axis in range(3):
            x = x_u = x_v = 0.0
            for a in range(size_u):
                line = line_v = 0.0
                for b in range(size_v):
                    offset = nodes[a * size_v + b, axis] - nodes[0, axis]
                    line += rules.values[rule_v, b, j] * offset
                    line_v += rules.slopes[rule_v, b, j] * offset
                x += rules.values[rule_u, a, i] * line
                x_u += rules.slopes[rule_u, a, i] * line
                x_v += rules.values[rule_u, a, i] * line_v
            out.points[axis * count + q] = nodes[0, axis] + x
            frame[axis], frame[3 + axis] = x_u, x_v
        if size_v == 1:
            frame[5] = 0.5  # a curve has unit thickness over its second coordinate
        square = 0.0
        for axis in range(3):
            k, m = (axis + 1) % 3, (axis + 2) % 3
            out.normals[axis * count + q] = frame[k] * frame[3 + m] - frame[m] * frame[3 + k]
            square += out.normals[axis * count + q] ** 2
        weight, jacobian = (
            (q < real) * rules.weights[rule_u, i] * rules.weights[rule_v, j],
            np.sqrt(square),
        )
        for a in range(size_u):
            value, slope = weight * rules.values[rule_u, a, i], weight * rules.slopes[rule_u, a, i]
            for b in range(size_v):
                f, along_v = a * size_v + b, rules.values[rule_v, b, j]
                by_u, by_v = slope * along_v, value * rules.slopes[rule_v, b, j]
                for axis in range(3):
                    out.curls[(3 * f + axis) * count + q] = (
                        by_u * frame[3 + axis] - by_v * frame[axis]
                    )
                out.plain[f * count + q] = value * along_v
                out.values[f * count + q] = value * along_v * jacobian
    return count
