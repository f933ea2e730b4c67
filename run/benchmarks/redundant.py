"""What every rank would hold and compute in full, for the cylinder with 100 million unknowns.

Each part is really built at that size, by one process. Only the trees are stood in for: by those
of fewer points in smaller branches, which have as large a top.
"""

import tracemalloc
from time import perf_counter

import numpy as np
from _manual import TRIAL, write_table
from _models import CYLINDER, cylinder_size, prepare

from parbem.adaptivity.fixed_spans import elements_to_judge
from parbem.adaptivity.nearby_features import Features
from parbem.adaptivity.side_samples import SHARES, sample_sides
from parbem.collocation.collocation_points import CollocationPoints
from parbem.collocation.prescribed_data import interpolate_data
from parbem.hmatrix import distributed_tree
from parbem.mpi.comm import SerialComm
from parbem.mpi.ranks import Ranks
from parbem.spaces.discretization import Discretization
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.spline_axes import AxisSplines
from parbem.spaces.spline_field import Spline

UNKNOWNS = 100_000 if TRIAL else 110_000_000  # as `cylinder_size` counts them
SHRINKING = 32  # of the branches
TREES = 5  # that a rank holds or fetches in one solve, counted in trees over all the points


class Idle(Ranks):
    """A rank without a share of its own, to which the others bring zeros."""

    def own(self, count):
        self.count = count
        return np.arange(0)

    def joined(self, rows):
        return np.full((self.count, *rows.shape[1:]), 0.0)


def measured(work):
    """Its value; its peak in MB, and the seconds of another run."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    start = perf_counter()
    return work(), (peak / 1e6, perf_counter() - start)


def tops_of_trees(collocation):
    distributed_tree.BRANCH_SIZE //= SHRINKING
    space = collocation.sites
    sites = np.random.default_rng(0).integers(space.local_size, size=space.size // SHRINKING)
    points = space.surface.frames(*space.greville(sites)).points
    trees = distributed_tree.DistributedTree(
        SerialComm(), sites, (points,) * 3, distributed_tree.BRANCH_SIZE
    )

    def fetch():
        tree = trees.fetch((0, 0)).pruned(8)
        return tree, tree.diameter, tree.middle, tree.named(tree.name(tree.leaves))

    return measured(lambda: [fetch() for _ in range(TREES)])[1]


def elements_of_estimate(surface, mesh):
    judged = Discretization(surface, LocalMesh.of(mesh, elements_to_judge(mesh)), 2)
    stretches = np.arange(len(judged.adjacency.sides))
    return Features(judged), sample_sides(judged, stretches, SHARES[3])


def parts_for(unknowns):
    problem, mesh = prepare(CYLINDER, cylinder_size(unknowns))
    conditions, ranks, parts = problem.conditions, Idle(SerialComm()), {}
    collocation, parts["knots, and the functions that patches share"] = measured(
        lambda: CollocationPoints(problem.surface, AxisSplines(mesh, 2), conditions)
    )
    spaces = [space.unjoined() for space in collocation.spaces]
    parts["the given displacement's coefficients, during set-up"] = measured(
        lambda: interpolate_data(spaces[0], conditions.displacement, ranks)
    )[1]
    parts["the solution's coefficients"] = measured(
        lambda: [Spline(space, np.full((space.size, 3), 0.0)) for space in spaces]
    )[1]
    parts["the elements and sides that the error estimate samples"] = measured(
        lambda: elements_of_estimate(problem.surface, mesh)
    )[1]
    return collocation, parts


def main():
    parts_for(1000)  # loads the compiled code
    collocation, parts = parts_for(UNKNOWNS)
    parts["the tops of the trees"] = tops_of_trees(collocation)
    parts["their sum"] = np.sum(list(parts.values()), axis=0)
    rows = [[name, f"{size:,.0f}", f"{seconds:.2f}"] for name, (size, seconds) in parts.items()]
    unknowns = 3 * sum(space.size for space in collocation.spaces)
    head = [f"on every rank, for {unknowns / 1e6:.0f} million unknowns", "peak, MB", "seconds"]
    write_table("performance.md", "redundant", head, rows)


if __name__ == "__main__":
    main()
