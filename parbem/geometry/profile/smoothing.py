"""Surveyed polylines as fair splines between their corners."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints, expand_ranges
from parbem.errors import InputError
from parbem.geometry.curves import bezier
from parbem.geometry.elements import norms
from parbem.geometry.kinks import Face
from parbem.geometry.profile.corners import hidden_corners, noise_of, sharp_vertices, spike_tips
from parbem.geometry.profile.sketch import Sketch, diagonal
from parbem.splines.patch import Patch

SUGGESTION = "If the wall is smooth, set"
_FEWEST_LEGS = 4  # between corners; fewer are lines as drawn, and no samples of a curve
_STRAIGHT_LEG = 8.0  # times the median leg; of points at random, one leg in 250 is that long
_MOST_FILLED = 200  # points put on a straight leg; they need not be as close as the survey's
_SURVEY_LEGS = 50  # a polygon that was designed seldom has more sides
_SURVEY_NOISE = 2e-3  # of the size; what zigzags more is teeth, or a pattern
_LEAST_NOISE = 0.02  # of the scatter: exact points are followed no closer than this
_UNIFORM = np.sqrt(3)  # the bound of an even scatter, in standard deviations
_LENIENCE = 2.0  # times the scatter: a normal scatter has no bound, and users guess at one
_PEAK = 5.0  # standard deviations, which a million points stay within


class Smoothed(NamedTuple):
    """Curves in place of those of a sketch."""

    faces: list[Face]
    sources: list[Ints]  # for each, the curves that it stands for
    moved: float  # the farthest that a wall may lie from its points
    notes: list[str]


def smoothed(
    faces: list[Face],
    scatter: float | None,
    *,
    only_surveys: bool = False,
    settled: Bools | None = None,
) -> Smoothed:
    """Replace the runs of lines whose points scatter about a smooth wall. Each wall is a face.

    Without a `scatter` nothing changes, and a note suggests one where a run looks surveyed.
    `only_surveys` leaves out the runs of few lines, and `settled` the lines that are walls already.
    """
    sketch = Sketch(faces)
    kept = {index: (face, np.array([index])) for index, face in enumerate(faces)}
    notes, lines = [], sketch.is_line if settled is None else sketch.is_line & ~settled
    for entered, closed in sketch.chains(lines, sketch.threaded_partners(_SURVEY_LEGS)):
        points = sketch.corners_of(entered)
        if scatter is None:
            notes += _suggestion(points)
        elif len(entered) >= (_SURVEY_LEGS if only_surveys else _FEWEST_LEGS):
            is_free = (sketch.valences[[entered[0], entered[-1] ^ 1]] == 1).all()
            closed |= bool(is_free) and _comes_round(points, scatter)
            points = points[: len(points) - closed]
            walls = _walls(points, closed, scatter)
            for patch, legs, _ in walls:
                curves = entered[legs] // 2
                for curve in curves.tolist():
                    del kept[curve]
                kept[int(curves.min())] = [patch], curves
            if walls:
                notes.append(_report(points, closed, scatter, max(wall[2] for wall in walls)))
    order, moved = sorted(kept), (scatter or 0.0) * bool(notes)
    return Smoothed([kept[k][0] for k in order], [kept[k][1] for k in order], moved, notes)


def _comes_round(points: Floats, scatter: float) -> bool:
    """Return whether an open survey ends a step from its start, give or take the scatter of both
    ends."""
    step = np.median(norms(np.diff(points, axis=0)))
    return len(points) > _SURVEY_LEGS and bool(norms(points[-1] - points[0]) <= step + 2 * scatter)


def _report(points: Floats, closed: bool, scatter: float, farthest: float) -> str:
    spikes = points[spike_tips(points, closed, scatter)]
    note = (
        f"The {len(points)} points of the polyline from {_place(points[0])} were smoothed; "
        f"the farthest lies {farthest:.2g} off."
    )
    if len(spikes):
        note += (
            f" {len(spikes)} single point(s) stand out and were kept as spikes, the first at "
            f"{_place(spikes[0])}; remove those that are errors."
        )
    return note


def _suggestion(points: Floats) -> list[str]:
    if len(points) <= _SURVEY_LEGS:
        return []
    noise, size = noise_of(points), diagonal(points)
    scatter = _rounded_up(max(_PEAK * noise, _LEAST_NOISE * _SURVEY_NOISE * size))
    if noise > _SURVEY_NOISE * size or sharp_vertices(points[1:], True, scatter).mean() > 0.5:
        return []
    return [
        f"The polyline from {_place(points[0])} has {len(points) - 1} short sides, like a survey, "
        "and the stress peaks at each of its corners. "
        f"{SUGGESTION} geometry.smooth = {scatter:g}."
    ]


def _rounded_up(length: float) -> float:
    digit = 10.0 ** np.floor(np.log10(length))
    return float(np.ceil(length / digit) * digit)


def _place(point: Floats) -> str:
    return f"({point[0] + 0.0:.9g}, {point[1] + 0.0:.9g})"


def _walls(points: Floats, closed: bool, scatter: float) -> list[tuple[Patch, Ints, float]]:
    """Return the splines of a polyline, each with the legs that it replaces and its farthest
    point."""
    noise = noise_of(points)
    if _suggestion(points) and _UNIFORM * noise > _LENIENCE * scatter:
        raise _too_rough(points[0], scatter, _PEAK * noise)
    noise = float(np.clip(noise, _LEAST_NOISE * scatter, scatter / _UNIFORM))
    filled, leg = _filled(np.vstack((points, points[:1])) if closed else points)
    filled, leg = filled[: len(filled) - closed], leg[: len(leg) - closed]
    vertices = np.flatnonzero(np.diff(leg, prepend=-1))
    corners, places = _corners(points, filled, vertices, closed, scatter, noise)
    filled[vertices[corners]] = places
    is_loop, walls = len(corners) == 0, []
    for run in _between(vertices[corners], len(filled), closed):
        legs, own = np.unique(leg[run[:-1]]), filled[run[: len(run) - is_loop]]
        if len(legs) >= _FEWEST_LEGS:
            from parbem.geometry.profile.fairing import fair_curve  # loads scipy.optimize

            patch, farthest = fair_curve(own, is_loop, scatter, noise)
            if farthest > _LENIENCE * scatter:
                raise _too_rough(own[0], scatter, farthest)
            walls.append((patch, legs, farthest))
            continue
        for index in legs.tolist():
            ends = [index, (index + 1) % len(points)]
            if (filled[vertices[ends]] != points[ends]).any():
                walls.append((bezier(filled[vertices[ends]]), np.array([index]), 0.0))
    return walls


def _too_rough(start: Floats, scatter: float, needed: float) -> InputError:
    return InputError(
        f"the points of the polyline from {_place(start)} scatter by more than "
        f"geometry.smooth = {scatter:g}; set it to about {_rounded_up(needed):g}"
    )


def _corners(
    points: Floats, filled: Floats, vertices: Ints, closed: bool, scatter: float, noise: float
) -> tuple[Ints, Floats]:
    """Return the points that are corners or stand for one, in order, and where those corners are.

    `vertices` are the places of the points among the `filled` ones.
    """
    sharp, places = sharp_vertices(points, closed, scatter), points.copy()
    is_straight = np.diff(vertices, append=len(filled)) > 1
    is_corner, tips, wall = sharp.copy(), spike_tips(points, closed, scatter), filled.copy()
    # A spike would tilt every line that is fitted across it.
    wall[vertices[tips]] = ((np.roll(points, 1, axis=0) + np.roll(points, -1, axis=0)) / 2)[tips]
    for hidden, place in zip(*hidden_corners(wall, closed, scatter, noise), strict=True):
        point = int(np.abs(np.append(vertices, len(filled)) - hidden).argmin()) % len(points)
        near = (point + np.arange(-_FEWEST_LEGS, _FEWEST_LEGS + 1)) % len(points)
        beside = np.abs(np.arange(len(near)) - _FEWEST_LEGS) <= 1
        if sharp[near[~beside]].any():
            continue  # among sharp vertices, the polyline is as it was designed
        # A survey seldom has a point in the very corner, and cuts it by one short leg.
        if not is_straight[near].any() and norms(place - points[point]) > noise:
            is_corner[near[beside]], places[point] = False, place
        is_corner[point] = True
    spikes = tips | np.roll(tips, 1) | np.roll(tips, -1)
    is_corner[spikes], places[spikes] = True, points[spikes]
    is_corner[[0, -1]] |= not closed
    return np.flatnonzero(is_corner), places[is_corner]


def _between(stops: Ints, count: int, closed: bool) -> list[Ints]:
    """Return the vertices from each stop to the next; once around a loop that has none."""
    if closed:
        stops = np.append(stops, stops[0] + count) if len(stops) else np.array([0, count])
    return [np.arange(first, last + 1) % count for first, last in pairwise(stops)]


def _filled(points: Floats) -> tuple[Floats, Ints]:
    """Return points with more put along the long legs, which are straight; and the leg after
    each."""
    legs = np.diff(points, axis=0)
    shares = norms(legs) / np.median(norms(legs))
    counts = np.where(shares > _STRAIGHT_LEG, np.minimum(shares, _MOST_FILLED), 1).astype(np.int64)
    leg = np.repeat(np.arange(len(legs)), counts)
    fractions = expand_ranges(np.zeros_like(counts), counts) / counts[leg]
    filled = np.vstack((points[leg] + fractions[:, None] * legs[leg], points[-1:]))
    return filled, np.append(leg, len(legs))
