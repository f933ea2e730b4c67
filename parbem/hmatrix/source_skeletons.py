"""A few of each cluster's point sources that, with new strengths, stand for all of them."""

import numpy as np

from parbem.arrays import Floats, Ints, expand_ranges, offsets_of
from parbem.hmatrix.cluster_tree import ClusterTree
from parbem.hmatrix.skeleton_choice import find_skeletons, gram_parameters
from parbem.lanes import WIDTH


def source_skeletons(
    tree: ClusterTree, sources: Floats, offsets: Ints, reach: Floats, tolerances: Floats
) -> tuple[Floats, Ints]:
    """Return the skeletons of all clusters one after another, and the size of each.

    A source is a row of three coordinates and its strengths, and `offsets` has the first source of
    each position in the tree. A cluster's skeleton holds beyond its `reach`, to the least
    tolerance of its level.
    """
    ranks, levels = np.zeros(len(tree), dtype=np.int64), [sources[:0]]
    bounds = np.searchsorted(tree.level, np.arange(tree.level[-1] + 3))
    for level in reversed(range(tree.level[-1] + 1)):
        own, below = (np.arange(*bounds[k : k + 2]) for k in (level, level + 1))
        is_leaf, first = tree.child[own] < 0, offsets[tree.start[own]]
        counts = offsets[tree.stop[own]] - first
        counts[~is_leaf] = ranks[below].reshape(-1, 2).sum(axis=1)
        candidates, of_leaf = np.empty((counts.sum(), sources.shape[1])), is_leaf.repeat(counts)
        candidates[of_leaf] = sources[expand_ranges(first[is_leaf], counts[is_leaf])]
        candidates[~of_leaf] = levels[-1]
        gram = gram_parameters(tree.lower[own], tree.upper[own], reach[own], tolerances[own].min())
        skeletons, ranks[own] = _condensed(candidates, counts, *gram)
        levels.append(skeletons)
    return np.concatenate(levels[::-1]), ranks


def _condensed(
    sources: Floats, counts: Ints, boxes: Floats, threshold: float
) -> tuple[Floats, Ints]:
    """Return the skeletons of runs of so many sources, and their sizes."""
    offsets, width = offsets_of(counts), sources.shape[1] - 3
    # Within each run the strengths go column after column.
    weights = np.zeros(width * len(sources) + WIDTH)
    places = expand_ranges(width * offsets[:-1], counts)[:, None]
    weights[places + counts.repeat(counts)[:, None] * np.arange(width)] = sources[:, 3:]
    ranks, chosen, strengths = find_skeletons(
        boxes, threshold, False, sources, offsets, weights, np.full(len(counts), width)
    )
    return np.hstack([sources[chosen, :3], strengths.reshape(-1, width)]), ranks
