"""Finding shells that cross or touch each other, or pass through themselves."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.errors import InputError
from parbem.geometry.boxtree import overlaps
from parbem.geometry.elements import dots, norms, units
from parbem.geometry.faults import name_faces
from parbem.geometry.flat_cells import Cells
from parbem.geometry.locator import Locator
from parbem.geometry.tangencies import Tangencies
from parbem.records import joined, take

_MOST_STEPS = 80  # only a guard: the search ends when it converges
_MOST_STALLS = 12  # steps in a row that gain nothing; grazing cells need many to find their damping
_PAIRS_AT_ONCE = 50_000  # this bounds the scratch memory
_LARGEST_RADIUS = 8.0  # of the faces beside a knife's edge, in sizes of the model
_PARALLEL = 0.05  # the sine between normals


class Meetings(NamedTuple):
    """Pairs of cells that come within the tolerance, other than neighbours on one shell."""

    cells: Ints  # (n, 2); on the first, the point is nearer to a side of the patch
    points: Floats
    crosses: Bools
    grazes: Bools  # they are tangent, or the first abuts
    abuts: Bools  # a side of the first ends on the second


def refuse_crossings(
    locator: Locator, shells: Ints, signs: Floats, face_ids: Ints, tolerance: float
) -> Tangencies:
    """Raise InputError at the first crossing, and return where a shell only touches itself.

    Signs make the normals of each shell agree.
    """
    met = find_meetings(locator, shells, signs, tolerance)
    patches = locator.elements.patch[locator.cells.element[met.cells]]
    separate = shells[patches[:, 0]] != shells[patches[:, 1]]
    for pair in np.flatnonzero(separate | met.crosses):
        faces, place = name_faces(face_ids[patches[pair]]), locator.elements.place(met.points[pair])
        if separate[pair]:
            raise InputError(
                f"{faces} cross, overlap or touch at {place}, which leaves the material no "
                "thickness there: part them, or draw them as one"
            )
        raise InputError(f"the boundary crosses itself at {place}, on {faces}")
    return Tangencies(met.cells, met.points, met.abuts)


def find_meetings(locator: Locator, shells: Ints, signs: Floats, tolerance: float) -> Meetings:
    """Return where shells meet each other or themselves. Signs make the normals of each agree."""
    elements, cells = locator.elements, locator.cells
    patch = elements.patch[cells.element]
    shell, normals = shells[patch], cells.axes[:, 2] * signs[patch, None]
    pairs = np.column_stack(overlaps(cells.boxes, locator.tree, tolerance))
    first, second = pairs.T
    # A shell cannot come back to itself without turning, so cells that face alike are neighbours.
    alike = (shell[first] == shell[second]) & (dots(normals[first], normals[second]) > 0.7)
    pairs = pairs[(first < second) & ~alike]
    found = [Meetings(pairs[:0], np.empty((0, 3)), *np.empty((3, 0), dtype=bool))]
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        chunk = pairs[start : start + _PAIRS_AT_ONCE]
        chunk = chunk[_may_meet(cells, chunk, tolerance)]
        chunk = chunk[_may_meet(cells, chunk[:, ::-1], tolerance)]
        separate = shell[chunk[:, 0]] != shell[chunk[:, 1]]
        found.append(_meetings_among(locator, chunk, separate, tolerance))
    return joined(found)


def _may_meet(cells: Cells, pairs: Ints, reach: float) -> Bools:
    """Return whether the slab of the second cell comes within reach of the first, along its
    normal."""
    first, second = pairs.T
    direction = np.einsum("nij,nj->ni", cells.axes[second], cells.axes[first, 2])
    ends = cells.slabs[second] * direction[:, None]
    low, high = ends.min(axis=1).sum(axis=1), ends.max(axis=1).sum(axis=1)
    return (low <= cells.slabs[first, 1, 2] + reach) & (high >= cells.slabs[first, 0, 2] - reach)


def _meetings_among(locator: Locator, pairs: Ints, separate: Bools, tolerance: float) -> Meetings:
    elements = locator.elements
    element = locator.cells.element[pairs].ravel()
    local = _approach(locator, pairs, 1e-3 * tolerance).reshape(-1, 2)
    patch = elements.patch[element]
    params = elements.starts[element] + local * elements.widths[element]
    jets = elements.evaluate(patch, params)
    gaps = norms(jets[::2, 0] - jets[1::2, 0])
    normals = units(elements.normals(jets))
    sines = norms(np.cross(normals[::2], normals[1::2]))
    each_margin = elements.margins(params, jets).reshape(-1, 2)
    margins = each_margin.max(axis=1)
    # Neighbours meet along their sides, and overshoot them by the tolerance over the sine.
    through = (gaps <= 0.01 * tolerance) & (margins * sines > 10 * tolerance)
    same_spot = (patch[::2] == patch[1::2]) & (norms(params[::2] - params[1::2]) < 1e-3)
    tangent = (gaps <= tolerance) & (sines < _PARALLEL)
    tangent &= _can_touch(locator.cells, pairs, margins, tolerance)
    # The side of a patch may end on another patch, and go no farther.
    abuts = through & (each_margin.min(axis=1) * sines <= 10 * tolerance)
    crosses, grazes = through & ~abuts, tangent | abuts
    ordered = np.take_along_axis(pairs, each_margin.argsort(axis=1), axis=1)
    met = np.where(separate, gaps <= tolerance, (crosses | grazes) & ~same_spot)
    return take(Meetings(ordered, jets[::2, 0], crosses, grazes, ~tangent), met)


def _can_touch(cells: Cells, pairs: Ints, margins: Floats, tolerance: float) -> Bools:
    """Return which pairs may touch. Copies have a message of their own, and the two sides of a
    knife's edge stay within the tolerance for about the root of it times their radius."""
    copies = np.ptp(cells.boxes[pairs], axis=1).max(axis=(1, 2)) <= tolerance
    size = norms(np.ptp(cells.boxes, axis=(0, 1)))
    return ~copies & (margins > np.sqrt(2 * _LARGEST_RADIUS * size * tolerance))


