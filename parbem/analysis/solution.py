"""The solved fields, in the user's units, without the background field."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from parbem.analysis.problem import Problem
from parbem.arrays import Floats, Ints, Lists
from parbem.hmatrix.cluster_tree import build_tree
from parbem.hmatrix.distributed_tree import DistributedTree
from parbem.hmatrix.layer_potential import LEAF_SIZE, potential
from parbem.lanes import WIDTH
from parbem.mpi.comm import Comm, SerialComm
from parbem.mpi.ranks import Ranks
from parbem.physics.kernels import Kernel
from parbem.physics.sums import FIELD, split_field
from parbem.quadrature.boundary_layer import BoundaryLayer
from parbem.quadrature.function_supports import find_supports
from parbem.quadrature.target_assembly import Targets
from parbem.spaces.spline_space import FunctionSpace
from parbem.spaces.tensor_mesh import Mesh

_DIRECT_POINTS = 4000  # fewer, such as a report's, repay neither the skeletons nor compiling them
_POINTS_IN_LEAF = 32  # four groups of lanes
# A stress is a small difference of large terms, so its integrals need more digits than entries do.
_QUADRATURE_TOLERANCE = 1e-10


class Trace(NamedTuple):
    """Fields at points of the boundary; d is the dimension and c the number of components."""

    points: Floats  # (n, d)
    normals: Floats  # (n, d)
    tangents: Floats  # (n, d - 1, d), by the patch's parameters
    displacement: Floats  # (n, c)
    slopes: Floats  # (n, d - 1, c): its derivatives by the same parameters
    traction: Floats  # (n, c)


class Density(NamedTuple):
    """One term of Somigliana's identity."""

    kernel: Kernel
    space: FunctionSpace
    coefficients: Floats  # (functions, 3), with the term's sign


class Solution(ABC):
    """The displacement and the traction on the boundary, and the field that they cause."""

    problem: Problem
    mesh: Mesh  # on each of whose elements the fields are polynomials
    degree: int
    far_offset: Floats  # scaled; the constant that a plane exterior adds to the layers' field

    @classmethod
    @abstractmethod
    def combined(cls, problem: Problem, terms: list[tuple[float, Any]]) -> "Solution":
        """Return the solution of `problem` that is a sum of others of this class, each times a
        factor."""

    @abstractmethod
    def on_boundary(self, patches: Ints, params: Floats) -> Trace:
        """Return the fields at parameters (n, d - 1). At a pole, derivatives are taken beside
        it."""

    @abstractmethod
    def densities(self) -> list[Density]:
        """Return the terms of Somigliana's identity, in scaled units."""

    def in_domain(
        self, points: Floats, comm: Comm = None, tolerance: float = _QUADRATURE_TOLERANCE
    ) -> tuple[Floats, Floats]:
        """Return displacement (n, c) and strain (n, c, d), by Somigliana's identity.

        Collective: all ranks bring the same points and get all values. Within 1e-5 of the model's
        size from the boundary, rounding spoils the strain. Outside the material, the values are the
        identity's residual.
        """
        ranks, surface = Ranks(comm or SerialComm()), self.problem.surface
        kernel, field = self.problem.medium.kernel, np.zeros((len(points), FIELD))
        if len(points):
            scaled = surface.scaled(points)
            order = build_tree(scaled, scaled, scaled, WIDTH, WIDTH).order
            few = len(points) <= max(_DIRECT_POINTS, ranks.comm.size)
            summed = _directly if few else _by_skeletons
            field[order] = summed(ranks, self.densities(), scaled[order], tolerance)
            field += self._point_sources(ranks, scaled)
            field[order] += self._image_term(ranks, scaled[order], tolerance)
        value, strain = split_field(kernel, field)
        return surface.size * (value + self.far_offset[: kernel.components]), strain

    def _point_sources(self, ranks: Ranks, points: Floats) -> Floats | float:
        """Return what the densities leave out of the field at scaled points. Collective."""
        return 0.0

    def _image_term(self, ranks: Ranks, points: Floats, tolerance: float) -> Floats | float:
        """Return what the free surface of a half-space adds to the field at scaled points.
        Collective."""
        return 0.0


def _directly(ranks: Ranks, densities: list[Density], points: Floats, tolerance: float) -> Floats:
    """Return the field by quadrature alone. Each rank integrates its share of the functions."""
    targets, out = Targets.off_boundary(points), np.zeros((len(points), FIELD))
    for kernel, space, coefficients in densities:
        own = ranks.own(space.size)
        layer = BoundaryLayer(space, own, kernel, targets, tolerance)
        every = Lists(np.array([0, len(own)]), np.arange(len(own), dtype=np.int32))
        out += layer.fields(np.array([[0, len(points)]]), every, coefficients[own])
    return ranks.summed(out)


def _by_skeletons(
    ranks: Ranks, densities: list[Density], points: Floats, tolerance: float
) -> Floats:
    """Return the field with far sources compressed. Each rank takes its share of the points."""
    points = points[ranks.own(len(points))]
    tree = build_tree(points, points, points, WIDTH, WIDTH).pruned(_POINTS_IN_LEAF)
    targets, out = Targets.off_boundary(points[tree.order]), np.zeros((len(points), FIELD))
    for kernel, space, coefficients in densities:
        own = find_supports(space, ranks.own(space.size))
        functions = DistributedTree(ranks.comm, own.function, own.boxes, LEAF_SIZE)
        layer_of = partial(
            BoundaryLayer, space, kernel=kernel, targets=targets, tolerance=tolerance
        )
        out[tree.order] += potential(
            ranks.comm, functions, layer_of, coefficients, targets.points, tree
        )
    return ranks.joined(out)
