import sys
from pathlib import Path

import numpy as np
import pytest

import parbem
from parbem.mpi.comm import SerialComm

sys.path.append(str(Path(__file__).parents[2] / "run" / "benchmarks"))

from _sweep.layered_models import layered_error, layered_model
from _sweep.model import ball, outline

GROUND = {
    "material": {"young": 1000.0, "poisson": 0.3},
    "load": {"in_situ": {"unit_weight": 0.02, "k": 0.6}},
}


def solve(tables):
    return parbem.solve(parbem.Case.from_dict(tables), SerialComm())


def test_a_lining_takes_what_was_not_released_before_it():
    _, tables = layered_model(18, 2)
    assert [stage.get("release", 1) < 1 for stage in tables["stage"]] == [True, False]
    assert layered_error(tables, solve(tables)) < 1e-4


def test_without_a_lining_the_last_stage_equals_digging_everything_at_once():
    heading, bench = outline((1, -2, 1), (-1, -2)), outline((-1, -2, 1), (1, -2))
    stages = [
        {"name": "heading", "excavate": [0, -1.5], "release": 0.3},
        {"name": "bench", "excavate": [0, -2.5]},
    ]
    coarse = GROUND | {"discretization": {"refine": 2, "degree": 5, "method": "galerkin"}}
    at_once, staged = (
        solve(coarse | {"geometry": {"shapes": shapes, "domain": "half-space"}, "stage": own})
        for shapes, own in (([ball([0, -2])], []), ([heading, bench], stages))
    )
    points = [[0, 0], [2, 0], [0, -1], [1, -2], [0, -3], [1.5, -3]]
    found, right = staged.evaluate(points), at_once.evaluate(points)
    assert found.stress == pytest.approx(right.stress, abs=1e-3 * np.abs(right.stress).max())
    assert found.displacement == pytest.approx(right.displacement, abs=1e-8)
    assert staged.evaluate([0, -2.5], stage="heading").location[0] != "outside"
