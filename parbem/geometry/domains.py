"""The boundary of a body that is given as planar or solid patches."""

from collections.abc import Sequence

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.errors import InputError
from parbem.geometry.elements import Elements, dots, units
from parbem.geometry.flat_cells import grid
from parbem.geometry.kinks import Face, side_faces
from parbem.geometry.locator import Locator
from parbem.geometry.tolerance import WIDEST, Scale
from parbem.splines.patch import Patch

# Where a side is tested for lying on another. Off-centre, to miss the seams of symmetric models.
_PROBES = np.array([0.02, 0.27, 0.52, 0.77, 0.98])
_INSIDE = np.array([0.21, 0.48, 0.83])


def domain_faces(patches: Sequence[Patch]) -> list[tuple[int, int, Face]]:
    """Return (patch, side, face) for the sides, or parts of sides, that no other side covers."""
    patches = [patch.normalized() for patch in patches]
    faces = [
        (index, side, face)
        for index, patch in enumerate(patches)
        for side, faces_of_side in enumerate(side_faces(patch))
        for face in faces_of_side
    ]
    if not faces:
        return []
    handedness = [_handedness(patch) for patch in patches]
    pieces = [piece for _, _, face in faces for piece in face]
    face_of = np.repeat(np.arange(len(faces)), [len(face) for _, _, face in faces])
    owners, sides = np.array([face[:2] for face in faces])[face_of].T
    outward = np.take(handedness, owners) * np.array([-1, 1, 1, -1, -1, 1])[sides]

    overlay = _Overlay(pieces, owners, outward)
    parts, parents = overlay.cut()
    kept: dict[int, Face] = {}
    for index in np.flatnonzero(overlay.uncovered(parts, parents)):
        kept.setdefault(face_of[parents[index]], []).append(parts[index])
    return [(*faces[index][:2], face) for index, face in kept.items()]


def _handedness(patch: Patch) -> float:
    params = np.stack(np.meshgrid(*[_INSIDE] * patch.directions), axis=-1)
    return float(np.sign(np.linalg.det(patch.derivatives(params)[1]).sum()))


class _Overlay:
    """Sides laid over each other."""

    def __init__(self, pieces: list[Patch], owners: Ints, outward: Floats) -> None:
        self.pieces, self.owners, self.outward = pieces, owners, outward
        scale = Scale(pieces)
        self.elements = Elements(pieces, scale.origin)
        self.locator = Locator(self.elements)
        widths = self.elements.extents.min(axis=1)
        thinnest = widths[widths > scale.tightest].min(initial=np.inf)
        self.gap = scale.tolerance(WIDEST / 2, thinnest)

    def cut(self) -> tuple[list[Patch], Ints]:
        """Cut sides along parameter lines through the corners of the sides that lie on them."""
        elements, everyone = self.elements, np.arange(len(self.pieces))
        fractions = grid(_PROBES, elements.directions)
        sample, partner = self._covers(elements, everyone, fractions)
        piece = sample // len(fractions)
        pairs = np.unique(np.column_stack(([*piece, *partner], [*partner, *piece])), axis=0)
        pairs = pairs.astype(np.int64)
        corners = grid(np.array([0.0, 1.0]), elements.directions)
        target, source = np.repeat(pairs, len(corners), axis=0).T
        points = elements.evaluate(source, np.tile(corners, (len(pairs), 1)))[:, 0]
        params = self.locator.nearest_on(target, points).params
        parts, parents = [], []
        for index, whole in enumerate(self.pieces):
            own = params[slice(*np.searchsorted(target, (index, index + 1)))]
            split = [whole]
            for direction in range(elements.directions):
                spacing = 4 * self.gap / max(elements.extents[index, direction], self.gap)
                cuts = _distinct(own[:, direction], whole.breaks(direction), spacing)
                split = [piece for part in split for piece in part.split(direction, cuts)]
            parts += [part.normalized() for part in split]
            parents += [index] * len(split)
        return parts, np.array(parents)

    def uncovered(self, parts: list[Patch], parents: Ints) -> Bools:
        """Return whether each part of a side lies on no other side."""
        fractions = grid(_INSIDE, self.elements.directions)
        table = Elements(parts, self.elements.origin)
        sample = np.unique(self._covers(table, parents, fractions)[0])
        covered = np.bincount(sample // len(fractions), minlength=len(parts))
        partly = np.flatnonzero((covered > 0) & (covered < len(fractions)))
        if len(partly):
            point = table.evaluate(partly[:1], np.full((1, 2), 0.5))[0, 0]
            raise InputError(
                f"patch {self.owners[parents[partly[0]]] + 1} shares part of a side near "
                f"{table.place(point)}, and that part does not follow its parameter lines"
            )
        return covered == 0

    def _covers(self, table: Elements, parents: Ints, fractions: Floats) -> tuple[Ints, Ints]:
        """Return pairs (sample, other side that it lies on), for the same samples of every part."""
        part = np.repeat(np.arange(len(parents)), len(fractions))
        jets = table.evaluate(part, np.tile(fractions, (len(parents), 1)))
        sample, feet = self.locator.within(jets[:, 0], self.gap)
        own, other = parents[part[sample]], feet.patch
        theirs = self.elements.evaluate(other, feet.params)
        cosines = dots(units(table.normals(jets[sample])), units(table.normals(theirs)))
        cosines *= self.outward[own] * self.outward[other]
        inner = self.elements.margins(feet.params, theirs) > self.gap
        strangers = self.owners[own] != self.owners[other]
        doubled = np.flatnonzero((cosines > 0.999) & inner & strangers)
        if len(doubled):
            first, second = sorted(self.owners[[own[doubled[0]], other[doubled[0]]]] + 1)
            place = table.place(jets[sample[doubled[0]], 0])
            raise InputError(f"patches {first} and {second} overlap at {place}")
        facing = cosines < -0.99
        return sample[facing], other[facing]


def _distinct(cuts: Floats, breaks: Floats, spacing: float) -> Floats:
    """Return interior cuts at least spacing apart; one that close to a knot moves onto it."""
    nearest = breaks[np.abs(cuts[:, None] - breaks).argmin(axis=1)]
    cuts = np.sort(np.where(np.abs(nearest - cuts) <= spacing, nearest, cuts))
    return cuts[(np.diff(cuts, prepend=0.0) > spacing) & (cuts < 1)]
