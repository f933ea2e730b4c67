"""The cross-sections of a thin plane subdomain, in order along each of its strips.

A section joins the two points at which an inscribed circle touches opposite faces, so it is at
right angles to the strip's centre line.
"""

from typing import NamedTuple

import numpy as np

from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats, Ints, expand_ranges, offsets_of
from parbem.geometry.boundary import Boundary
from parbem.geometry.closest import Closest, closest_points, locator_of
from parbem.geometry.elements import dots, norms, units
from parbem.recovery.edge_values import two_parameters

_SAMPLES = 720  # on all faces: one for each degree on either face of a ring
_LENGTH_POINTS = 16  # on each patch; its length only decides its share of the samples
_OPPOSITE = np.cos(np.radians(15))  # faces that taper by up to 30 degrees still make a strip
_SLENDER = 4  # thicknesses: a shorter strip is no beam
_TOUCHING = 1e-6  # of a circle's radius
_MOST_STEPS = 40  # a circle between two faces needs about five; one in a corner, more


class Strip(NamedTuple):
    """The two ends of each section of a strip."""

    inner: Floats  # (n, 2): on the free face; if both are alike, on the concave or the lower one
    outer: Floats
    closed: bool

    @property
    def middles(self) -> Floats:
        return (self.inner + self.outer) / 2


def find_strips(solution: Solution, bonded: Bools) -> list[Strip]:
    """Return the slender stretches of a plane subdomain. `bonded` marks some of its patches."""
    counts = _sample_counts(solution)
    first = offsets_of(counts)
    patches = np.repeat(np.arange(len(counts)), counts)
    params = (np.arange(len(patches)) - first[patches] + 0.5) / counts[patches]
    trace = solution.on_boundary(patches, params[:, None])
    feet = _opposite_feet(solution.problem.boundary, trace.points, -trace.normals)
    across = solution.on_boundary(feet.patch, feet.params).points
    is_section = dots(units(trace.points - across), trace.normals) > _OPPOSITE
    along = (feet.params[:, 0] * counts[feet.patch]).astype(int)
    facing = first[feet.patch] + np.minimum(along, counts[feet.patch] - 1)

    def precedence(run: Ints) -> tuple[float, ...]:
        turning = np.unwrap(np.arctan2(trace.normals[run, 1], trace.normals[run, 0]))
        concavity = round(turning[-1] - turning[0], 1)
        return round(bonded[patches[run]].mean()), concavity, trace.points[run, 1].mean()

    loops = [expand_ranges(first[loop], counts[loop]) for loop in _loops(solution)]
    runs = [(run, len(run) == len(loop)) for loop in loops for run in _runs(loop, is_section)]
    # Each strip is found from both of its faces.
    strips, taken = [], np.zeros(len(patches), dtype=bool)
    for run, closed in sorted(runs, key=lambda each: precedence(each[0])):
        strip = Strip(trace.points[run], across[run], closed)
        length = norms(np.diff(strip.middles, axis=0)).sum()
        if taken[run].mean() < 0.5 and length > _SLENDER * norms(strip.outer - strip.inner).mean():
            strips.append(strip)
            taken[facing[run]] = True
    return strips


def _sample_counts(solution: Solution) -> Ints:
    count = solution.problem.surface.patch_count
    params = np.tile((np.arange(_LENGTH_POINTS) + 0.5) / _LENGTH_POINTS, count)
    trace = solution.on_boundary(np.arange(count).repeat(_LENGTH_POINTS), params[:, None])
    lengths = norms(trace.tangents[:, 0]).reshape(count, -1).mean(axis=1)
    return np.maximum(np.rint(_SAMPLES * lengths / lengths.sum()), 1).astype(np.int64)


def _opposite_feet(boundary: Boundary, points: Floats, inward: Floats) -> Closest:
    """Return where else the largest inscribed circle at each point touches the boundary.

    The circle shrinks until it passes through the boundary's closest point to its own centre.
    """
    elements = locator_of(boundary).elements
    radii, index = np.full(len(points), boundary.size), np.arange(len(points))
    found = closest_points(boundary, points)
    for _ in range(_MOST_STEPS):
        feet = closest_points(boundary, points[index] + radii[index, None] * inward[index])
        cuts = feet.distance < (1 - _TOUCHING) * radii[index] - boundary.tolerance
        index, patch, params = index[cuts], feet.patch[cuts], feet.params[cuts]
        if not len(index):
            break
        found.patch[index], found.params[index] = patch, params
        chords = elements.evaluate(patch, two_parameters(params))[:, 0, :2]
        chords += elements.origin - points[index]
        radii[index] = dots(chords, chords) / (2 * dots(chords, inward[index]))
    return found


def _loops(solution: Solution) -> list[list[int]]:
    """Return the patches of each closed curve of the boundary, in order."""
    patches = solution.problem.boundary.patches
    starts = np.array([patch.points[0] for patch in patches])
    following = [int(norms(starts - patch.points[-1]).argmin()) for patch in patches]
    loops, left = [], set(range(len(patches)))
    while left:
        loop, patch = [], min(left)
        while patch in left:
            left.remove(patch)
            loop.append(patch)
            patch = following[patch]
        loops.append(loop)
    return loops


def _runs(loop: Ints, marked: Bools) -> list[Ints]:
    """Return the unbroken runs of the marked items of a closed loop."""
    loop = np.roll(loop, -marked[loop].argmin())
    pieces = np.split(loop, np.flatnonzero(np.diff(marked[loop])) + 1)
    return [piece for piece in pieces if marked[piece[0]]]
