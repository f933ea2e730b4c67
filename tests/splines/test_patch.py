import numpy as np
from geometry_models import with_knots
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.special import comb

from parbem.splines.patch import Patch


@st.composite
def patches(draw, least=1, most=3):
    """Rational patches of any degree, with repeated knots and often unclamped."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    degrees = draw(st.lists(st.integers(1, 5), min_size=least, max_size=most))
    knots = []
    for degree in degrees:
        breaks = np.cumsum(rng.uniform(0.2, 1, rng.integers(2, 5)))
        counts = rng.integers(1, degree + 1, len(breaks))
        counts[[0, -1]] = 1
        spread = draw(st.sampled_from([0.0, 0.3])) * np.arange(1, degree + 1)
        inner = np.repeat(breaks, counts)
        knots.append(np.concatenate((breaks[0] - spread[::-1], inner, breaks[-1] + spread)))
    shape = [len(k) - degree - 1 for k, degree in zip(knots, degrees, strict=True)]
    points, weights = rng.normal(size=(*shape, 3)), rng.uniform(0.5, 2, shape)
    return Patch(tuple(degrees), tuple(knots), points, weights)


def params_of(patch):
    rng = np.random.default_rng(1)
    return np.column_stack([rng.uniform(*patch.domain(d), 12) for d in range(patch.directions)])


def assert_same_shape(patch, other):
    params = params_of(other)
    assert_allclose(other.evaluate(params), patch.evaluate(params), atol=1e-11)


@given(patches())
def test_points_match_scipy(patch):
    for params in params_of(patch)[:3]:
        value = patch.homogeneous()
        for knots, degree, x in zip(patch.knots, patch.degrees, params, strict=True):
            value = BSpline(knots, value, degree)(x)
        assert_allclose(patch.evaluate(params[None])[0], value[:3] / value[3], atol=1e-12)


@given(patches())
def test_tangents_match_differences(patch):
    params = params_of(patch)
    tangents = patch.derivatives(params)[1]
    for direction, step in enumerate(1e-6 * np.eye(patch.directions)):
        difference = (patch.evaluate(params + step) - patch.evaluate(params - step)) / 2e-6
        assert_allclose(tangents[:, direction], difference, rtol=1e-6, atol=1e-6)


@given(patches(), st.integers(1, 3))
def test_insertion_elevation_and_clamping_keep_the_shape(patch, times):
    last = patch.directions - 1
    clamped, elevated = patch.clamped(), patch.elevated(last, times)
    refined = with_knots(patch, 0, params_of(patch)[:times, 0])
    assert elevated.degrees[last] == patch.degrees[last] + times
    assert len(refined.points) == len(clamped.points) + times
    assert clamped.knots[0][0] == patch.domain(0)[0]
    for other in (clamped, elevated, refined):
        assert_same_shape(patch, other)


@given(patches())
def test_parts_keep_the_shape(patch):
    parts = patch.split(0, [*params_of(patch)[:2, 0], *patch.breaks(0)])
    assert len(parts) == len(patch.breaks(0)) + 1
    for part in parts:
        assert_same_shape(patch, part)


@given(patches())
def test_reversal_and_normalization_change_only_the_parameter(patch):
    params = params_of(patch)
    start, end = np.array([patch.domain(d) for d in range(patch.directions)]).T
    unit = (params - start) / (end - start)
    assert_allclose(patch.normalized().evaluate(unit), patch.evaluate(params), atol=1e-11)
    unit[:, 0] = 1 - unit[:, 0]
    backward = patch.reversed().normalized()
    assert_allclose(backward.evaluate(unit), patch.evaluate(params), atol=1e-11)


@given(patches(least=2))
def test_sides_lie_at_the_ends_of_the_domain(patch):
    for side in range(2 * patch.directions):
        params = params_of(patch.side(side))
        full = np.insert(params, side // 2, patch.domain(side // 2)[side % 2], axis=1)
        assert_allclose(patch.side(side).evaluate(params), patch.evaluate(full), atol=1e-11)


@given(patches())
def test_bezier_nets_are_bernstein_coefficients(patch):
    nets, t = patch.bezier_nets(), 0.3
    for spans in np.ndindex(nets.shape[: patch.directions]):
        value, params = nets[spans], []
        for direction, (span, degree) in enumerate(zip(spans, patch.degrees, strict=True)):
            i = np.arange(degree + 1)
            value = np.tensordot(comb(degree, i) * t**i * (1 - t) ** (degree - i), value, 1)
            params.append(patch.breaks(direction)[span : span + 2] @ [1 - t, t])
        assert_allclose(value[:3] / value[3], patch.evaluate(np.array([params]))[0], atol=1e-11)
