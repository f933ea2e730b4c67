"""Items that form a tensor grid on each patch, taken a few at a time. They are numbered patch by
patch, with the second direction running fastest."""

import numpy as np

from parbem.arrays import Ints, offsets_of
from parbem.discretization.mesh import Mesh


def element_shapes(mesh: Mesh) -> Ints:
    """How many elements each patch has in its two directions."""
    return mesh.span_counts.reshape(-1, 2)


def item_count(shapes: Ints) -> int:
    return int(shapes.prod(axis=1).sum())


def element_count(mesh: Mesh) -> int:
    return item_count(element_shapes(mesh))


def grid_items(shapes: Ints, numbers: range) -> tuple[Ints, Ints]:
    """The patch of each of these items, and its place (n, 2) in that patch's grid."""
    offsets, items = offsets_of(shapes.prod(axis=1)), np.arange(numbers.start, numbers.stop)
    patches = np.searchsorted(offsets, items, side="right") - 1
    return patches, np.stack(np.divmod(items - offsets[patches], shapes[patches, 1]), axis=1)


def breaks_at(mesh: Mesh, patches: Ints, places: Ints) -> Ints:
    """Among the mesh's breaks, the two (n, 2) at each of these places."""
    return mesh.offsets[2 * patches[:, None] + np.arange(2)] + places
