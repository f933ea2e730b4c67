"""Somigliana's identity at many points, on curved elements whose sides leave gaps."""

import numpy as np
import pytest
from element_models import problem_on, randomly_cut

from parbem.analysis import layer_field
from parbem.analysis.element_solution import ElementSolution
from parbem.mpi.comm import SerialComm
from parbem.mpi.ranks import Ranks
from parbem.threads import using_threads


@pytest.mark.parametrize(("targets", "threads"), [(60, 1), (900, 1), (900, 2)])
def test_a_rigid_motion_moves_the_inside_and_strains_nothing(targets, threads, monkeypatch):
    monkeypatch.setattr(layer_field, "_FEW_PAIRS", 0)
    problem, random = problem_on("sphere"), np.random.default_rng(0)
    shapes = randomly_cut(problem, 3, seed=1, rounds=4, places=(-0.4, 0.26), parts=2).shapes
    shift, turn = random.normal(size=(2, 3))
    motion = shift + np.cross(turn, shapes.nodes)
    solution = ElementSolution(problem, shapes, motion, 0 * motion, np.zeros(3))
    gaps = solution.layers(Ranks(SerialComm())).loose
    assert np.abs(gaps[:, 6:]).sum() > 1e-5

    directions = random.normal(size=(targets, 3))
    radii = random.choice([0.1, 0.6, 0.95, 1.05, 3], (targets, 1))
    points = radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    with using_threads(threads):
        displacement, strain = solution.in_domain(points, tolerance=1e-6)
    inside = shift + np.cross(turn, problem.surface.scaled(points))
    assert np.abs(displacement / problem.surface.size - (radii < 1) * inside).max() < 1e-6
    assert np.abs(strain).max() < 1e-5
