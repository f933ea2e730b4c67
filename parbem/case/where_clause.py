"""Whether points satisfy a `where` expression, allowing the geometry's tolerance.

The tolerance is a length, and the sides of a comparison can be anything: a squared radius, an
angle, a normal. So each variable is nudged both ways, and two sides count as equal when they
differ by no more than the nudges change them.
"""

import ast
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats
from parbem.case import syntax
from parbem.case.expression import Expression, evaluate

_ROUNDING = 8 * np.finfo(float).eps  # of a few operations in a row


class Truth(NamedTuple):
    """A comparison's value at points. At x == 0, `x > 0` nearly holds, and `x >= 0` nearly
    fails."""

    holds: Bools
    nearly_holds: Bools
    nearly_fails: Bools
    undefined: Bools

    def negated(self) -> "Truth":
        return Truth(~self.holds, self.nearly_fails, self.nearly_holds, self.undefined)

    def both(self, other: "Truth") -> "Truth":
        # As in Python, the second operand matters only where the first is true.
        return Truth(
            self.holds & other.holds,
            self.nearly_holds & other.nearly_holds,
            self.nearly_fails | other.nearly_fails,
            self.undefined | (self.holds & other.undefined),
        )


def is_condition(node: ast.expr) -> bool:
    """Return whether a tree is made of comparisons, joined by and, or, not."""
    if isinstance(node, ast.BoolOp):
        return all(map(is_condition, node.values))
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        return is_condition(node.operand)
    return isinstance(node, ast.Compare)


def evaluate_where(
    where: Expression, points: Floats, normals: Floats, tolerance: float, tilt: Floats
) -> Truth:
    """Evaluate a `where` at points that may be off by `tolerance`, and normals by `tilt`
    radians."""
    variables = where.bind(points, normals)
    nudges = {}
    for name, values in variables.items():
        reach: Floats | float = tolerance
        if name in syntax.NORMALS:
            # A tilt changes a component that is near 1 only by its square.
            reach = tilt * (np.sqrt(np.abs(1 - values**2)) + tilt)
        nudges[name] = reach / 2 + _ROUNDING * np.abs(values)

    def visit(node: ast.expr) -> Truth:
        if isinstance(node, ast.UnaryOp):
            return visit(node.operand).negated()
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            return _all(
                [
                    _compare(left, op, right, variables, nudges, len(points))
                    for left, op, right in zip(sides, node.ops, sides[1:], strict=False)
                ]
            )
        assert isinstance(node, ast.BoolOp)
        if isinstance(node.op, ast.And):
            return _all([visit(operand) for operand in node.values])
        return _all([visit(operand).negated() for operand in node.values]).negated()

    with np.errstate(all="ignore"):
        truth = visit(where.tree)
    if truth.undefined.any():
        raise where.not_finite_at(points[np.argmax(truth.undefined)])
    return truth


def _all(truths: list[Truth]) -> Truth:
    result = truths[0]
    for truth in truths[1:]:
        result = result.both(truth)
    return result


def _compare(
    left: ast.expr,
    op: ast.cmpop,
    right: ast.expr,
    variables: dict[str, Floats],
    nudges: dict[str, Floats],
    count: int,
) -> Truth:
    difference = ast.BinOp(left, ast.Sub(), right)
    left_value = np.broadcast_to(evaluate(left, variables), count)
    here = left_value - evaluate(right, variables)
    lowest, highest, nearest = here, here, np.abs(here)
    slack = _finite(_ROUNDING * np.abs(left_value))
    for name in sorted(syntax.variables_of(difference)):
        up, down = (
            evaluate(difference, variables | {name: variables[name] + sign * nudges[name]})
            for sign in (1, -1)
        )
        lowest = np.fmin(lowest, np.fmin(up, down))
        highest = np.fmax(highest, np.fmax(up, down))
        nearest = np.fmin(nearest, np.fmin(np.abs(up), np.abs(down)))
        # The smaller change, because the larger may be a jump, such as the cut of atan2.
        slack = np.hypot(slack, _finite(np.fmin(np.abs(up - here), np.abs(down - here))))
    equal = nearest <= slack
    here = np.where(np.isnan(here), lowest, here)
    undefined = np.isnan(here)
    above, below = equal | (highest > 0), equal | (lowest < 0)
    truth: dict[type, Truth] = {
        ast.Eq: Truth(equal, equal, np.ones(count, bool), undefined),
        ast.Gt: Truth((here > 0) & ~equal, above, below, undefined),
        ast.Lt: Truth((here < 0) & ~equal, below, above, undefined),
    }
    opposite: dict[type, type] = {ast.NotEq: ast.Eq, ast.LtE: ast.Gt, ast.GtE: ast.Lt}
    kind = type(op)
    return truth[opposite[kind]].negated() if kind in opposite else truth[kind]


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
