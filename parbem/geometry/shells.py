"""Closed shells: which patches form each, which way they face, and which encloses which."""

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.errors import InputError
from parbem.geometry.boxtree import build_tree, overlaps, point_boxes
from parbem.geometry.cell_integrals import cell_integrals
from parbem.geometry.contacts import Contacts
from parbem.geometry.elements import Elements, dots, norms
from parbem.geometry.faults import name_faces
from parbem.geometry.locator import Locator

# Whether a side's own parameter runs with (+1) or against the way round its patch, by directions.
SIDE_SENSE = {1: np.array([-1, 1]), 2: np.array([-1, 1, 1, -1])}


def find_shells(contacts: Contacts, elements: Elements, face_ids: Ints) -> tuple[Ints, Floats]:
    """Return the shell of each patch, and signs that make the normals of each shell agree."""
    rows = np.concatenate((contacts.joins, contacts.touches))
    patch, side = np.divmod(rows[:, :2], 2 * elements.directions)
    # Neighbours agree when they run along their common side in opposite ways.
    disagree = SIDE_SENSE[elements.directions][side].prod(axis=1) * (1 - 2 * rows[:, 2]) > 0
    # Node 2p is patch p as it is, and node 2p + 1 is that patch turned over.
    first, second = 2 * patch[:, 0], 2 * patch[:, 1] + disagree
    links = np.concatenate((first, first ^ 1)), np.concatenate((second, second ^ 1))
    kept, turned = connected_labels(2 * elements.patch_count, *links).reshape(-1, 2).T
    if (kept == turned).any():
        raise InputError(
            f"the surface of {name_faces(face_ids[kept == turned])} has only one side: "
            "it passes through itself, or faces overlap"
        )
    return np.unique(kept // 2, return_inverse=True)[1], np.where(kept < turned, 1.0, -1.0)


def connected_labels(count: int, first: Ints, second: Ints) -> Ints:
    """Return, for each node of a graph, the lowest node that it is connected to."""
    labels = np.arange(count)
    while (labels[first] != labels[second]).any():
        a, b = labels[first], labels[second]
        np.minimum.at(labels, np.maximum(a, b), np.minimum(a, b))
        while (labels[labels] != labels).any():
            labels = labels[labels]
    return labels


def outward_signs(locator: Locator, shells: Ints, signs: Floats, face_ids: Ints) -> Floats:
    """Turn over the shells whose normals point into the space that they enclose."""
    elements, cells = locator.elements, locator.cells
    patch = elements.patch[cells.element]
    shell, boxes = shells[patch], _shell_boxes(locator, shells)
    sums = cell_integrals(elements, cells, 4)
    flux = sums.flux - dots(sums.normal, boxes.mean(axis=1)[shell])
    volumes = np.bincount(shell, flux * signs[patch])
    areas, sizes = np.bincount(shell, sums.measure), norms(np.ptp(boxes, axis=1))
    empty = np.abs(volumes) <= 1e-10 * areas * sizes
    if empty.any():
        members = np.flatnonzero(shells == empty.argmax())
        point = elements.evaluate(members[:1], np.full((1, 2), 0.5))[0, 0]
        raise InputError(
            f"nothing is enclosed by {name_faces(face_ids[members])} at {elements.place(point)}: "
            "the boundary is doubled there, or overlaps itself"
        )
    return signs * np.sign(volumes)[shells]


def nest_shells(locator: Locator, shells: Ints, outward: Floats, gap: float) -> tuple[Ints, Ints]:
    """Return how many shells enclose each one, and the innermost of them (or -1)."""
    elements, count = locator.elements, int(shells.max()) + 1
    depths, parents = np.zeros(count, dtype=np.int64), np.full(count, -1)
    if count == 1:
        return depths, parents
    first_patches = np.unique(shells, return_index=True)[1]
    points = elements.evaluate(first_patches, np.full((count, 2), 0.5))[:, 0]
    boxes = _shell_boxes(locator, shells)
    inner, outer = overlaps(point_boxes(points), build_tree(boxes), 0.0)
    inner, outer = inner[inner != outer], outer[inner != outer]
    shell_of_cell, enclosed = shells[elements.patch[locator.cells.element]], {}
    for shell in np.unique(outer):
        alone = Locator(elements, locator.cells.subset(shell_of_cell == shell))
        others = inner[outer == shell]
        feet = alone.nearest(points[others])
        enclosed[shell] = others[alone.behind(points[others], feet, outward, gap, far=False)]
        depths[enclosed[shell]] += 1
    for shell, others in enclosed.items():
        parents[others[depths[others] == depths[shell] + 1]] = shell
    return depths, parents


def _shell_boxes(locator: Locator, shells: Ints) -> Floats:
    shell = shells[locator.elements.patch[locator.cells.element]]
    order = np.argsort(shell, kind="stable")
    starts, boxes = np.flatnonzero(np.diff(shell[order], prepend=-1)), locator.cells.boxes[order]
    low, high = np.minimum.reduceat(boxes[:, 0], starts), np.maximum.reduceat(boxes[:, 1], starts)
    return np.stack((low, high), axis=1)
