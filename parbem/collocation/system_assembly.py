"""The assembly of collocation's block system, and of its right-hand side."""

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Floats, Ints
from parbem.collocation.block_system import BlockSystem, Border, FieldColumns
from parbem.collocation.collocation_equations import DISPLACEMENT, TRACTION
from parbem.collocation.collocation_level import CollocationLevel
from parbem.collocation.prescribed_data import PrescribedData
from parbem.hmatrix.distributed_operator import DistributedOperator
from parbem.hmatrix.unstored_layers import apply_unstored
from parbem.mpi.comm import sum_over_ranks
from parbem.mpi.distributed_tables import lookup
from parbem.progress import Progress
from parbem.quadrature.boundary_layer import BoundaryLayer
from parbem.spaces.free_motions import UNBOUNDED, FreeMotions
from parbem.spaces.spline_axes import AxisSplines
from parbem.spaces.spline_field import Spline
from parbem.spaces.spline_space import Space


def assemble(
    level: CollocationLevel,
    prescribed: PrescribedData,
    motions: list[FreeMotions],
    progress: Progress,
) -> tuple[BlockSystem, Floats]:
    """Return the system, and this rank's part of its right-hand side. Collective."""
    equations, components = level.equations, level.medium.components
    operator = DistributedOperator(level.comm, level.structure, progress)
    data_values, free_term = _prescribed_layers(level, prescribed, progress)
    if DISPLACEMENT in level.fields:
        # A translation strains nothing: the free term is what the row sums of K leave.
        for j in range(components):
            constants = operator.zeros()
            constants[-1][:, j] = 1
            free_term[:, :, j] -= operator.apply(constants)
    free_term[:, :components, :components] += level.surface.boundary.exterior * np.eye(components)
    parts = [_part(level, *pair) for pair in zip(level.fields, level.layers, strict=True)]
    system = BlockSystem(level.comm, operator, parts, equations.unknowns, level.columns, free_term)

    if prescribed.displacement:
        given = prescribed.displacement.at(equations.patches, equations.params)
        data_values -= np.einsum("nij,nj->ni", free_term, given)
    rhs = system.own.value * system.own.pointwise - system.project(data_values)
    if level.comm.allreduce(len(level.fixed.function)):
        functions, lifted = parts[-1].functions, operator.zeros()
        wanted = np.sort(functions.members)
        found = lookup(level.comm, level.fixed, "function", functions.size, wanted)
        lifted[-1][functions.place(found.function)] = found.value
        rhs -= system.of_coefficients(lifted)
    if motions:
        system.set_border(_border(system, equations.patches, motions))
    return system, rhs


def _part(level: CollocationLevel, field: int, layer: BoundaryLayer) -> FieldColumns:
    values = level.spaces[field].matrix_at(level.equations.patches, level.equations.params)
    places, count = layer.functions.place(values.indices), len(layer.functions)
    # A function that only touches a point may be missing here. Its value there is zero.
    entries = values.data * (places < count), np.minimum(places, count - 1), values.indptr
    at_rows = csr_array(entries, (values.shape[0], count))
    return FieldColumns(field, layer.kernel, layer.functions, at_rows)


def _prescribed_layers(
    level: CollocationLevel, prescribed: PrescribedData, progress: Progress
) -> tuple[Floats, Floats]:
    """Return, at the own rows, V t - K u of the prescribed data, and minus its K's row sums."""
    surface, clamped = level.surface, level.conditions.clamped
    displacement = prescribed.displacement
    if not displacement and clamped.any() and DISPLACEMENT in level.fields:
        space = Space(surface, AxisSplines(surface.mesh, 1), clamped)
        displacement = Spline(space, np.zeros((space.size, 3)))
    given = (TRACTION, 1, prescribed.traction), (DISPLACEMENT, -1, displacement)
    terms = [(field, sign, spline) for field, sign, spline in given if spline]
    if not terms:
        rows = len(level.structure.points)
        return np.zeros((rows, 3)), np.zeros((rows, 3, 3))
    structure = level.structure_for({field: spline.space for field, _, spline in terms})
    densities = [
        sign * spline.coefficients[blocks.columns.order]
        for (_, sign, spline), blocks in zip(terms, structure.blocks, strict=True)
    ]
    values, sums = apply_unstored(level.comm, structure, densities, progress)
    return values, -sums


def _border(system: BlockSystem, row_patches: Ints, found: list[FreeMotions]) -> Border:
    """Return the conditions on free motions.

    A free motion gets zero mean over its body's boundary. A held plane exterior gets an unknown
    constant, for which the supports' net force is fixed.
    """
    own, columns = system.own, []
    points, patches = system.columns.point, row_patches[own.row]
    for motions in found:
        unbounded, here = motions.body == UNBOUNDED, motions.patches[patches]
        mine = np.flatnonzero(here & (own.field == (TRACTION if unbounded else DISPLACEMENT)))
        left, right, lift = np.zeros((3, len(own.row), motions.combinations.shape[1]))
        rows = np.flatnonzero(here | unbounded)
        left[rows] = np.einsum("ni,nik->nk", system.test[rows], motions.at(points[rows]))
        centroids, mass = system.columns.source[mine, :3], system.columns.mass[mine, None]
        shapes = np.einsum("ni,nik->nk", own.direction[mine], motions.at(centroids))
        inverse = np.linalg.inv(sum_over_ranks(system.comm, shapes.T @ (mass * shapes)))
        if unbounded:
            right[mine], lift[mine] = mass * shapes, shapes @ inverse
        else:
            right[mine] = -mass * shapes @ inverse
        columns.append((left, right, lift))
    return Border(*(np.concatenate(arrays, axis=1) for arrays in zip(*columns, strict=True)))
