"""Telling a sheet's frame around a part from a plate around its holes."""

import re
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.errors import quoted
from parbem.geometry.elements import norms
from parbem.geometry.profile.clipping import depths_in
from parbem.geometry.profile.sketch import Sketch, points_along


def _any_of(words: str) -> re.Pattern[str]:
    """Return a pattern for words at the start of a layer's name, or of one of its parts."""
    return re.compile(rf"(?<![a-z])(?:{words.replace(' ', '|')})", re.IGNORECASE)


_SHEET_NAMES = _any_of("border frame title ttlb paper rahmen schriftfeld cadre cartouche cajet")
_PART_NAMES = _any_of("part plate outline outer profile contour kontur body teil rock ground soil")
_HOLE_NAMES = _any_of(
    "hole cut inner interior slot pocket opening void bore drill bohr loch tunnel"
)
# ISO A4 to A0 in millimetres, then ANSI A to E in inches.
_SHEETS = np.array(
    [
        *[(210, 297), (297, 420), (420, 594), (594, 841), (841, 1189)],
        *[(8.5, 11), (11, 17), (17, 22), (22, 34), (34, 44)],
    ]
)
# The sums of two opposite margins, in millimetres, that usual frames leave on an ISO sheet.
_MARGINS = np.array([0, 10, 20, 25, 30])
_LIKENESS = 1e-3  # of its size, within which a loop is a rectangle, a circle or a sheet


class _Loop(NamedTuple):
    points: Floats
    layers: set[str]


def suspected_frame(sketch: Sketch, layers: list[str], has_regions: bool) -> str:
    """Why curves on these layers may be a sheet with a part on it, or "" if nothing suggests so.

    Regions explain loops within loops, so then only a layer's name or a sheet's size counts.
    """
    names = list(dict.fromkeys(layers))
    marked = [name for name in names if _SHEET_NAMES.search(name)]
    if marked and any(not _HOLE_NAMES.search(name) for name in names if name not in marked):
        return f"layer {quoted(marked[0])} seems to hold a frame or a title block"
    loops = [
        _Loop(
            np.concatenate([points_along(sketch.faces[e // 2])[:: 1 - 2 * (e % 2)] for e in ends]),
            {layers[end // 2] for end in ends},
        )
        for ends, closed in sketch.chains(np.ones(len(layers), dtype=bool), sketch.partners)
        if closed
    ]
    if len(loops) < 2:
        return ""
    boxes = np.array([(loop.points.min(axis=0), loop.points.max(axis=0)) for loop in loops])
    largest = int(np.ptp(boxes, axis=1).prod(axis=1).argmax())
    inner = _within(largest, loops, boxes)
    if not inner:
        return ""
    outline = loops[largest].points
    if has_regions and not (_is_rectangle(outline) and _is_sheet(np.ptp(outline, axis=0))):
        return ""
    has_islands = any(_within(index, loops, boxes) for index in inner)
    if not _is_frame(loops[largest], [loops[index] for index in inner], has_islands):
        return ""
    own = " and ".join(map(quoted, sorted(loops[largest].layers)))
    return f"the outermost loop, on layer {own}, may be a frame around the part, or a plate"


def _within(outer: int, loops: list[_Loop], boxes: Floats) -> list[int]:
    """Return the loops that lie inside one."""
    boxed = ((boxes[:, 0] > boxes[outer, 0]) & (boxes[:, 1] < boxes[outer, 1])).all(axis=1)
    polygon = loops[outer].points
    return [
        k for k in np.flatnonzero(boxed).tolist() if depths_in(polygon, loops[k].points[:1]) > 0
    ]


def _is_frame(outer: _Loop, inner: list[_Loop], has_islands: bool) -> bool:
    inner_layers = set().union(*(loop.layers for loop in inner))
    is_apart, is_rectangle = not outer.layers & inner_layers, _is_rectangle(outer.points)
    if has_islands:
        # As a plate, it would have loose pieces lying in its holes.
        return is_apart or is_rectangle
    if not is_rectangle or any(map(_SHEET_NAMES.search, inner_layers)):
        return False
    is_sheet = _is_sheet(np.ptp(outer.points, axis=0))
    is_drilled = all(_is_circle(loop.points) for loop in inner)
    if not is_apart:
        return is_sheet and not is_drilled
    if all(map(_HOLE_NAMES.search, inner_layers)) or any(map(_PART_NAMES.search, outer.layers)):
        return False
    return is_sheet or not is_drilled or any(map(_PART_NAMES.search, inner_layers))


def _is_rectangle(points: Floats) -> bool:
    x, y = (points - points[0]).T
    area = abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    return bool(area > (1 - _LIKENESS) * np.ptp(x) * np.ptp(y))


def _is_circle(points: Floats) -> bool:
    points = points - points.mean(axis=0)
    middles = (points + np.roll(points, 1, axis=0)) / 2  # a rectangle's corners lie on a circle
    design = np.column_stack((2 * points, np.ones(len(points))))
    centre = np.linalg.lstsq(design, norms(points) ** 2, rcond=None)[0][:2]
    radii = norms(points - centre)
    is_round = norms(middles - centre).min() > (1 - 10 * _LIKENESS) * radii.max()
    return bool(is_round and np.ptp(radii) < 10 * _LIKENESS * radii.max())


def _is_sheet(sides: Floats) -> bool:
    margins = np.where(_SHEETS[..., None] > 100, _MARGINS, 0)
    misses = np.abs(_SHEETS[..., None] - margins - np.sort(sides)[:, None])
    return bool((misses.min(axis=2) < _LIKENESS * sides.max()).all(axis=1).any())
