"""The structure of a distributed operator, settled before any entry is computed."""

from dataclasses import dataclass

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.hmatrix.blocks import Blocks, build_blocks
from parbem.hmatrix.clusters import ClusterTree, build_tree
from parbem.hmatrix.layer import Layer
from parbem.hmatrix.options import MatrixOptions
from parbem.parallel.exchange import owner_of
from parbem.parallel.partition import leaf_costs, partition_rows


@dataclass(frozen=True, eq=False)
class Plan:
    """A sum of layers that share their rows. Rows are numbered in cluster order."""

    options: MatrixOptions
    points: Floats
    rows: ClusterTree
    layers: list[Layer]
    blocks: list[Blocks]
    bounds: Ints  # of each rank's rows

    def own_far_blocks(self, layer: int, rank: int) -> Ints:
        far = self.blocks[layer].far
        return far[owner_of(self.bounds, self.rows.start[far[:, 0]]) == rank]

    def with_layers(self, layers: list[Layer]) -> "Plan":
        """Other layers on the same rows, with the same owners."""
        blocks = [_blocks(self.options, self.rows, layer) for layer in layers]
        return Plan(self.options, self.points, self.rows, layers, blocks, self.bounds)


def make_plan(
    options: MatrixOptions, points: Floats, rows: ClusterTree, layers: list[Layer], ranks: int
) -> Plan:
    blocks = [_blocks(options, rows, layer) for layer in layers]
    bounds = partition_rows(rows, leaf_costs(blocks, options.expected_rank), ranks)
    return Plan(options, points, rows, layers, blocks, np.asarray(bounds))


def _blocks(options: MatrixOptions, rows: ClusterTree, layer: Layer) -> Blocks:
    columns = build_tree(*layer.supports(), options.leaf_size)
    return build_blocks(rows, columns, 0.0 if options.format == "dense" else options.eta)
