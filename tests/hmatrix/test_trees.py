import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from parbem.hmatrix.block_tree import build_blocks
from parbem.hmatrix.cluster_tree import build_tree

clouds = st.tuples(st.integers(0, 999), st.integers(1, 300), st.sampled_from([0.0, 1.0, 6.0]))


def boxes(seed, count, grading):
    """On a plane, so that boxes are flat; with grading, of very different sizes."""
    random = np.random.default_rng(seed)
    centres = random.random((count, 3)) ** (1 + grading) * [1, 1, 0]
    half = 0.02 * centres * random.random((count, 1))
    return centres, centres - half, centres + half


@given(clouds, st.integers(1, 40), st.sampled_from([1, 8]))
def test_clusters_are_nested_ranges_with_shrunk_boxes(cloud, leaf_size, multiple):
    centres, lower, upper = boxes(*cloud)
    tree = build_tree(centres, lower, upper, 1, multiple).pruned(leaf_size)
    assert np.array_equal(np.sort(tree.order[tree.positions(tree.leaves)]), np.arange(len(centres)))
    assert tree.size[tree.leaves].max() <= max(leaf_size, multiple)
    assert not (tree.start % multiple).any()
    for cluster in range(len(tree)):
        members = tree.order[tree.start[cluster] : tree.stop[cluster]]
        assert np.array_equal(tree.lower[cluster], lower[members].min(axis=0))
        assert np.array_equal(tree.upper[cluster], upper[members].max(axis=0))


def test_coincident_points_are_still_split():
    points = np.zeros((100, 3))
    tree = build_tree(points, points, points, 8)
    assert tree.size[tree.leaves].max() <= 8


@given(clouds, clouds, st.sampled_from([0.0, 1.0, 2.5]))
def test_blocks_tile_the_matrix_and_far_ones_are_apart(first, second, eta):
    rows, columns = build_tree(*boxes(*first), 8), build_tree(*boxes(*second), 5)
    blocks, covered = build_blocks(rows, columns, eta), np.zeros((first[1], second[1]), dtype=int)
    for row, column in np.concatenate([blocks.near, blocks.far]):
        covered[rows.start[row] : rows.stop[row], columns.start[column] : columns.stop[column]] += 1
    assert (covered == 1).all()
    for row, column in blocks.far:
        corner = np.clip(rows.lower[row], columns.lower[column], columns.upper[column])
        distance = np.linalg.norm(corner - np.clip(corner, rows.lower[row], rows.upper[row]))
        assert max(rows.diameter[row], columns.diameter[column]) <= 1.001 * eta * distance
