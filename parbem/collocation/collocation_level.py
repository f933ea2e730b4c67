"""Collocation on one mesh, as far as this rank needs it: its equations, trees and blocks."""

from typing import cast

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
from parbem.quadrature.function_supports import Supports, find_supports
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.spline_axes import AxisSplines
from parbem.spaces.spline_field import Spline
from parbem.spaces.spline_space import Space
from parbem.spaces.tensor_mesh import Mesh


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
        self.options = options = MatrixOptions.choose(mesh.dimension, rows, compression)

        # Halved down to single groups of lanes, so that a group's points lie close together.
        boxes = (points,) * 3
        self._rows = DistributedTree(comm, share.names, boxes, WIDTH, WIDTH, options.leaf_size)
        spaces = {field: self.spaces[field] for field in self.fields}
        supports, self.column_trees = self._cluster(spaces)
        self._bounds = partition_rows(comm, options, self._rows, self.column_trees)
        self._own_rows = first, last = tuple(self._bounds[comm.rank : comm.rank + 2].tolist())
        self.row_tree = tree = self._rows.fetch((first, last))
        held_from = tree.start[tree.leaves].min(initial=last)
        names = tree.order[first - held_from : last - held_from]
        self.equations = collocation.at_points(names, given, share)

        self.structure = self._structure(spaces, self.column_trees, whole=options.format == "h")
        self.layers = cast(list[BoundaryLayer], self.structure.layers)
        by_field = dict(zip(self.fields, supports, strict=True))
        self.columns = describe_unknowns(comm, self.structure, self.equations.unknowns, by_field)

    def structure_for(self, spaces: dict[int, Space]) -> BlockStructure:
        """Return the structure of other spaces' layers, by field, on the same rows. Collective."""
        return self._structure(spaces, self._cluster(spaces)[1], whole=False)

    def whole(self) -> tuple[BlockStructure, ClusterTree]:
        """Return the structure with all trees and blocks, and the unpruned row tree. Collective."""
        if self.comm.size == 1:
            return self.structure, self.row_tree
        spaces = {field: self.spaces[field] for field in self.fields}
        return self._structure(spaces, self.column_trees, whole=True), self._rows.whole()

    def _given_displacement(self) -> Spline | None:
        conditions = self.conditions
        patches = conditions.displaced & conditions.supported
        if not (patches.any() and DISPLACEMENT in self.fields):
            return None
        space = Space(self.surface, self.splines, patches)
        return interpolate_data(space, conditions.displacement, self.ranks)

    def _cluster(self, spaces: dict[int, Space]) -> tuple[list[Supports], list[DistributedTree]]:
        """Return this rank's even share of each space's supports, and the trees of all shares."""
        shares = [find_supports(space, self.ranks.own(space.size)) for space in spaces.values()]
        leaf_size = self.options.leaf_size
        return shares, [DistributedTree(self.comm, s.function, s.boxes, leaf_size) for s in shares]

    def _structure(
        self, spaces: dict[int, Space], trees: list[DistributedTree], whole: bool
    ) -> BlockStructure:
        options, single, targets = self.options, self.medium.kernel, self.equations.targets
        rows = (self._rows.whole() if whole else self.row_tree).pruned(options.leaf_size)
        blocks, layers = [], []
        for (field, space), tree in zip(spaces.items(), trees, strict=True):
            if whole:
                blocks.append(build_blocks(rows, tree.whole(), options.far_eta))
            else:
                blocks.append(fetch_blocks(self.comm, rows, self._own_rows, tree, options.far_eta))
            kernel = single.traction_kernel if field == DISPLACEMENT else single
            functions = blocks[-1].columns.order
            layers.append(BoundaryLayer(space, functions, kernel, targets, options.tolerance))
        return BlockStructure(options, self.comm.rank, self._bounds, targets.points, layers, blocks)
