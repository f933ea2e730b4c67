import numpy as np
import pytest
from accuracy_models import box, problem_of

from parbem.spaces.span_sizing import alike_across_joins, count_functions, parts_for_size
from parbem.spaces.spline_axes import AxisSplines


def test_no_span_is_longer_than_the_size():
    surface = problem_of([box(10, 1, 2)]).surface
    parts = parts_for_size(surface, 0.5 / surface.size)[surface.mesh.spans]
    assert sorted(parts) == [2] * 4 + [4] * 4 + [20] * 4


def test_a_cut_runs_round_a_box():
    surface = problem_of([box(1, 1, 1)]).surface
    parts = np.ones(len(surface.mesh.breaks))
    parts[0] = 3
    spread = alike_across_joins(surface, surface.mesh, parts)[surface.mesh.spans]
    assert sorted(spread) == [1] * 8 + [3] * 4


@pytest.mark.parametrize("degree", [1, 2, 4])
def test_functions_are_counted_without_dividing(degree):
    torus = {"kind": "torus", "center": [0, 0, 0], "radii": [2, 1]}
    mesh = problem_of([torus]).surface.mesh
    built = AxisSplines(mesh.divided(3), degree).count.reshape(-1, 2).prod(axis=1).sum()
    assert count_functions(mesh, degree, 3.0) == built
