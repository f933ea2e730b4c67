"""The order of the patches around each edge, which tells what halves face one cell.

A patch p has two halves: 2p lies behind it, and 2p + 1 is on the side of its normal. In 2D, read
vertex for edge.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.geometry.boxtree import build_tree, overlaps, point_boxes
from parbem.geometry.contacts import collapsed_sides, side_points, stretches_of
from parbem.geometry.elements import Elements, dots, norms, units
from parbem.geometry.locator import Locator
from parbem.geometry.shells import SIDE_SENSE
from parbem.splines.patch import Patch

_STEP = 0.1  # of a knot span: far enough from an edge for tangent patches to have parted
_CORRECTIONS = 3  # of that step, to one length on all patches; each gains about a digit
_SHORTEST = 20  # in tolerances: on a shorter stretch of an edge, its corners blur who meets whom
_PARALLEL = 0.9  # the cosine between sides that run along each other


class Wedges(NamedTuple):
    """The spaces between each patch and the next, around points of the edges."""

    edge: Ints  # ascending: which point it is around
    halves: Ints  # (n, 2): the two that face it; those of one patch at a free side
    sides: Ints  # of the first half's patch
    points: Floats


class _Sheets(NamedTuple):
    """The sides of patches that pass through points of the edges."""

    edge: Ints
    sides: Ints
    along: Floats  # the side's own parameter
    axes: Floats  # the direction of the edge
    senses: Floats  # 1 where the side runs that way, else -1


def find_wedges(patches: Sequence[Patch], elements: Elements, gap: float) -> Wedges:
    """Sort the patches around one point of every stretch of every edge."""
    is_plane = elements.directions == 1
    sheets = _curve_ends(elements, gap) if is_plane else _surface_sides(patches, elements, gap)
    patch, side = np.divmod(sheets.sides, 2 * elements.directions)
    chords = _leaving_chords(elements, sheets)
    across = units(np.cross(sheets.axes, np.eye(3)[np.abs(sheets.axes).argmin(axis=1)]))
    angles = np.arctan2(dots(chords, np.cross(sheets.axes, across)), dots(chords, across))
    order = np.lexsort((angles, sheets.edge))
    edge = sheets.edge[order]
    anticlockwise = (2 * patch + (SIDE_SENSE[elements.directions][side] * sheets.senses > 0))[order]
    is_last = np.diff(edge, append=-1) != 0
    following = np.where(is_last, np.searchsorted(edge, edge), np.arange(len(edge)) + 1)
    halves = np.column_stack((anticlockwise, anticlockwise[following] ^ 1))
    sides = sheets.sides[order]
    return Wedges(edge, halves, sides, side_points(elements, sides, sheets.along[order]))


def _curve_ends(elements: Elements, gap: float) -> _Sheets:
    ends = np.arange(2 * elements.patch_count)
    boxes = point_boxes(side_points(elements, ends, np.zeros(len(ends))))
    edge, sides = overlaps(boxes, build_tree(boxes), gap / 2)
    axes = np.tile([0.0, 0.0, 1.0], (len(edge), 1))
    return _Sheets(edge, sides, np.zeros(len(edge)), axes, np.ones(len(edge)))


def _surface_sides(patches: Sequence[Patch], elements: Elements, gap: float) -> _Sheets:
    sides = np.flatnonzero(~collapsed_sides(elements, gap))
    curves = Elements([patches[side // 4].side(side % 4) for side in sides], elements.origin)
    locator = Locator(curves)
    curve, start, width = stretches_of(locator, gap)
    lengths, longest = width * curves.extents[curve, 0], np.zeros(len(patches))
    np.maximum.at(longest, sides[curve] // 4, lengths)
    long = lengths > np.minimum(_SHORTEST * gap, longest[sides[curve] // 4] / 2)
    # Off-centre, to miss the points at which symmetric models touch.
    at = (start + 0.45 * width)[long]
    jets = curves.evaluate(curve[long], np.column_stack((at, at)))
    edge, feet = locator.within(jets[:, 0], gap)
    axes = units(jets[edge, 1])
    cosines = dots(axes, units(curves.evaluate(feet.patch, feet.params)[:, 1]))
    kept = np.abs(cosines) > _PARALLEL
    return _Sheets(
        edge[kept],
        sides[feet.patch[kept]],
        feet.params[kept, 0],
        axes[kept],
        np.sign(cosines[kept]),
    )


def _leaving_chords(elements: Elements, sheets: _Sheets) -> Floats:
    """Return chords from the edge into each patch, which are equally long around each point."""
    patch, side = np.divmod(sheets.sides, 2 * elements.directions)
    direction, far = np.divmod(side, 2)
    starts = side_points(elements, sheets.sides, sheets.along)

    def chords_at(steps: Floats) -> Floats:
        params = np.where(np.eye(2)[direction], np.abs(far - steps)[:, None], sheets.along[:, None])
        chords = elements.evaluate(patch, params)[:, 0] - starts
        return chords - dots(chords, sheets.axes)[:, None] * sheets.axes

    steps = _STEP / elements.spans[patch, direction]
    chords = chords_at(steps)
    shortest = np.full(sheets.edge.max() + 1, np.inf)
    np.minimum.at(shortest, sheets.edge, norms(chords))
    for _ in range(_CORRECTIONS):
        steps = np.minimum(steps * shortest[sheets.edge] / np.maximum(norms(chords), 1e-300), 1)
        chords = chords_at(steps)
    return chords
