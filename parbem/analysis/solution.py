"""The solved fields, in the user's units, without the background field."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from parbem.analysis.problem import Problem
from parbem.arrays import Floats, Ints, Lists
from parbem.discretization.assembly import Targets
from parbem.discretization.layer import BoundaryLayer
from parbem.discretization.mesh import Mesh
from parbem.discretization.space import Space
from parbem.discretization.spline import Spline
from parbem.discretization.supports import find_supports
from parbem.hmatrix.clusters import build_tree
from parbem.lanes import WIDTH
from parbem.parallel.comm import Comm, SerialComm
from parbem.parallel.forest import Forest
from parbem.parallel.potential import LEAF_SIZE, potential
from parbem.parallel.team import Ranks
from parbem.physics.kernels import Kernel
from parbem.physics.sums import FIELD, split_field

_DIRECT_POINTS = 1500  # fewer do not repay the skeletons
_POINTS_IN_LEAF = 32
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


@dataclass(frozen=True, eq=False)
class Solution:
    """Each field is a sum of splines in scaled units: the unknown part, and the known data."""

    problem: Problem
    mesh: Mesh
    degree: int
    tractions: list[Spline]
    displacements: list[Spline]
    far_offset: Floats  # scaled; the constant that a plane exterior adds to the layers' field

    @classmethod
    def combined(cls, problem: Problem, terms: list[tuple[float, "Solution"]]) -> "Solution":
        """The solution of `problem` that is a sum of others, each times its factor."""
        finest = max((each for _, each in terms), key=lambda each: each.mesh.count_elements())
        return cls(
            problem,
            finest.mesh,
            finest.degree,
            [Spline(s.space, f * s.coefficients) for f, each in terms for s in each.tractions],
            [Spline(s.space, f * s.coefficients) for f, each in terms for s in each.displacements],
            np.sum([factor * each.far_offset for factor, each in terms], axis=0),
        )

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
        team, surface = Ranks(comm or SerialComm()), self.problem.surface
        kernel, field = self.problem.medium.kernel, np.zeros((len(points), FIELD))
        if len(points):
            scaled = surface.scaled(points)
            order = build_tree(scaled, scaled, scaled, WIDTH, WIDTH).order
            few = len(points) <= max(_DIRECT_POINTS, team.comm.size)
            field[order] = (self._directly if few else self._by_skeletons)(team, scaled[order])
        value, strain = split_field(kernel, field)
        return surface.size * (value + self.far_offset[: kernel.components]), strain

    def _layers(self) -> list[tuple[Kernel, float, Spline]]:
        """Each with its sign."""
        kernel = self.problem.medium.kernel
        double = [(kernel.traction_kernel, -1.0, spline) for spline in self.displacements]
        return [(kernel, 1.0, spline) for spline in self.tractions] + double

    def _directly(self, team: Ranks, points: Floats) -> Floats:
        """Each rank integrates its share of the functions."""
        targets, out = Targets.off_boundary(points), np.zeros((len(points), FIELD))
        for kernel, sign, spline in self._layers():
            own = team.own(spline.space.size)
            layer = _layer(spline.space, kernel, targets, own)
            every = Lists(np.array([0, len(own)]), np.arange(len(own), dtype=np.int32))
            density = sign * spline.coefficients[own]
            out += layer.fields(np.array([[0, len(points)]]), every, density)
        return team.summed(out)

    def _by_skeletons(self, team: Ranks, points: Floats) -> Floats:
        """Each rank takes its share of the points."""
        points = points[team.own(len(points))]
        tree = build_tree(points, points, points, WIDTH, WIDTH).pruned(_POINTS_IN_LEAF)
        targets, out = Targets.off_boundary(points[tree.order]), np.zeros((len(points), FIELD))
        for kernel, sign, spline in self._layers():
            own = find_supports(spline.space, team.own(spline.space.size))
            forest = Forest(team.comm, own.function, own.boxes, LEAF_SIZE)
            layer_of = partial(_layer, spline.space, kernel, targets)
            density = forest, layer_of, spline.coefficients
            out[tree.order] += sign * potential(team.comm, *density, targets.points, tree)
        return team.joined(out)


def _layer(space: Space, kernel: Kernel, targets: Targets, functions: Ints) -> BoundaryLayer:
    return BoundaryLayer(space, functions, kernel, targets, _QUADRATURE_TOLERANCE)
