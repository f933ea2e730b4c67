"""On a first run, a second process compiles the late steps of a solve while the first process
compiles the early ones. They meet in the cache, where each waits for what the other has begun."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from parbem.analysis.element_solution import ElementSolution
from parbem.analysis.problem import Problem
from parbem.case.case_geometry import load_boundary
from parbem.case.model import Case
from parbem.compile_cache import awaits_compiling
from parbem.hmatrix.cluster_tree import build_tree
from parbem.hmatrix.distributed_basis import DistributedBasis
from parbem.mpi.comm import Comm, SerialComm
from parbem.mpi.cores import idle_cores
from parbem.quadrature.field_integrals import add_tree_field
from parbem.spaces.discretization import Discretization
from parbem.spaces.local_mesh import LocalMesh

_DISC = {
    "geometry": {"shapes": [{"kind": "circle", "center": [0, 0], "radius": 1}]},
    "material": {"young": 1.0, "poisson": 0.3},
    "boundary": [{"pressure": 1.0}],
}


@contextmanager
def compiling_ahead(comm: Comm) -> Iterator[None]:
    """Run that process during the block, if the cache is new and there is a core for it."""
    with ExitStack() as stack:
        if comm.rank == 0 and idle_cores() > 1 and awaits_compiling(add_tree_field):
            command, nothing = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            with suppress(OSError):
                helper = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing)
                stack.enter_context(helper)
                stack.callback(helper.kill)
        yield


def compile_late_steps() -> None:
    """One code serves 2D and 3D, and any data."""
    _nested_basis()  # first, since the other process is compiling what a geometry needs
    _fields_at_points()


def _nested_basis() -> None:
    points, comm = np.random.default_rng(0).random((32, 3)), SerialComm()
    tree = build_tree(points, points, points, 8)
    bounds, clearance = np.array([0, len(points)]), np.ones(len(tree))
    basis = DistributedBasis(comm, tree, bounds, clearance, 1e-3, points[tree.order], tree.leaves)
    basis.downward(basis.upward(points)[0])


def _fields_at_points() -> None:
    case = Case.from_dict(_DISC)
    problem = Problem(case, load_boundary(case))
    shapes = Discretization(problem.surface, LocalMesh.of(problem.surface.mesh), 1).shapes
    field = np.ones((len(shapes.mesh), shapes.basis.size, 2))
    ElementSolution(problem, shapes, field, field, np.zeros(3)).in_domain(np.zeros((1, 2)))


if __name__ == "__main__":
    sys.excepthook = sys.__excepthook__  # it has a rank's variables, but must not end the ranks
    compile_late_steps()
