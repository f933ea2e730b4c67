"""Locally refined meshes, for the tests of Galerkin's spaces and operator."""

import numpy as np
from accuracy_models import box, problem_of

from parbem.spaces.discretization import Discretization
from parbem.spaces.local_mesh import LocalMesh

SHAPES = {
    "rectangle": box(3, 1),
    "disc": {"kind": "circle", "center": [0, 0], "radius": 1},
    "box": box(3, 2, 1),
    "cylinder": {"kind": "cylinder", "start": [0, 0, 0], "end": [0, 0, 2], "radius": 1},
    "sphere": {"kind": "sphere", "center": [0, 0, 0], "radius": 1},
}


def problem_on(name, **tables):
    return problem_of([SHAPES[name]], **tables)


def randomly_cut(problem, degree, seed, rounds, places=(0.0,), parts=1):
    """Each round cuts a third of the elements, at some of these local coordinates."""
    random, mesh = np.random.default_rng(seed), LocalMesh.of(problem.surface.mesh.divided(parts))
    for _ in range(rounds):
        elements = random.permutation(len(mesh))[: 1 + len(mesh) // 3]
        directions = random.integers(mesh.dimension - 1, size=len(elements))
        params = mesh.params(elements, random.choice(places, (len(elements), 1)))
        mesh = mesh.cut(elements, directions, params[np.arange(len(elements)), directions])
    return Discretization(problem.surface, mesh, degree)