def _approach(locator: Locator, pairs: Ints, enough: float) -> Floats:
    """Return parameters (n, 2, 2) on two cells that bring them together, by Levenberg and
    Marquardt."""
    element, ranges = locator.cells.element[pairs], locator.cells.ranges[pairs]
    first, widths = ranges[:, :, 0], ranges[:, :, 1] - ranges[:, :, 0]

    def look(index: Ints, at: Floats) -> tuple[Floats, Floats]:
        """Return the offset between the cells, and its four slopes."""
        local = first[index] + at.reshape(-1, 2, 2) * widths[index]
        jets = locator.elements.evaluate_local(element[index].ravel(), local.reshape(-1, 2))
        tangents = np.concatenate((jets[::2, 1:], -jets[1::2, 1:]), axis=1)
        return jets[1::2, 0] - jets[::2, 0], tangents * widths[index].reshape(-1, 4, 1)

    active, best = np.arange(len(pairs)), np.full((len(pairs), 4), 0.5)
    offsets, slopes = look(active, best)
    caution, stalls = np.full(len(pairs), 0.1), np.zeros(len(pairs), dtype=np.int64)
    for _ in range(_MOST_STEPS):
        active = active[(norms(offsets[active]) > enough) & (stalls[active] < _MOST_STALLS)]
        if len(active) == 0:
            break
        step = _step(best[active], slopes[active], offsets[active], caution[active])
        trial = np.clip(best[active] + step, 0, 1)
        offset, slope = look(active, trial)
        ratio = norms(offset) / norms(offsets[active])
        stalls[active] = (stalls[active] + 1) * (ratio > 0.99)
        better = ratio < 1
        caution[active] *= np.where(better, 0.3, 5.0)
        moved = active[better]
        best[moved], offsets[moved], slopes[moved] = trial[better], offset[better], slope[better]
    return first + best.reshape(-1, 2, 2) * widths


def _step(at: Floats, slopes: Floats, offset: Floats, caution: Floats) -> Floats:
    speeds, gap = norms(slopes), norms(offset)[:, None]
    # The damping stands in for curvature, and vanishes with the gap.
    damping = caution[:, None] * gap * speeds + 1e-12 * speeds**2 + 1e-9 * gap**2
    step = np.zeros_like(at)
    # A parameter that the step would take out of its cell is held, and the others try again.
    for _ in range(3):
        slopes = slopes * ~(((at <= 0) & (step < 0)) | ((at >= 1) & (step > 0)))[..., None]
        matrices = slopes @ slopes.swapaxes(1, 2) + damping[..., None] * np.eye(4)
        step = np.linalg.solve(matrices, slopes @ offset[..., None])[..., 0]
    return step
