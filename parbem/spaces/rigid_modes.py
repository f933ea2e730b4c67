"""The rigid motions of groups of points, as columns of a sparse matrix."""

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Bools, Floats, Ints
from parbem.physics.medium import Medium

INDEPENDENT = 1e-8  # the least mean square of a unit motion that counts as one more


class RigidModes:
    """Each group turns about its own centre, and its motions are of size one."""

    def __init__(self, medium: Medium, points: Floats, group: Ints) -> None:
        self._medium, self._group, count = medium, group, group.max(initial=-1) + 1
        self._low, self._high = np.full((count, 3), np.inf), np.full((count, 3), -np.inf)
        np.minimum.at(self._low, group, points)
        np.maximum.at(self._high, group, points)
        self.motions = self.at(points, group)

    def at(self, points: Floats, group: Ints) -> Floats:
        """Return a group's motions at points, as (points, components, motions)."""
        low, high = self._low[group], self._high[group]
        reach = (high - low).max(axis=1, keepdims=True, initial=1e-300)
        return self._medium.rigid_motions((2 * points - low - high) / reach)

    def grams(self, shapes: Floats) -> Floats:
        """Return each group's mean products of some shapes at its points."""
        grams = np.zeros((len(self._low), shapes.shape[2], shapes.shape[2]))
        np.add.at(grams, self._group, shapes.swapaxes(1, 2) @ shapes)
        return grams / np.maximum(np.bincount(self._group), 1)[:, None, None]

    def independent(self, shapes: Floats) -> Bools:
        """Return, for each group, the shapes that are no combination of those before them."""
        factors = np.linalg.cholesky(self.grams(shapes) + 1e-12 * np.eye(shapes.shape[2]))
        return np.einsum("nii->ni", factors) ** 2 > INDEPENDENT


def columns_of(items: int, on: Ints, group: Ints, shapes: Floats, kept: Bools) -> csr_array:
    """Return a column for each kept shape of each group. `shapes` are those at the items `on`."""
    number, count = np.cumsum(kept).reshape(kept.shape) - 1, shapes.shape[1]
    item, axis, mode = np.nonzero(shapes * kept[group, None])
    entries = shapes[item, axis, mode], (on[item] * count + axis, number[group[item], mode])
    return csr_array(entries, shape=(items * count, int(kept.sum())))
