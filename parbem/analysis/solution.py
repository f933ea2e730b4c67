"""The solved fields, in the user's units, without the background field."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parbem.analysis.problem import Problem
from parbem.arrays import Floats, Ints, Lists
from parbem.discretization.assembly import Targets
from parbem.discretization.layer import BoundaryLayer
from parbem.discretization.mesh import Mesh
from parbem.discretization.space import Spline
from parbem.hmatrix.clusters import build_tree
from parbem.lanes import WIDTH
from parbem.parallel.comm import Comm, SerialComm, concatenate_over_ranks
from parbem.parallel.potential import add_potential
from parbem.physics.sums import FIELD, split_field

_DIRECT_POINTS = 1500  # fewer do not repay the skeletons
_POINTS_IN_LEAF = 32
# A stress is a small difference of large terms, so its integrals need more digits than entries do.
_QUADRATURE_TOLERANCE = 1e-10
_SKELETON_TOLERANCE = 2e-7


class Trace(NamedTuple):
    """Fields at points of the boundary; d is the dimension and c the number of components."""

    points: Floats  # (n, d)
    normals: Floats  # (n, d)
    tangents: Floats  # (n, d - 1, d), by the patch's parameters
    displacement: Floats  # (n, c)
    slopes: Floats  # (n, d - 1, c): its derivatives by the same parameters
    traction: Floats  # (n, c)


@dataclass(frozen=True, eq=False)
class Solution:
    """Each field is a sum of splines in scaled units: the unknown part, and the known data."""

    problem: Problem
    mesh: Mesh
    degree: int
    tractions: list[Spline]
    displacements: list[Spline]
    far_offset: Floats  # scaled; the constant that a plane exterior adds to the layers' field

    def on_boundary(self, patches: Ints, params: Floats) -> Trace:
        """At parameters (n, d - 1). At a pole, derivatives are taken just beside it."""
        surface, medium = self.problem.surface, self.problem.medium
        dimension, size = medium.dimension, surface.size
        params = np.column_stack([params, np.full((len(params), 2 - params.shape[1]), 0.5)])
        frames = surface.frames(patches, params)

        def summed(splines: list[Spline], where: Floats) -> Floats:
            jets = sum((s.jet(patches, where) for s in splines), np.zeros((len(where), 3, 3)))
            return jets[:, :, : medium.components]

        jets = summed(self.displacements, params)
        slopes = jets if frames.params is params else summed(self.displacements, frames.params)
        return Trace(
            surface.unscaled(frames.points),
            frames.normals[:, :dimension],
            size * frames.tangents[:, : dimension - 1, :dimension],
            size * jets[:, 0],
            size * slopes[:, 1:dimension],
            medium.shear_modulus * summed(self.tractions, params)[:, 0],
        )

    def in_domain(self, points: Floats, comm: Comm = None) -> tuple[Floats, Floats]:
        """Displacement (n, c) and strain (n, c, d), by Somigliana's identity.

        Collective: all ranks bring the same points and get all values. The points lie in the
        material; within 1e-5 of the model's size from the boundary, rounding spoils the strain.
        """
        comm, surface, kernel = (
            comm or SerialComm(),
            self.problem.surface,
            self.problem.medium.kernel,
        )
        field = np.zeros((len(points), FIELD))
        if len(points):
            scaled = surface.scaled(points)
            order = build_tree(scaled, scaled, scaled, WIDTH, WIDTH).order
            own = scaled[np.array_split(order, comm.size)[comm.rank]]
            part = self._layers_at(comm, own, len(points) <= _DIRECT_POINTS)
            field[order] = concatenate_over_ranks(comm, part)
        value, strain = split_field(kernel, field)
        return surface.size * (value + self.far_offset[: kernel.components]), strain

    def _layers_at(self, comm: Comm, points: Floats, direct: bool) -> Floats:
        kernel, out = self.problem.medium.kernel, np.zeros((len(points), FIELD))
        order: Ints = np.arange(len(points))
        if not direct:
            tree = build_tree(points, points, points, WIDTH, WIDTH).pruned(_POINTS_IN_LEAF)
            order, tree = tree.order, replace(tree, order=order)
        targets = Targets.off_boundary(points[order])
        terms = [(kernel, 1, s) for s in self.tractions]
        for one, sign, spline in terms + [
            (kernel.traction_kernel, -1, s) for s in self.displacements
        ]:
            layer = BoundaryLayer(spline.space, one, targets, _QUADRATURE_TOLERANCE)
            density, size = sign * spline.coefficients, spline.space.size
            if direct:
                every = Lists(np.array([0, size]), np.arange(size, dtype=np.int32))
                out += layer.fields(np.array([[0, len(points)]]), every, density)
            else:
                add_potential(comm, layer, density, targets.points, tree, _SKELETON_TOLERANCE, out)
        unsorted = np.empty_like(out)
        unsorted[order] = out
        return unsorted
