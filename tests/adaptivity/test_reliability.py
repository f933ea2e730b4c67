"""A quick share of run/benchmarks/reliability.py: true errors beside the estimate."""

import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

sys.path.append(str(Path(__file__).parents[2] / "run" / "benchmarks"))

from _sweep import closed_forms
from _sweep.model import around
from _sweep.plane_models import KINDS, plane_model
from _sweep.verdict import MOST_CAUTION, judge, median_caution

SEEDS = range(15)


@cache
def verdict(seed):
    return judge(plane_model(seed))


@pytest.mark.parametrize("seed", SEEDS, ids=lambda seed: KINDS[seed % len(KINDS)].__name__)
def test_no_true_error_is_far_above_its_estimate(seed):
    assert not verdict(seed).missed, str(verdict(seed))
    assert not verdict(seed).gave_up, str(verdict(seed))


def test_the_estimate_is_not_far_too_cautious():
    assert median_caution([verdict(seed) for seed in SEEDS]) <= MOST_CAUTION


@pytest.mark.parametrize("name", ["inglis", "goodier", "tube", "hollow sphere"])
def test_a_closed_form_has_the_given_traction_on_its_wall(name):
    far = np.array([[-1.0, 0.3, 0.1], [0.3, -2.0, -0.2], [0.1, -0.2, 0.5]])
    circle, sphere = around((0, 0), count=7), np.array([[1, 0, 0], [2, 3, 6], [-4, 4, 7]])
    sphere = sphere / np.linalg.norm(sphere, axis=1, keepdims=True)
    form, initial, points, normals, pressure = {
        "inglis": (
            closed_forms.inglis(4, 2, far[:2, :2], 0.3),
            far[:2, :2],
            circle * [4, 2],
            circle / [4, 2],
            0,
        ),
        "goodier": (closed_forms.goodier(far, 0.3), far, sphere, sphere, 0),
        "tube": (closed_forms.lame(1, 3, 0.3, 2), 0, circle, circle, 1),
        "hollow sphere": (closed_forms.lame(1, 3, 0.3, 3), 0, sphere, sphere, 1),
    }[name]
    tables = {"material": {"poisson": 0.3}, "load": {"initial_stress": initial}}
    size = points.shape[1]
    stress = closed_forms.stress_of(form, tables, points)[:, :size, :size]
    assert np.einsum("nij,nj->ni", stress, normals) == pytest.approx(-pressure * normals, abs=1e-7)
