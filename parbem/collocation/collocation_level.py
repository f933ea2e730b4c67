"""Collocation on one mesh, as far as this rank needs it: its equations, trees and blocks."""

from collections.abc import Iterable

from parbem.collocation.collocation_equations import DISPLACEMENT
from parbem.collocation.collocation_points import CollocationPoints
from parbem.collocation.prescribed_data import interpolate_data
from parbem.collocation.system_columns import describe_unknowns
from parbem.hmatrix.block_structure import BlockStructure, fetch_blocks, partition_rows
from parbem.hmatrix.block_tree import build_blocks
from parbem.hmatrix.cluster_tree import ClusterTree
from parbem.hmatrix.compression_options import Compression, MatrixOptions
from parbem.hmatrix.distributed_tree import DistributedTree
from parbem.lanes import WIDTH
from parbem.mpi.comm import Comm
from parbem.mpi.ranks import Ranks
from parbem.physics.medium import Medium
from parbem.quadrature.boundary_layer import BoundaryLayer
from parbem.quadrature.function_supports import find_supports
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.spline_axes import AxisSplines
from parbem.spaces.spline_field import Spline
from parbem.spaces.spline_space import Space
from parbem.spaces.tensor_mesh import Mesh


class _Density:
    """The functions that a layer integrates: this rank's even share of them, and their tree."""

    def __init__(self, ranks: Ranks, field: int, space: Space, leaf_size: int) -> None:
        self.field, self.space = field, space
        self.supports = find_supports(space, ranks.own(space.size))
        self.column_tree = DistributedTree(
            ranks.comm, self.supports.function, self.supports.boxes, leaf_size
        )


class CollocationLevel:
    """The mesh that is solved on, or a coarser one of its preconditioner.

    Construction is collective, and integrates no kernel.
    """

    def __init__(
        self,
        surface: Surface,
        conditions: Conditions,
        medium: Medium,
        mesh: Mesh,
        degree: int,
        compression: Compression,
        comm: Comm,
    ) -> None:
        self.surface, self.conditions, self.medium = surface, conditions, medium
        self.mesh, self.degree, self.comm = mesh, degree, comm
        self.ranks, self.splines = Ranks(comm), AxisSplines(mesh, degree)
        collocation = CollocationPoints(surface, self.splines, conditions)
        self.spaces, sites = collocation.spaces, self.ranks.own(collocation.sites.local_size)
        self.fields = [field for field, space in enumerate(self.spaces) if space.size]
        given = self._given_displacement()
        # Until the tree has ordered the points, each rank has those of an even share of the sites.
        share, self.fixed = self.ranks.attempt(lambda: collocation.at_sites(sites, given))
        self.size: int = comm.allreduce(len(share.unknowns.row))
        points = share.targets.points
        rows = comm.allreduce(len(points))
        self.options = options = MatrixOptions.choose(mesh.dimension, rows, **vars(compression))

        # Halved down to single groups of lanes, so that a group's points lie close together.
        self._rows = DistributedTree(
            comm, share.names, (points,) * 3, WIDTH, WIDTH, options.leaf_size
        )
        self._densities = self._densities_of((field, self.spaces[field]) for field in self.fields)
        self.column_trees = [density.column_tree for density in self._densities]
        self._bounds = partition_rows(comm, options, self._rows, self.column_trees)
        self._own_rows = first, last = tuple(self._bounds[comm.rank : comm.rank + 2].tolist())
        self.row_tree = tree = self._rows.fetch((first, last))
        held_from = tree.start[tree.leaves].min(initial=last)
        names = tree.order[first - held_from : last - held_from]
        self.equations = collocation.at_points(names, given, share)

        self.structure, self.layers = self._structure(self._densities, whole=options.format == "h")
        supports = {density.field: density.supports for density in self._densities}
        self.columns = describe_unknowns(comm, self.structure, self.equations.unknowns, supports)

    def structure_for(self, spaces: Iterable[tuple[int, Space]]) -> BlockStructure:
        """Return the structure of other spaces' layers, each of some field, on the same rows.
        Collective."""
        return self._structure(self._densities_of(spaces))[0]

    def whole(self) -> tuple[BlockStructure, ClusterTree]:
        """Return the structure with all trees and blocks, and the unpruned row tree. Collective."""
        if self.comm.size == 1:
            return self.structure, self.row_tree
        return self._structure(self._densities, whole=True)[0], self._rows.fetch(
            (0, self._rows.size)
        )

    def _given_displacement(self) -> Spline | None:
        conditions = self.conditions
        patches = conditions.displaced & conditions.supported
        if not (patches.any() and DISPLACEMENT in self.fields):
            return None
        space = Space(self.surface, self.splines, patches)
        return interpolate_data(space, conditions.displacement, self.ranks)

    def _densities_of(self, spaces: Iterable[tuple[int, Space]]) -> list[_Density]:
        return [_Density(self.ranks, *pair, self.options.leaf_size) for pair in spaces]

    def _structure(
        self, densities: list[_Density], whole: bool = False
    ) -> tuple[BlockStructure, list[BoundaryLayer]]:
        options, single, targets = self.options, self.medium.kernel, self.equations.targets
        rows = self._rows.fetch((0, self._rows.size)) if whole else self.row_tree
        rows, blocks, layers = rows.pruned(options.leaf_size), [], []
        for density in densities:
            column_tree, eta = density.column_tree, options.far_eta
            if whole:
                blocks.append(build_blocks(rows, column_tree.fetch((0, column_tree.size)), eta))
            else:
                blocks.append(fetch_blocks(self.comm, rows, self._own_rows, column_tree, eta))
            kernel = single.traction_kernel if density.field == DISPLACEMENT else single
            functions = density.space, blocks[-1].columns.order
            layers.append(BoundaryLayer(*functions, kernel, targets, options.tolerance))
        return BlockStructure(
            options, self.comm.rank, self._bounds, targets.points, layers, blocks
        ), layers
