"""Small problems for the tests of the operator and the solvers."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from parbem.analysis.collocation_solver import solve_by_collocation
from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.problem import Problem
from parbem.analysis.run import Stopwatch
from parbem.analysis.tolerances import Settings
from parbem.case.case_geometry import load_boundary
from parbem.case.model import Case
from parbem.collocation.collocation_level import CollocationLevel
from parbem.geometry.subdomain_set import Subdomains
from parbem.hmatrix.compression_options import Compression
from parbem.hmatrix.distributed_operator import DistributedOperator
from parbem.mpi.comm import SerialComm, concatenate_over_ranks
from parbem.mpi.petsc_start import require_petsc
from parbem.progress import Progress
from parbem.spaces.tensor_mesh import Mesh

GEOMETRY = Path(__file__).resolve().parent.parent / "run" / "cases" / "geometry"
TUNNEL = {"file": "tunnel.txt", "domain": "exterior"}
PLATE = {"shapes": [{"kind": "box", "min": [0, 0], "max": [3, 1]}]}
BAR = {"shapes": [{"kind": "box", "min": [0, 0, 0], "max": [6, 1, 1]}]}
RING = {"shapes": [{"kind": "circle", "center": [0, 0], "radius": r} for r in (1, 2)]}


def make_problem(geometry, boundary, poisson=0.3, **more):
    """Laplace's equation where `poisson` is None."""
    data = {"geometry": geometry, "boundary": boundary, **more}
    if poisson is None:
        data["equation"] = "laplace"
    else:
        data["material"] = {"young": 1000.0, "poisson": poisson}
    case = Case.from_dict(data, GEOMETRY)
    return Problem(case, load_boundary(case))


def coupled(problem):
    return CoupledProblem(problem.case, Subdomains.single(problem.boundary))


def make_operator(problem, mesh, compression, comm=None, degree=2):
    comm = comm or SerialComm()
    level = CollocationLevel(
        problem.surface, problem.conditions, problem.medium, mesh, degree, compression, comm
    )
    return DistributedOperator(comm, level.structure, Progress())


def products(operator, comm=None):
    """Of each layer alone, with a rough vector and with a constant one."""
    random, found = np.random.default_rng(0), []
    for layer, blocks in enumerate(operator.structure.blocks):
        size = blocks.columns.stop[0]
        for x in (random.normal(size=(size, 3)), np.ones((size, 3))):
            x[:, operator.structure.layers[0].components :] = 0
            vectors = operator.zeros()
            vectors[layer] = x[blocks.columns.order]
            found.append(concatenate_over_ranks(comm or SerialComm(), operator.apply(vectors)))
    return found


def solve(problem, parts, method="gmres", comm=None, progress=None, guess=None, **changes):
    """By collocation, on a mesh or on so many parts to a span. The run also gets its `iterate`."""
    settings = replace(Settings(3, Compression(1e-8, "h2"), method, 1e-9, 200), **changes)
    mesh = parts if isinstance(parts, Mesh) else problem.surface.mesh.divided(parts)
    comm, progress = comm or SerialComm(), progress or Keeping()
    run = solve_by_collocation(coupled(problem), mesh, settings, comm, progress, Stopwatch(), guess)
    run.iterate = progress.state["iterate"]
    return run


def count_entries(blocks, pairs):
    return blocks.rows.size[pairs[:, 0]] @ blocks.columns.size[pairs[:, 1]]


def relative(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def graded(mesh, times):
    """Halve the first span of every axis again and again."""
    for _ in range(times):
        parts = np.ones(len(mesh.breaks), dtype=np.int64)
        parts[mesh.offsets[:-1]] = 2
        mesh = mesh.divided(parts)
    return mesh


class Keeping(Progress):
    def keep(self, state):
        self.state = state


class StopAt(Keeping):
    def __init__(self, number):
        self.number, self.heard = number, []

    def iteration(self, number, residual):
        self.heard.append(number)
        return number >= self.number


def parts_of(world):
    """The first two ranks, the first four and all of them, as far as there are so many."""
    require_petsc(world)  # a bare import on some of the ranks would wait for the others
    for size in sorted({min(count, world.size) for count in (2, 4, world.size)}):
        comm = world.Split(world.rank >= size)
        if world.rank < size:
            yield comm
        comm.Free()
