"""From a level and the known data, the block system and its right-hand side."""

import numpy as np
from scipy.sparse import csr_array

from parbem.analysis.collocation_level import Level
from parbem.analysis.free_motions import Motions, build_border
from parbem.analysis.load_balance import KnownData
from parbem.arrays import Floats
from parbem.collocation.collocation_equations import DISPLACEMENT, TRACTION
from parbem.hmatrix.distributed_operator import DistributedOperator
from parbem.hmatrix.unstored_layers import apply_known
from parbem.mpi.distributed_tables import lookup
from parbem.progress import Progress
from parbem.quadrature.boundary_layer import BoundaryLayer
from parbem.solvers.system import BlockSystem, Part
from parbem.spaces.spline_axes import AxisSplines
from parbem.spaces.spline_field import Spline
from parbem.spaces.spline_space import Space


def assemble(
    level: Level, known: KnownData, motions: list[Motions], progress: Progress
) -> tuple[BlockSystem, Floats]:
    """Collective. The system, and this rank's part of its right-hand side."""
    problem, equations, components = level.problem, level.equations, level.problem.medium.components
    operator = DistributedOperator(level.comm, level.plan, progress)
    data_values, free_term = _known_layers(level, known, progress)
    if DISPLACEMENT in level.fields:
        # A translation strains nothing: the free term is what the row sums of K leave.
        for j in range(components):
            constants = operator.zeros()
            constants[-1][:, j] = 1
            free_term[:, :, j] -= operator.apply(constants)
    free_term[:, :components, :components] += problem.boundary.exterior * np.eye(components)
    parts = [_part(level, *pair) for pair in zip(level.fields, level.layers, strict=True)]
    system = BlockSystem(level.comm, operator, parts, equations.unknowns, level.columns, free_term)

    if known.displacement:
        given = known.displacement.at(equations.patches, equations.params)
        data_values -= np.einsum("nij,nj->ni", free_term, given)
    rhs = system.own.value * system.own.pointwise - system.project(data_values)
    if level.comm.allreduce(len(level.known.function)):
        functions, lifted = parts[-1].functions, operator.zeros()
        wanted = np.sort(functions.members)
        found = lookup(level.comm, level.known, "function", functions.size, wanted)
        lifted[-1][functions.place(found.function)] = found.value
        rhs -= system.of_coefficients(lifted)
    if motions:
        system.set_border(build_border(problem, system, equations.patches, motions))
    return system, rhs


def _part(level: Level, field: int, layer: BoundaryLayer) -> Part:
    values = level.spaces[field].matrix_at(level.equations.patches, level.equations.params)
    places, count = layer.functions.place(values.indices), len(layer.functions)
    # A function that only touches a point may be missing here. Its value there is zero.
    entries = values.data * (places < count), np.minimum(places, count - 1), values.indptr
    return Part(field, layer.kernel, layer.functions, csr_array(entries, (values.shape[0], count)))


def _known_layers(level: Level, known: KnownData, progress: Progress) -> tuple[Floats, Floats]:
    """At the own rows, V t - K u of the known data; and minus the row sums of its K."""
    surface, clamped = level.problem.surface, level.problem.conditions.clamped
    displacement = known.displacement
    if not displacement and clamped.any() and DISPLACEMENT in level.fields:
        space = Space(surface, AxisSplines(surface.mesh, 1), clamped)
        displacement = Spline(space, np.zeros((space.size, 3)))
    given = (TRACTION, 1, known.traction), (DISPLACEMENT, -1, displacement)
    terms = [(field, sign, spline) for field, sign, spline in given if spline]
    if not terms:
        return np.zeros((len(level.plan.points), 3)), np.zeros((len(level.plan.points), 3, 3))
    plan = level.plan_for((field, spline.space) for field, _, spline in terms)
    densities = [
        sign * spline.coefficients[blocks.columns.order]
        for (_, sign, spline), blocks in zip(terms, plan.blocks, strict=True)
    ]
    values, sums = apply_known(level.comm, plan, densities, progress)
    return values, -sums
