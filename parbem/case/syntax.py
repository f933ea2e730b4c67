"""The grammar of expressions: a small part of Python's, parsed and never executed."""

import ast
import math
import re
import warnings
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from parbem.case.messages import suggestion
from parbem.errors import quoted

MAX_LENGTH = 10_000  # like the next two, a guard that keeps the parser's stack and time bounded
MAX_DEPTH = 200  # as in Python's parser, and well within its recursion limit
MAX_TERMS = 2_000  # far more than anyone types; bounds the time of an evaluation

COORDINATES = ("x", "y", "z")
NORMALS = ("nx", "ny", "nz")

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}
COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_OF_ONE = "sqrt exp log log10 sin cos tan sinh cosh tanh abs sign floor ceil radians degrees"
_OF_MANY = {"min": np.minimum, "max": np.maximum, "hypot": np.hypot}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _OF_ONE.split()},
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan", "atan2")},
    **{name: lambda *values, pair=pair: reduce(pair, values) for name, pair in _OF_MANY.items()},
}

_RESPELLINGS: dict[type, str] = {
    ast.BitXor: "** in place of ^",
    ast.BitAnd: '"and" in place of &',
    ast.BitOr: '"or" in place of |',
    ast.Invert: '"not" in place of ~',
}
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])[dD](?=[+-]?[0-9])")


def parse(text: str) -> ast.expr:
    """Return the checked tree of an expression; ValueError says what is wrong with it."""
    if len(text) > MAX_LENGTH:
        raise ValueError(
            f"the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}"
        )
    line = _FORTRAN_EXPONENT.sub("e", " ".join(text.replace("\u2212", "-").split()))
    try:
        # Python would drop all that follows a "#" without a word.
        if "#" in line:
            raise SyntaxError("it contains #")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(line, mode="eval").body
    except (SyntaxError, ValueError) as error:
        cause = "write == to compare" if re.search(r"(?<![=!<>])=(?!=)", line) else error.args[0]
        raise ValueError(f"{quoted(text)} is not an expression ({cause})") from None
    except (RecursionError, MemoryError):
        raise ValueError(f"the expression is nested more than {MAX_DEPTH} deep") from None
    _check_tree(tree, text)
    return tree


def variables_of(tree: ast.expr) -> frozenset[str]:
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return frozenset(names.intersection(COORDINATES + NORMALS))


def _check_tree(tree: ast.expr, text: str) -> None:
    pending, terms = [(tree, 1)], 0
    while pending:
        node, depth = pending.pop()
        terms += 1
        if depth > MAX_DEPTH:
            raise ValueError(f"the expression is nested more than {MAX_DEPTH} deep")
        if terms > MAX_TERMS:
            raise ValueError(f"the expression has more than {MAX_TERMS:,} terms")
        try:
            pending += [(operand, depth + 1) for operand in _operands(node)]
        except ValueError as error:
            raise ValueError(f"in {quoted(text)}, {error}") from None


def _operands(node: ast.expr) -> list[ast.expr]:
    """Return the operands of a node that the grammar allows."""
    match node:
        case ast.Constant(value=int() | float() as value):
            if value > 1.7e308 or not math.isfinite(value):
                raise ValueError("a number is too large")
            return []
        case ast.Name(id=name):
            known = (*COORDINATES, *NORMALS, "pi")
            if name not in known:
                raise ValueError(f"the name {quoted(name)} is unknown{suggestion(name, known)}")
            return []
        case ast.BinOp(op=op) | ast.UnaryOp(op=op) if type(op) in _RESPELLINGS:
            raise ValueError(f"write {_RESPELLINGS[type(op)]}")
        case ast.BinOp(op=op) if type(op) in OPERATORS:
            return [node.left, node.right]
        case ast.UnaryOp():
            return [node.operand]
        case ast.BoolOp():
            return node.values
        case ast.Compare() if all(type(op) in COMPARISONS for op in node.ops):
            return [node.left, *node.comparators]
        case ast.IfExp():
            return [node.test, node.body, node.orelse]
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            _check_call(name, len(node.args))
            return node.args
        case ast.Tuple():
            raise ValueError("a comma stands outside a function; the decimal mark is a point")
    raise ValueError("only numbers, arithmetic, comparisons and the usual functions are allowed")


def _check_call(name: str, count: int) -> None:
    if name not in FUNCTIONS:
        raise ValueError(f"the function {quoted(name)} is unknown{suggestion(name, FUNCTIONS)}")
    if name in _OF_MANY:
        if count < 2:
            raise ValueError(f"{name} takes two or more arguments")
    elif count != (2 if name == "atan2" else 1):
        raise ValueError(f"{name} takes {'two arguments' if name == 'atan2' else 'one argument'}")
