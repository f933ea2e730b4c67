"""The symbols that show supports and loads on the part."""

from typing import NamedTuple

import numpy as np

from parbem.analysis.problem import Problem
from parbem.arrays import Floats, Ints, padded
from parbem.case.conditions import Condition
from parbem.geometry.boundary import Boundary
from parbem.geometry.elements import dots, norms, units

# Each symbol is a path. Its first coordinate runs from 0 at the glyph's point to 1 at its end; the
# other two are along and across it, in the unit of a symbol's width.
OUTLINES = {
    "push": [(1, 0, 0), (0, 0, 0), (0, 1.5, 0.6), (0, 1.5, -0.6), (0, 0, 0)],
    "pull": [(0, 0, 0), (1, 0, 0), (1, -1.5, 0.6), (1, -1.5, -0.6), (1, 0, 0)],
    "held": [(0, 0, 0), (1, 0, 1), (1, 0, -1), (0, 0, 0)],
    "clamped": [(0, 0, 0), (1, 0, 1), (1, 0, -1), (0, 0, 0)],
    "spring": [(k / 8, 0, side) for k, side in enumerate((0, 0, 0.8, -0.8, 0.8, -0.8, 0.8, 0, 0))],
    "rigid": [(0, 0, 1), (1, 0, 1), (1, 0, -1), (0, 0, -1), (0, 0, 1)],
    "line": [(0, 0, 0), (1, 0, 0)],
}
OPEN = ("held", "spring", "line")
_MEANINGS = {
    "push": "Arrows show how each load is spread.",
    "pull": "Arrows show how each load is spread.",
    "held": "Open triangles point along held directions.",
    "clamped": "Filled triangles mark clamps.",
    "spring": "Zigzags are springs.",
    "rigid": "Blocks mark rigid faces.",
}
# Sizes as shares of the model's, chosen by eye.
_LENGTHS = {"push": 0.09, "held": 0.025, "clamped": 0.025, "spring": 0.055, "rigid": 0.015}
_SPACING = {2: 0.03, 3: 0.06}
_SHORTEST_ARROW = 0.15  # of the longest; a shorter one is all head
_FEWEST, _MOST, _MOST_IN_ALL = 6, 60, 600  # places for an entry, and for all of them
_CANDIDATES = 2000  # nodes of an entry, among which its places are chosen


class Glyphs(NamedTuple):
    """Symbols of one kind, each from a point of the part to an end beside it."""

    kind: str
    entry: int  # -1 for a load in the volume
    points: Floats
    ends: Floats


def glyphs_of(
    problems: list[Problem], boundary: Boundary, patches: Ints, points: Floats, normals: Floats
) -> list[Glyphs]:
    """Return the glyphs of the entries that act, at some of these nodes of the boundary.

    The boundary has the patches of all subdomains, each of which has one of the problems.
    """
    problem, assignment = problems[0], np.hstack([each.assignment for each in problems])
    if not problem.medium.elastic:
        return []
    found, size = _volume_glyphs(problem, boundary), boundary.size
    acting = assignment[problem.factors != 0]
    indices = np.unique(acting[acting >= 0]).tolist()
    most = int(np.clip(_MOST_IN_ALL // max(len(indices), 1), 1, _MOST))

    def spread(nodes: Ints) -> Ints:
        return _spread(points[nodes], _SPACING[points.shape[1]] * size, most)

    for index in indices:
        entry, taken = problem.case.boundary[index], assignment == index
        owner = next(each for each in problems if (each.assignment == index).any())
        nodes = np.flatnonzero(taken.any(axis=0)[patches])
        nodes = np.random.default_rng(0).permutation(nodes)[:_CANDIDATES]
        for kind, along in _support_directions(entry, normals[nodes]):
            on = spread(nodes)
            start = points[nodes[on]]
            found.append(Glyphs(kind, index, start, start + _LENGTHS[kind] * size * along[on]))
        traction = owner.entry_traction(index, points[nodes], normals[nodes])
        if largest := norms(traction).max():
            traction *= np.sign(problem.factors[taken.any(axis=1)]) / largest
            shown = np.flatnonzero(norms(traction) > _SHORTEST_ARROW)
            shown = shown[spread(nodes[shown])]
            start, arrows = points[nodes[shown]], _LENGTHS["push"] * size * traction[shown]
            pushes = dots(units(arrows), normals[nodes[shown]]) < -_SHORTEST_ARROW
            pushes &= not entry.bearing  # a bore has no room for arrows, so they fan out from it
            found.append(Glyphs("push", index, start[pushes], (start - arrows)[pushes]))
            found.append(Glyphs("pull", index, start[~pushes], (start + arrows)[~pushes]))
    return [each for each in found if len(each.points)]


def explained(glyphs: list[Glyphs]) -> list[str]:
    """Return a sentence on each kind of symbol among these."""
    sentences = [
        "Black arrows show weight and spin." if each.entry < 0 else _MEANINGS[each.kind]
        for each in glyphs
    ]
    return list(dict.fromkeys(sentences))


def _support_directions(entry: Condition, normals: Floats) -> list[tuple[str, Floats]]:
    axes, given = np.eye(normals.shape[1]), entry.displacement or "free"
    values = [given] * len(axes) if isinstance(given, str) else given
    held = [k for k, value in enumerate(values) if value != "free"]
    if len(held) == len(axes):
        return [("clamped", normals)]
    if entry.spring or entry.rigid or entry.sliding:
        return [("spring" if entry.spring else "rigid" if entry.rigid else "held", normals)]
    # On the side that is out of the material, where there is one.
    return [("held", np.outer(np.where(normals[:, k] > 0.1, 1, -1), axes[k])) for k in held]


def _volume_glyphs(problem: Problem, boundary: Boundary) -> list[Glyphs]:
    """Return an arrow for the weight, and one that turns about the axis of a spin."""
    load, found = problem.case.load, []
    centre, length = boundary.centre, 1.5 * _LENGTHS["push"] * boundary.size
    for vector in (load.gravity, load.body_force):
        if vector and any(vector):
            end = centre + length * units(np.array([vector]))
            found.append(Glyphs("pull", -1, centre[None], end))
    if load.rotation and load.rotation.speed:
        radial = problem.background.body_force.radial
        across = np.linalg.eigh(radial)[1][:, -2:].T
        normal = np.cross(*padded(across))
        across[1] *= np.sign(load.rotation.speed * normal @ (load.rotation.axis or (0, 0, 1)))
        hub = centre + radial @ ((load.rotation.center or 0) - centre)
        hub = hub if np.linalg.norm(hub - centre) < boundary.size / 2 else centre
        angles = np.linspace(0, 1.5 * np.pi, 17)
        arc = hub + length / 2 * np.column_stack([np.cos(angles), np.sin(angles)]) @ across
        found += [Glyphs("line", -1, arc[:-1], arc[1:]), Glyphs("pull", -1, arc[-2:-1], arc[-1:])]
    return found


def _spread(points: Floats, spacing: float, most: int) -> Ints:
    """Return some of the points, each the farthest from those before, until they lie this close."""
    chosen = [int(norms(points - points.mean(axis=0)).argmin())]
    gaps = norms(points - points[chosen[0]])
    while len(chosen) < most and gaps.max() > spacing * (len(chosen) >= _FEWEST):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, norms(points - points[chosen[-1]]))
    return np.array(chosen)
