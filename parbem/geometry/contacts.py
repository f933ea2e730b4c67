"""Which sides of patches meet. Side s of patch p has the number p * (sides of a patch) + s."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parbem.arrays import Bools, Floats, Ints, expand_ranges
from parbem.geometry.boxtree import close_pairs
from parbem.geometry.elements import Elements, dots, norms, units
from parbem.geometry.locator import Locator
from parbem.splines.patch import Patch

_BENDING_STEP = 0.05  # of a parameter: far enough for bending to show above a fit's error
_TANGENT = 0.999  # the cosine of 2.5 degrees


@dataclass(frozen=True)
class Contacts:
    """How the sides meet at one tolerance."""

    joins: Ints  # rows (side, side, reversed): equal point by point
    touches: Ints  # the same rows for sides that share a stretch in any other way
    poles: Ints
    free: Ints  # sides with a stretch that meets no other
    free_points: Floats  # a point of that stretch
    crowded: Ints  # sides with a stretch that meets two others or more
    crowded_points: Floats
    grazes: Ints  # rows (side, side) that coincide, where two surfaces only touch

    @property
    def faults(self) -> int:
        """The number of sides that keep the patches from being a closed manifold."""
        return len(self.free) + len(self.crowded)


def find_contacts(patches: Sequence[Patch], elements: Elements, tolerance: float) -> Contacts:
    """Match the sides of all patches."""
    sides: Ints = np.arange(2 * elements.directions * elements.patch_count)
    middles = side_points(elements, sides, np.full(len(sides), 0.5))
    joins: Ints
    no_rows = np.empty((0, 3), dtype=np.int64)
    grazes: Ints = no_rows[:, :2]
    if elements.directions == 1:
        first, second = close_pairs(middles, tolerance)
        joins, poles = np.column_stack((first, second, np.zeros_like(first))), sides[:0]
    else:
        joins, poles = _joins_and_poles(elements, middles, tolerance)
        joins, grazes = _without_tangent_contacts(elements, joins)
    partners = np.bincount(joins[:, :2].ravel(), minlength=len(sides))
    loose, crowded = np.setdiff1d(sides[partners == 0], poles), sides[partners > 1]
    if elements.directions == 1 or len(loose) == 0 or len(crowded):
        return Contacts(
            joins, no_rows, poles, loose, middles[loose], crowded, middles[crowded], grazes
        )
    curves = Elements([patches[side // 4].side(side % 4) for side in loose], elements.origin)
    touches, free, crowded, curve, points = _overlay(Locator(curves), tolerance)
    touches[:, :2] = loose[touches[:, :2]]
    side = loose[curve]
    return Contacts(
        joins, touches, poles, side[free], points[free], side[crowded], points[crowded], grazes
    )


def side_points(elements: Elements, sides: Ints, along: Floats) -> Floats:
    """Return the points of sides at their own parameter."""
    patch, side = np.divmod(sides, 2 * elements.directions)
    params = np.column_stack((np.where(side < 2, side, along), np.where(side < 2, along, side - 2)))
    return elements.evaluate(patch, params)[:, 0]


def _samples(elements: Elements, sides: Ints) -> tuple[Ints, Floats]:
    return elements.samples_along(sides // 4, 1 - sides % 4 // 2)


def _largest(owner: Ints, values: Floats) -> Floats:
    """Return the largest value of each run of one owner."""
    return np.maximum.reduceat(values, np.flatnonzero(np.diff(owner, prepend=-1)))


def collapsed_sides(elements: Elements, tolerance: float) -> Bools:
    """Return whether each side of surfaces is a pole."""
    sides = np.arange(4 * elements.patch_count)
    middles = side_points(elements, sides, np.full(len(sides), 0.5))
    owner, along = _samples(elements, sides)
    reach = _largest(owner, norms(side_points(elements, owner, along) - middles[owner]))
    collapsed = reach <= tolerance
    if collapsed.any():
        # The short side of a narrow strip is no pole.
        collapsed &= reach < 0.1 * elements.extents[sides // 4, 1 - sides % 4 // 2]
    return collapsed


def _joins_and_poles(elements: Elements, middles: Floats, tolerance: float) -> tuple[Ints, Ints]:
    sides, collapsed = np.arange(len(middles)), collapsed_sides(elements, tolerance)
    proper = sides[~collapsed]
    first, second = (proper[index] for index in close_pairs(middles[proper], tolerance))
    gaps = np.zeros((2, len(first)))
    for one, other in ((first, second), (second, first)):
        pair, along = _samples(elements, one)
        points = side_points(elements, one[pair], along)
        for backward, matching in enumerate((along, 1 - along)):
            gap = norms(side_points(elements, other[pair], matching) - points)
            gaps[backward] = np.maximum(gaps[backward], _largest(pair, gap))
    joins = np.column_stack((first, second, gaps.argmin(axis=0)))[gaps.min(axis=0) <= tolerance]
    return joins[np.lexsort(joins.T[::-1])], sides[collapsed]


def _without_tangent_contacts(elements: Elements, joins: Ints) -> tuple[Ints, Ints]:
    """Join each of two smooth surfaces that touch along an edge only to its own other half.

    Four sides meet there. Halves leave the edge in opposite directions, and bend alike. Also gives
    the pairs of sides that lie against each other.
    """
    partners = np.bincount(joins[:, :2].ravel())
    rows = np.flatnonzero((partners[joins[:, :2]] == 3).all(axis=1))
    if len(rows) == 0:
        return joins, joins[:0, :2]
    sides = joins[rows, :2]
    patch, side = np.divmod(sides.ravel(), 4)
    across, far = np.divmod(side, 2)
    at_edge, inside = (
        elements.evaluate(patch, np.where(np.eye(2)[across], np.abs(far - step)[:, None], 0.5))
        for step in (0.0, _BENDING_STEP)
    )
    along = units(at_edge[np.arange(len(side)), 2 - across])
    normals = units(elements.normals(at_edge))
    chords = inside[:, 0] - at_edge[:, 0]
    heights = dots(chords, normals)[:, None] * normals
    leaving = chords - heights - dots(chords, along)[:, None] * along
    bends = (heights / dots(leaving, leaving)[:, None]).reshape(-1, 2, 3)
    cosines = dots(*units(leaving).reshape(-1, 2, 3).swapaxes(0, 1))
    unlike = np.where(cosines < 0, norms(bends[:, 0] - bends[:, 1]), np.inf)
    unlike[np.isin(sides, sides[np.abs(cosines) < _TANGENT]).any(axis=1)] = np.inf
    least = np.full(len(partners), np.inf)
    np.minimum.at(least, sides, unlike[:, None])
    parted = unlike > least[sides].min(axis=1)
    return np.delete(joins, rows[parted], axis=0), sides[parted & (cosines > 0)]


def _overlay(locator: Locator, tolerance: float) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """Lay curves over each other, stretch by stretch.

    Gives the rows (curve, curve, reversed) that share a stretch, one free and one crowded sample
    of each curve that has any, and the curves and points of all samples.
    """
    curves = locator.elements
    stretch, curve, along = _stretch_samples(locator, tolerance)
    jets = curves.evaluate(curve, np.column_stack((along, along)))
    sample, feet = locator.within(jets[:, 0], tolerance)
    others = feet.patch != curve[sample]
    sample, partner, params = sample[others], feet.patch[others], feet.params[others]
    cosines = dots(units(jets[sample, 1]), units(curves.evaluate(partner, params)[:, 1]))
    met = np.bincount(sample, minlength=len(curve))
    parallel = np.abs(cosines) > 0.9
    alongside = np.bincount(sample[parallel], minlength=len(curve))

    # Near a vertex all its sides are close together, so only a long stretch tells who meets whom.
    ends = np.flatnonzero(np.diff(stretch, prepend=-1, append=-1))
    length = np.add.reduceat(_steps(stretch, jets[:, 0]), ends[:-1])[stretch]
    crowded = (np.minimum.reduceat(alongside, ends[:-1])[stretch] > 1) & (length > 50 * tolerance)
    sure = parallel & (met[sample] == 1) & (length[sample] > 4 * tolerance)
    touches = np.column_stack((curve[sample], partner, cosines < 0))[sure]

    def one_of_each(chosen: Bools) -> Ints:
        index = np.flatnonzero(chosen)
        _, first, count = np.unique(curve[index], return_index=True, return_counts=True)
        return index[first + count // 2]

    return touches, one_of_each(met == 0), one_of_each(crowded), curve, jets[:, 0]


def _steps(owner: Ints, points: Floats) -> Floats:
    """Return the distance from each point to the next of the same owner."""
    return np.append(norms(np.diff(points, axis=0)) * (np.diff(owner) == 0), 0.0)


def stretches_of(locator: Locator, tolerance: float) -> tuple[Ints, Floats, Floats]:
    """Cut curves where others end on them: the curve, first parameter and width of each stretch."""
    curves = locator.elements
    owner = np.repeat(np.arange(curves.patch_count), 2)
    ends = np.tile([0.0, 1.0], curves.patch_count)
    feet = locator.within(curves.evaluate(owner, np.column_stack((ends, ends)))[:, 0], tolerance)[1]
    # One sorted key holds the curve and the parameter.
    keys = np.unique(np.concatenate((2 * owner + ends, 2 * feet.patch + feet.params[:, 0])))
    curve = (keys // 2).astype(np.int64)
    keep = np.flatnonzero((np.diff(curve) == 0) & (np.diff(keys) > 1e-9))
    return curve[keep], keys[keep] % 2, np.diff(keys)[keep]


def _stretch_samples(locator: Locator, tolerance: float) -> tuple[Ints, Ints, Floats]:
    """Return the stretch, the curve and the parameter of some points on each stretch."""
    curve, start, width = stretches_of(locator, tolerance)
    counts = 3 + np.ceil(2 * width * locator.elements.spans[curve, 0]).astype(np.int64)
    stretch = np.repeat(np.arange(len(curve)), counts)
    fractions = (expand_ranges(np.zeros_like(counts), counts) + 0.5) / counts[stretch]
    return stretch, curve[stretch], start[stretch] + fractions * width[stretch]
