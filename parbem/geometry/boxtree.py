"""A balanced tree of axis-aligned boxes, and the pairs of boxes that overlap."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.errors import InputError

_MOST_PAIRS = 20_000_000  # a sound model has a few dozen for each box


class BoxTree(NamedTuple):
    """Node 1 is the root, node i has children 2i and 2i + 1, and the second half are leaves."""

    boxes: Floats  # (nodes, 2, 3); an empty node's box is inside out
    items: Ints  # the one box that each leaf holds, or -1


def build_tree(boxes: Floats) -> BoxTree:
    """Sort boxes (n, 2, 3) by halving each node across its longest extent."""
    count = len(boxes)
    depth = max(count - 1, 0).bit_length()
    centres, order = boxes.mean(axis=1), np.arange(count)
    for level in range(depth):
        starts = (np.arange(2**level + 1) * count) >> level
        node, points = np.repeat(np.arange(2**level), np.diff(starts)), centres[order]
        extent = np.maximum.reduceat(points, starts[:-1]) - np.minimum.reduceat(points, starts[:-1])
        order = order[np.lexsort((points[np.arange(count), extent.argmax(axis=1)[node]], node))]
    leaves = 2**depth
    items = np.full(leaves, -1, dtype=np.int64)
    items[np.diff((np.arange(leaves + 1) * count) >> depth) > 0] = order
    nodes = np.empty((2 * leaves, 2, 3))
    nodes[:, 0], nodes[:, 1] = np.inf, -np.inf
    nodes[leaves:][items >= 0] = boxes[order]
    for level in reversed(range(depth)):
        first, children = 2**level, nodes[2 ** (level + 1) : 2 ** (level + 2)]
        nodes[first : 2 * first, 0] = np.minimum(children[::2, 0], children[1::2, 0])
        nodes[first : 2 * first, 1] = np.maximum(children[::2, 1], children[1::2, 1])
    return BoxTree(nodes, items)


def overlaps(boxes: Floats, tree: BoxTree, gap: float) -> tuple[Ints, Ints]:
    """Return pairs (one of boxes, one of the tree's) that are at most gap apart along every
    axis."""
    low, high = (boxes[:, 0] - gap).T.copy(), (boxes[:, 1] + gap).T.copy()
    node_low, node_high = tree.boxes[:, 0].T.copy(), tree.boxes[:, 1].T.copy()
    query, node = np.arange(len(boxes)), np.ones(len(boxes), dtype=np.int64)
    while True:
        for axis in range(3):
            meet = low[axis][query] <= node_high[axis][node]
            meet &= high[axis][query] >= node_low[axis][node]
            query, node = query[meet], node[meet]
        if len(node) == 0 or node[0] >= len(tree.items):
            return query, tree.items[node - len(tree.items)]
        if 2 * len(node) > _MOST_PAIRS + 100 * len(boxes):
            raise InputError("too many faces lie on top of each other; remove those that overlap")
        query, node = np.repeat(query, 2), (2 * node[:, None] + np.arange(2)).ravel()


def point_boxes(points: Floats) -> Floats:
    """Return points as boxes of no extent."""
    return np.stack((points, points), axis=1)


def close_pairs(points: Floats, gap: float) -> tuple[Ints, Ints]:
    """Return pairs i < j of points (n, 3) that are at most gap apart."""
    boxes = point_boxes(points)
    first, second = overlaps(boxes, build_tree(boxes), gap)
    keep = (first < second) & (np.linalg.norm(points[first] - points[second], axis=1) <= gap)
    return first[keep], second[keep]
