"""Nested dictionaries of arrays, as the groups and datasets of an HDF5 file."""

import json
from collections.abc import Iterable
from typing import Any

import h5py
import numpy as np

Tree = dict[str, Any]  # of arrays, and of further trees


def numbered(trees: Iterable[Any]) -> Tree:
    """Return some trees under their numbers, since a name may hold what a path may not."""
    return {str(number): tree for number, tree in enumerate(trees)}


def in_order(tree: Tree) -> list[Any]:
    return [tree[str(number)] for number in range(len(tree))]


def as_json(value: Any) -> Any:
    return np.frombuffer(json.dumps(value, allow_nan=False).encode(), dtype=np.uint8)


def from_json(text: Any) -> Any:
    return json.loads(text.tobytes())


def write_tree(group: h5py.Group, tree: Tree) -> None:
    for name, item in tree.items():
        if isinstance(item, dict):
            write_tree(group.create_group(name), item)
        else:
            group.create_dataset(name, data=item, fletcher32=item.size > 0)


def read_tree(group: h5py.Group) -> Tree:
    items = ((name, group[name]) for name in group)
    return {n: read_tree(item) if isinstance(item, h5py.Group) else item[()] for n, item in items}
