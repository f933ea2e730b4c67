import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parbem.case.expression import Expression
from parbem.errors import InputError

POINTS = np.array([[3.0, 4.0, -1.0], [-1.0, 0.0, 2.0]])
NORMALS = np.array([[1.0, 0.0, 0.0], [0.0, 0.6, 0.8]])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (2.5, [2.5, 2.5]),
        ("-x**2 + y/2", [-7, -1]),
        ("hypot(x, y) * nx + nz", [5, 0.8]),
        ("max(x, y, z) - min(x, 0)", [4, 3]),
        ("atan2(y, x) / pi", [np.arctan(4 / 3) / np.pi, 1]),
        ("10 * (0 < x <= 3)", [10, 0]),
        ("(x > 0) - (z > 0) + (not y)", [1, 0]),
        ("sqrt(y) if x > 0 else log(z / 2)", [2, 0]),
        ("x > 0 and sqrt(x + 1)", [2, 0]),
        ("\u22121.5D1 *\n z", [15, -30]),
    ],
)
def test_values(text, values):
    expression = pickle.loads(pickle.dumps(Expression(text)))
    assert expression(POINTS, NORMALS) == pytest.approx(values)


def test_constant():
    assert Expression("2 * cos(pi)").constant == -2
    assert Expression("0 * x").constant is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getcwd()", "only numbers"),
        ("x.real", "only numbers"),
        ("[x for x in y]", "only numbers"),
        ("'a' * 10", "only numbers"),
        ("2j", "only numbers"),
        ("x in y", "only numbers"),
        ("min(*x, y)", "only numbers"),
        ("sqr(x)", "did you mean 'sqrt'"),
        ("X", "did you mean 'x'"),
        ("x^2", r"write \*\*"),
        ("x = 0", "write =="),
        ("1,5", "decimal mark"),
        ("sin(x, y)", "one argument"),
        ("1 # + x", "not an expression"),
        ("", "not an expression"),
        ("9**9**9**9", "not a finite number"),
        ("1/0", "not a finite number"),
        ("1" * 400, "too large"),
        ("-" * 9000 + "x", "nested"),
        ("x" + "+x" * 4000, "nested"),
        ("max(" + "x," * 3000 + ")", "terms"),
        ("x" * 10_001, "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        Expression(text)


@pytest.mark.parametrize("text", ["1/y", "sqrt(x)", "sqrt(x) > 1", "not log(x)", "max(sqrt(x), 0)"])
def test_a_value_that_is_not_finite_names_key_and_point(text):
    with pytest.raises(InputError, match=r"a.toml: boundary.0.flux: .* at \(-1, 0, 2\)"):
        Expression(text, "a.toml: boundary.0.flux")(POINTS)


TOKENS = "x y nz pi 0 2 .5 1e308 + - * / ** % ( ) , < == and or not if else sqrt( max( [ . : \\ '"


@settings(max_examples=300)
@given(st.lists(st.sampled_from(TOKENS.split()), max_size=8))
def test_any_text_gives_finite_values_or_a_message(tokens):
    try:
        values = Expression(" ".join(tokens))(POINTS, NORMALS)
    except ValueError as error:
        assert str(error).startswith(("'", '"', "in ", "expression: "))
    else:
        assert values.shape == (2,) and np.isfinite(values).all()
