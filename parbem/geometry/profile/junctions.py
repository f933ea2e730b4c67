"""Closing the gaps where three or more curves meet, or one ends on another."""

from dataclasses import replace

import numpy as np

from parbem.arrays import Bools, Floats, Ints, padded
from parbem.geometry.elements import dots, norms, units
from parbem.geometry.kinks import Face
from parbem.geometry.locator import Feet, Locator
from parbem.geometry.profile.sketch import Sketch
from parbem.geometry.shells import connected_labels
from parbem.records import take

_BESIDE = 0.87  # the cosine of 30 degrees, by which rounding can turn the copy of a short curve


def unsound_curves(sketch: Sketch, miss: float, bow: Floats) -> Bools:
    """Return the curves with a loose end, those that leave a junction beside another curve, and
    the outlines that `miss` each other by less than a wall can be thick. Where curves are
    known to meet, the middle of each may be off by its `bow` more."""
    unsound = sketch.loose.copy()
    pairs = np.column_stack(sketch.ends_within(sketch.gap))
    if (sketch.valences > 2).any():
        directions = units(sketch.legs.reshape(-1, 2))[pairs]
        beside = dots(directions[:, 0], directions[:, 1]) > _BESIDE
        unsound[pairs[beside & (sketch.valences[pairs[:, 0]] > 2)]] = True
    curves = unsound.reshape(-1, 2).any(axis=1)
    if miss > sketch.gap:
        has_junctions = bool((sketch.valences != 2).any())
        end, curve, feet = _ends_beside_curves(sketch, miss + bow * has_junctions)
        outlines = connected_labels(len(curves), *(pairs // 2).T)
        # Within a lone outline, that is the tip of a cusp.
        others = (outlines[end // 2] != outlines[curve]) | has_junctions
        missed = others & (feet.distance > sketch.gap)
        curves[end[missed] // 2] = curves[curve[missed]] = True
    return curves


def _ends_beside_curves(sketch: Sketch, reach: Floats) -> tuple[Ints, Ints, Feet]:
    """Return the pairs of an end and a curve whose middle is within its reach, with the foot."""
    ends = sketch.ends.reshape(-1, 2)
    end, feet = Locator(sketch.elements).within(padded(ends - sketch.scale.origin), reach.max())
    curve = sketch.curve_of_patch[feet.patch]
    # Beyond the end of a short neighbour, the next curve is near but no junction.
    to_ends = norms(sketch.ends[curve] - ends[end, None]).min(axis=1)
    inner = (feet.distance <= reach[curve]) & (to_ends > reach[curve])
    return end[inner], curve[inner], take(feet, inner)


def with_closed_junctions(sketch: Sketch, slack: Floats, bow: Floats) -> tuple[list[Face], float]:
    """Return the curves with their ends on the vertices and curves that lie within the sum of
    their `slack`; and the farthest that an end went. The middle of a curve is off by `bow` more."""
    ends = sketch.ends.reshape(-1, 2)
    vertices = _merged_vertices(sketch, slack)
    faces = _with_ends(sketch.faces, ends[vertices])

    merged = Sketch(faces)
    end, curve, feet = _ends_beside_curves(merged, slack + slack.max() + bow)
    onto = np.flatnonzero(feet.distance <= slack[end // 2] + slack[curve] + bow[curve])
    onto = onto[np.argsort(-feet.distance[onto])]
    places = ends.copy()
    on_curves = merged.elements.evaluate(feet.patch[onto], feet.params[onto])[:, 0, :2]
    places[vertices[end[onto]]] = on_curves + merged.scale.origin
    return _with_ends(faces, places[vertices]), float(norms(places[vertices] - ends).max())


def _merged_vertices(sketch: Sketch, slack: Floats) -> Ints:
    """Return for each end the lowest one near it. The two ends of a short curve stay apart."""
    first, second = sketch.ends_within(2 * slack.max())
    ends, count = sketch.ends.reshape(-1, 2), 2 * len(slack)
    near = norms(ends[first] - ends[second]) <= slack[first // 2] + slack[second // 2]
    pairs = np.sort(sketch.vertices[np.column_stack((first, second))[near]])
    curves = np.sort(sketch.vertices.reshape(-1, 2))
    pairs = pairs[~np.isin(pairs @ (count, 1), curves @ (count, 1))]
    return connected_labels(count, *pairs.T)[sketch.vertices]


def _with_ends(faces: list[Face], ends: Floats) -> list[Face]:
    moved = [list(face) for face in faces]
    for index, point in enumerate(ends):
        face, side = moved[index // 2], -(index % 2)
        points = face[side].points.copy()
        points[side] = point
        face[side] = replace(face[side], points=points)
    return moved
