"""The assembled system of a problem on one mesh."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from parbem.analysis.freedom import Motions, build_border
from parbem.analysis.problem import Problem
from parbem.arrays import Floats
from parbem.discretization.axes import AxisSplines
from parbem.discretization.equations import DISPLACEMENT, TRACTION, build_equations
from parbem.discretization.layer import BoundaryLayer
from parbem.discretization.mesh import Mesh
from parbem.discretization.space import Space, Spline
from parbem.hmatrix.clusters import build_tree
from parbem.hmatrix.options import MatrixOptions
from parbem.lanes import WIDTH
from parbem.parallel.comm import Comm
from parbem.parallel.known import apply_known
from parbem.parallel.operator import DistributedOperator
from parbem.parallel.plan import make_plan
from parbem.progress import Progress
from parbem.solvers.system import BlockSystem, Part


@dataclass(frozen=True)
class Compression:
    """The case's [matrix] table, with a tolerance."""

    tolerance: float
    format: str | None = None
    eta: float | None = None
    leaf_size: int | None = None
    order: int | None = None


@dataclass(frozen=True, eq=False)
class KnownData:
    """The loads, and the displacement of the clamped patches, each in its own space."""

    traction: Spline | None = None
    displacement: Spline | None = None


class Level:
    """Construction is cheap and local: spaces, trees and the partition. `assemble` is neither."""

    def __init__(
        self, problem: Problem, mesh: Mesh, degree: int, compression: Compression, ranks: int
    ) -> None:
        self.problem, self.mesh, self.degree, self.compression = problem, mesh, degree, compression
        self.splines = AxisSplines(mesh, degree)
        equations = build_equations(problem.surface, self.splines, problem.conditions)
        points = equations.targets.points
        self.options = MatrixOptions.choose(mesh.dimension, len(points), **vars(compression))
        # Halved down to single groups of lanes, so that a group's points lie close together.
        tree = build_tree(points, points, points, WIDTH, WIDTH)
        self.equations = equations.reordered(tree.order)
        self.row_tree = replace(tree, order=np.arange(len(points)))
        self.fields = [field for field, space in enumerate(equations.spaces) if space.size]
        self.layers = [self.layer(field, equations.spaces[field]) for field in self.fields]
        rows = self.row_tree.pruned(self.options.leaf_size)
        self.plan = make_plan(
            self.options, self.equations.targets.points, rows, list(self.layers), ranks
        )

    @property
    def size(self) -> int:
        return len(self.equations.unknowns.row)

    def layer(self, field: int, space: Space) -> BoundaryLayer:
        kernel = self.problem.medium.kernel
        kernel = kernel.traction_kernel if field == DISPLACEMENT else kernel
        return BoundaryLayer(space, kernel, self.equations.targets, self.options.tolerance)

    def assemble(
        self, comm: Comm, known: KnownData, motions: list[Motions], progress: Progress
    ) -> tuple[BlockSystem, Floats]:
        """The system, and this rank's part of its right-hand side."""
        operator = DistributedOperator(comm, self.plan, progress)
        own = slice(operator.first_row, operator.last_row)
        places = self.equations.patches[own], self.equations.params[own]
        data_values, free_term = self._known_layers(comm, known, progress)
        components = self.problem.medium.components
        if DISPLACEMENT in self.fields:
            # A translation strains nothing: the free term is what the row sums of K leave.
            for j in range(components):
                constants = [np.zeros((len(functions), 3)) for functions in operator.functions]
                constants[-1][:, j] = 1
                free_term[:, :, j] -= operator.apply(constants)
        free_term[:, :components, :components] += self.problem.boundary.exterior * np.eye(
            components
        )
        parts = [
            Part(field, layer.kernel, layer.space.matrix_at(*places), layer.moments)
            for field, layer in zip(self.fields, self.layers, strict=True)
        ]
        system = BlockSystem(comm, operator, parts, self.equations.unknowns, free_term)

        if known.displacement:
            data_values -= np.einsum("nij,nj->ni", free_term, known.displacement.at(*places))
        rhs = system.own.value * system.own.pointwise - system.project(data_values)
        if self.equations.known.any():
            lifted = [np.zeros((len(functions), 3)) for functions in operator.functions]
            lifted[-1] = self.equations.known[operator.functions[-1]]
            rhs -= system.of_coefficients(lifted)
        if motions:
            system.set_border(build_border(self.problem, system, self.equations.patches, motions))
        return system, rhs

    def fields_of(self, x: Floats) -> tuple[Spline, Spline]:
        """Traction and displacement, from all the unknowns."""
        unknowns, spaces = self.equations.unknowns, self.equations.spaces
        coefficients = [np.zeros((spaces[TRACTION].size, 3)), self.equations.known.copy()]
        for field, values in enumerate(coefficients):
            mine = unknowns.field == field
            for axis in range(3):
                share = x[mine] * unknowns.direction[mine, axis]
                values[:, axis] += np.bincount(unknowns.function[mine], share, len(values))
        return Spline(spaces[0], coefficients[0]), Spline(spaces[1], coefficients[1])

    def prolongation(self, coarse: "Level", own: slice) -> csr_array:
        """By knot insertion, these of the unknowns from all those of a coarser level."""
        fine, theirs = self.equations.unknowns.take(own), coarse.equations.unknowns
        total = csr_array((len(fine.row), coarse.size))
        for field in self.fields:
            space, coarse_space = self.equations.spaces[field], coarse.equations.spaces[field]
            local = np.empty(space.size, dtype=np.int64)
            local[space.number] = np.arange(len(space.number))
            rows = fine.field == field
            local = local[fine.function[rows]]
            shares = [self.splines.from_coarser(coarse.splines, f) for f in space.factors[local].T]
            inserted = coarse_space.product_matrix(rows, space.locals.patch[local], shares)
            for along, coarse_along in zip(fine.direction.T, theirs.direction.T, strict=True):
                columns = np.flatnonzero((theirs.field == field) & (coarse_along != 0))
                entries = (coarse_along[columns], (theirs.function[columns], columns))
                expand = csr_array(entries, shape=(coarse_space.size, coarse.size))
                taken = np.flatnonzero(rows & (along != 0))
                pick = csr_array((along[taken], (taken, taken)), shape=(len(rows),) * 2)
                total = total + pick @ inserted @ expand
        return total

    def _known_layers(
        self, comm: Comm, known: KnownData, progress: Progress
    ) -> tuple[Floats, Floats]:
        """At the own rows, V t - K u of the known data; and minus the row sums of its K."""
        clamped, terms = self.problem.conditions.clamped, []
        if known.traction:
            terms.append((TRACTION, known.traction.space, known.traction.coefficients))
        if known.displacement:
            terms.append((DISPLACEMENT, known.displacement.space, -known.displacement.coefficients))
        elif clamped.any() and DISPLACEMENT in self.fields:
            surface = self.problem.surface
            space = Space(surface, AxisSplines(surface.mesh, 1), clamped)
            terms.append((DISPLACEMENT, space, np.zeros((space.size, 3))))
        if not terms:
            count = int(np.diff(self.plan.bounds)[comm.rank])
            return np.zeros((count, 3)), np.zeros((count, 3, 3))
        plan = self.plan.with_layers([self.layer(field, space) for field, space, _ in terms])
        values, sums = apply_known(comm, plan, [density for *_, density in terms], progress)
        return values, -sums
