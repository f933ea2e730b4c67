"""Expressions of position and normal, evaluated with NumPy at many points at once."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np

from parbem.arrays import Floats
from parbem.case import syntax
from parbem.case.messages import format_point
from parbem.errors import InputError, quoted
from parbem.splines.user_patches import LARGEST_NUMBER


class Expression:
    """A number, or arithmetic in x, y, z and the normal nx, ny, nz.

    `constant` is the value if it is the same everywhere, else None. `origin` names the file and
    the key in messages.
    """

    def __init__(self, written: str | float, origin: str = "expression") -> None:
        self.written = written
        self.origin = origin
        self.tree = syntax.parse(str(written))
        self.variables = syntax.variables_of(self.tree)
        self.constant = None if self.variables else float(evaluate(self.tree, {}))
        if self.constant is not None and not abs(self.constant) <= LARGEST_NUMBER:
            raise ValueError(f"{quoted(written)} is not a finite number up to {LARGEST_NUMBER:g}")

    @property
    def uses_normals(self) -> bool:
        return not self.variables.isdisjoint(syntax.NORMALS)

    def __call__(self, points: Floats, normals: Floats | None = None) -> Floats:
        values = np.empty(len(points))
        values[:] = evaluate(self.tree, self.bind(points, normals))
        finite = np.abs(values) <= LARGEST_NUMBER
        if not finite.all():
            raise self.not_finite_at(points[np.argmin(finite)])
        return values

    def bind(self, points: Floats, normals: Floats | None) -> dict[str, Floats]:
        """Return the values of the variables that the expression uses."""
        known = dict(zip(syntax.COORDINATES, np.asarray(points, float).T, strict=False))
        if normals is not None:
            known |= dict(zip(syntax.NORMALS, np.asarray(normals, float).T, strict=False))
        if missing := sorted(self.variables - known.keys()):
            raise InputError(f"{self.origin}: {missing[0]} has no value here")
        return {name: known[name] for name in self.variables}

    def not_finite_at(self, point: Floats) -> InputError:
        return InputError(
            f"{self.origin}: {quoted(self.written)} is not finite at {format_point(point)}"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.written == other.written

    def __hash__(self) -> int:
        return hash(self.written)

    def __str__(self) -> str:
        return str(self.written)

    def __repr__(self) -> str:
        return f"Expression({self.written!r})"

    def __reduce__(self) -> tuple[type, tuple[str | float, str]]:
        return type(self), (self.written, self.origin)


def evaluate(tree: ast.expr, variables: Mapping[str, Floats]) -> Any:
    """Return the value of a checked tree. True is 1 and false is 0; NaN marks what has no value."""
    with np.errstate(all="ignore"):
        return _value(tree, variables)


def _value(node: ast.expr, variables: Mapping[str, Floats]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name():
            return np.pi if node.id == "pi" else variables[node.id]
        case ast.BinOp():
            operator = syntax.OPERATORS[type(node.op)]
            return operator(_value(node.left, variables), _value(node.right, variables))
        case ast.UnaryOp(op=ast.Not()):
            return _choose(_value(node.operand, variables), 0.0, 1.0)
        case ast.UnaryOp():
            return syntax.OPERATORS[type(node.op)](_value(node.operand, variables))
        case ast.Call(func=ast.Name(id=name)):
            return syntax.FUNCTIONS[name](*(_value(each, variables) for each in node.args))
        case ast.IfExp():
            parts = (node.test, node.body, node.orelse)
            return _choose(*(_value(part, variables) for part in parts))
        case ast.BoolOp():
            result = _value(node.values[0], variables)
            for operand in node.values[1:]:
                value = _value(operand, variables)
                choices = (value, result) if isinstance(node.op, ast.And) else (result, value)
                result = _choose(result, *choices)
            return result
        case ast.Compare():
            result, left = 1.0, _value(node.left, variables)
            for op, operand in zip(node.ops, node.comparators, strict=True):
                right = _value(operand, variables)
                holds = syntax.COMPARISONS[type(op)](left, right)
                holds = np.where(np.isnan(left) | np.isnan(right), np.nan, holds)
                result, left = _choose(result, holds, 0.0), right
            return result
    raise AssertionError(f"the grammar let {type(node).__name__} through")


def _choose(test: Any, if_true: Any, if_false: Any) -> Any:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, if_true, if_false))
