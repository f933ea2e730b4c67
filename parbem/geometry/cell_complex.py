"""The cells into which patches cut space, where shapes may nest, touch and share faces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints, padded
from parbem.errors import InputError
from parbem.geometry.boxtree import build_tree, overlaps, point_boxes
from parbem.geometry.cell_integrals import cell_integrals
from parbem.geometry.coincidence import cut_at_junctions, first_copies
from parbem.geometry.elements import Elements, dots
from parbem.geometry.faults import describe_doubled, describe_free_sides
from parbem.geometry.kinks import Face
from parbem.geometry.locator import Locator
from parbem.geometry.radial_order import Wedges, find_wedges
from parbem.geometry.shells import connected_labels
from parbem.geometry.tolerance import Scale
from parbem.splines.patch import Patch

UNBOUNDED = 0  # the number of the cell that reaches to infinity
ON_BOUNDARY = -1
_OFF_CENTRE = np.array([0.37, 0.43])  # where on a patch symmetric models do not touch


class Copies(NamedTuple):
    """The patches as they were given. Those that coincide are copies of one patch."""

    patch: Ints
    face_ids: Ints
    sources: Ints  # the shape, solid or file that each came from


@dataclass(frozen=True, eq=False)
class CellComplex:
    """Distinct patches, each between two cells. Half 2p is behind patch p, 2p + 1 before it."""

    patches: list[Patch]
    copies: Copies
    locator: Locator
    wedges: Wedges
    shells: Ints  # of each half: the closed surface that it is a part of
    volumes: Floats  # of each shell; negative for the outside of a group of patches
    tolerance: float
    shared: Bools  # of each patch: whether it is a side of two outlines, shapes or solids

    @property
    def face_ids(self) -> Ints:
        """The face of the first copy of each patch."""
        return self.copies.face_ids[np.unique(self.copies.patch, return_index=True)[1]]

    @cached_property
    def groups(self) -> Ints:
        """A label for each patch, which those share that edges connect."""
        return connected_labels(len(self.volumes), *self.shells.reshape(-1, 2).T)[self.shells[::2]]

    @cached_property
    def cells(self) -> Ints:
        """The cell behind each patch and the cell before it, as (patches, 2)."""
        cell_of_shell: Ints = np.cumsum(self.volumes > 0, dtype=np.int64)
        outsides = np.flatnonzero(self.volumes <= 0)
        patches = np.unique(self.shells, return_index=True)[1][outsides] // 2
        points = self.locator.elements.evaluate(patches, np.tile(_OFF_CENTRE, (len(patches), 1)))
        cell_of_shell[outsides] = self._enclosing(points[:, 0], self.groups[patches])
        return cell_of_shell[self.shells].reshape(-1, 2)

    @property
    def count(self) -> int:
        """The number of cells, with the unbounded one."""
        return 1 + int((self.volumes > 0).sum())

    def locate(self, points: Floats) -> Ints:
        """Return the cell of each point, or ON_BOUNDARY within the tolerance of a patch."""
        local = padded(points - self.locator.elements.origin)
        cells = self._enclosing(local, np.full(len(local), -1))
        return np.where(self.locator.nearest(local).distance > self.tolerance, cells, ON_BOUNDARY)

    def with_redrawn(self, curves: Sequence[Face], slack: float) -> "CellComplex":
        """Return the cells of a drawing from which these copies of its curves were left out.

        Outlines share a patch that is drawn more often than the others of its group. A loop that
        is drawn twice as a whole is only a slip.
        """
        elements, count = self.locator.elements, len(self.patches)
        points = elements.evaluate(np.arange(count), np.tile(_OFF_CENTRE, (count, 1)))[:, 0]
        copies = Locator(Elements([patch for face in curves for patch in face], elements.origin))
        patch, feet = copies.within(points, slack)
        nearest = self.locator.nearest(copies.elements.evaluate(feet.patch, feet.params)[:, 0])
        owners = np.repeat(np.arange(len(curves)), [len(face) for face in curves])[feet.patch]
        pairs = np.unique(np.column_stack((patch, owners))[nearest.patch == patch], axis=0)
        times, fewest = np.bincount(pairs[:, 0], minlength=count), np.full(2 * count, len(curves))
        np.minimum.at(fewest, self.groups, times)
        return replace(self, shared=self.shared | (times > fewest[self.groups]))

    def place_on(self, patch: int) -> str:
        """Return a point of a patch, for a message."""
        elements = self.locator.elements
        return elements.place(elements.evaluate(np.array([patch]), np.full((1, 2), 0.5))[0, 0])

    def _enclosing(self, points: Floats, own_groups: Ints) -> Ints:
        """Return the cell of the smallest shell around each point, but for its own group's."""
        elements, flat = self.locator.elements, self.locator.cells
        shells = self.shells.reshape(-1, 2)
        around = shells[elements.patch[flat.element]]
        low, high = np.full((2, len(self.volumes), 3), np.inf) * np.array([1, -1])[:, None, None]
        np.minimum.at(low, around, flat.boxes[:, None, 0])
        np.maximum.at(high, around, flat.boxes[:, None, 1])
        index, shell = overlaps(point_boxes(points), build_tree(np.stack((low, high), 1)), 0.0)
        groups = self.groups[np.unique(self.shells, return_index=True)[1] // 2]
        possible = (self.volumes[shell] > 0) & (groups[shell] != own_groups[index])
        index, shell = index[possible], shell[possible]
        found, cell_of_shell = np.full(len(points), UNBOUNDED), np.cumsum(self.volumes > 0)
        for each in sorted(set(shell.tolist()), key=lambda k: -self.volumes[k]):
            alone = Locator(elements, flat.subset((around == each).any(axis=1)))
            asked = index[shell == each]
            signs = np.where(shells[:, 0] == each, 1.0, -1.0)
            feet = alone.nearest(points[asked])
            inside = alone.behind(points[asked], feet, signs, self.tolerance, far=False)
            found[asked[inside]] = cell_of_shell[each]
        return found


def find_cells(
    pieces: Sequence[Patch], face_ids: Ints, sources: Ints, tolerance: float | None
) -> CellComplex:
    """Join smooth patches at the first tolerance that leaves no side free.

    Raises InputError if there is none. `sources` number the shapes, solids and files.
    """
    scale = Scale(pieces)
    widths = Elements(pieces, scale.origin).extents.min(axis=1)
    thinnest = widths[widths > scale.tightest].min(initial=np.inf)
    fewest, message = np.inf, "the geometry is too small for its distance from the origin"
    for gap in scale.tolerances_to_try(tolerance, thinnest):
        if not (widths > 2 * gap).any():
            continue
        if pieces[0].directions == 1:
            parts, parents = cut_at_junctions(pieces, scale.origin, gap)
        else:
            parents = np.flatnonzero(widths > gap)
            parts = [pieces[index] for index in parents]
        if not parts:
            continue
        patches, copies = _merged(parts, face_ids[parents], sources[parents], scale.origin, gap)
        elements = Elements(patches, scale.origin)
        wedges = find_wedges(patches, elements, gap)
        alone = np.flatnonzero(np.bincount(wedges.edge)[wedges.edge] == 1)
        sides, first = np.unique(wedges.sides[alone], return_index=True)
        if len(sides) == 0:
            labels = connected_labels(2 * len(patches), *wedges.halves.T)
            shells = np.unique(labels, return_inverse=True)[1]
            locator = Locator(elements)
            volumes = _volumes(locator, shells)
            shared = np.bincount(copies.patch) % 2 == 0
            return CellComplex(patches, copies, locator, wedges, shells, volumes, gap, shared)
        if len(sides) < fewest:
            ids = copies.face_ids[np.unique(copies.patch, return_index=True)[1]]
            fewest = len(sides)
            message = describe_free_sides(sides, wedges.points[alone[first]], elements, ids)
    raise InputError(message)


def _merged(
    parts: list[Patch], face_ids: Ints, sources: Ints, origin: Floats, gap: float
) -> tuple[list[Patch], Copies]:
    """Keep one of the patches that coincide. Two from one source are a mistake."""
    elements = Elements(parts, origin)
    firsts = first_copies(Locator(elements), gap)
    order = np.lexsort((sources, firsts))
    for k in np.flatnonzero((np.diff(firsts[order]) == 0) & (np.diff(sources[order]) == 0)):
        raise InputError(describe_doubled(elements, face_ids, order[k], order[k + 1]))
    kept, patch = np.unique(firsts, return_inverse=True)
    return [parts[index] for index in kept], Copies(patch, face_ids, sources)


def _volumes(locator: Locator, shells: Ints) -> Floats:
    """Return the volume behind each shell, by the divergence theorem about one of its points."""
    elements, flat = locator.elements, locator.cells
    sums = cell_integrals(elements, flat, 4)
    patches = np.unique(shells, return_index=True)[1] // 2
    anchors = elements.evaluate(patches, np.full((len(patches), 2), 0.5))[:, 0]
    around = shells.reshape(-1, 2)[elements.patch[flat.element]]
    fluxes = (sums.flux[:, None] - dots(sums.normal[:, None], anchors[around])) * [1, -1]
    return np.bincount(around.ravel(), fluxes.ravel()) / (elements.directions + 1)
