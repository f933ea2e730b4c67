"""Finding what is drawn twice: curves, parts of curves, and the vertices of polylines."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints, expand_ranges, offsets_of, padded
from parbem.geometry.elements import norms
from parbem.geometry.kinks import Face
from parbem.geometry.locator import Locator
from parbem.geometry.profile.sketch import Sketch, part_of
from parbem.geometry.shells import connected_labels
from parbem.geometry.tolerance import WIDEST

_STUB = 1e-3  # of the usual curve's length: no pen would show a line that short beside it
_SAMPLES = 5  # on each stretch: two conics that share five points are the same


class Part(NamedTuple):
    """A curve of a sketch, or a part of it."""

    curve: int
    face: Face
    doubles: int  # the curve that it lies on and gives way to, or -1


def repeated_vertices(sketch: Sketch) -> Bools:
    """Return the lines that only lead from a vertex to a slightly different copy of it."""
    lengths = sketch.lengths
    usual = (lengths**2).sum() / lengths.sum()
    limit = min(WIDEST * sketch.scale.size, _STUB * usual)
    short = sketch.is_line & (lengths <= limit)
    if not short.any():
        return short
    # A tiny hole has no long side, and a finely drawn curve leads somewhere. Both stay.
    first, second = sketch.ends_within(sketch.gap)
    first, second = first // 2, second // 2
    both = short[first] & short[second]
    runs = connected_labels(len(short), first[both], second[both])
    attached = runs[np.concatenate((first[~short[second]], second[~short[first]]))]
    return short & np.isin(runs, attached) & (np.bincount(runs, lengths)[runs] <= 2 * limit)


def split_duplicates(sketch: Sketch, slack: Floats, suspects: Bools) -> list[Part]:
    """Return all curves in order, with the suspects cut where they start or cease to lie on
    another.

    Two curves lie on each other within the sum of their `slack`. The shorter one gives way, or the
    later of two that are alike.
    """
    locator, owner = Locator(sketch.elements), sketch.curve_of_patch
    rank = _ranks(sketch.lengths, 4 * slack.max())

    def near(points: Floats, curves: Ints) -> tuple[Ints, Ints, Floats]:
        """Return pairs of a point of a curve and a patch in its reach, with the parameter there."""
        point, feet = locator.within(points, 2 * slack.max())
        reached = feet.distance <= slack[curves[point]] + slack[owner[feet.patch]]
        return point[reached], feet.patch[reached], feet.params[reached, 0]

    curves = np.arange(2 * len(rank)) // 2
    end, patch, at = near(padded(sketch.ends.reshape(-1, 2) - sketch.scale.origin), curves)
    cuts = rank[end // 2] < rank[owner[patch]]
    patch, start, stop = _stretches(np.flatnonzero(suspects[owner]), patch[cuts], at[cuts])

    counts = _SAMPLES * np.ceil((stop - start) * sketch.elements.spans[patch, 0]).astype(np.int64)
    stretch, firsts = np.repeat(np.arange(len(patch)), counts), offsets_of(counts)[:-1]
    fractions = expand_ranges(np.zeros_like(counts), counts) / (counts[stretch] - 1)
    along = start[stretch] + fractions * (stop - start)[stretch]
    points = sketch.elements.evaluate(patch[stretch], np.column_stack((along, along)))[:, 0]
    sample, other, _ = near(points, owner[patch[stretch]])
    stronger = rank[owner[other]] < rank[owner[patch[stretch[sample]]]]
    beneath = np.full(len(points), -1)
    beneath[sample[stronger]] = owner[other[stronger]]
    covered = np.minimum.reduceat(beneath, firsts) >= 0
    doubles = np.where(covered, beneath[firsts + counts // 2], -1)
    steps = np.append(norms(np.diff(points, axis=0)) * (np.diff(stretch) == 0), 0.0)
    lengths = np.add.reduceat(steps, firsts)

    curve = owner[patch]
    limits = np.column_stack((start, stop)) + (patch - sketch.first_patch[curve])[:, None]
    parts = [[Part(index, face, -1)] for index, face in enumerate(sketch.faces)]
    # Neighbours lie within each other's slack for a short way from their vertex.
    shortest = 2 * (slack + slack.max())
    doubled = np.bincount(curve, lengths * covered, len(rank)) > shortest
    for index in np.flatnonzero(doubled).tolist():
        own = slice(*np.searchsorted(curve, [index, index + 1]))
        runs = _runs(limits[own], lengths[own], doubles[own], shortest[index])
        parts[index] = [Part(index, part_of(sketch.faces[index], a, b), on) for a, b, on in runs]
    return [part for own_parts in parts for part in own_parts]


def _ranks(lengths: Floats, doubt: float) -> Ints:
    """Return the place of each curve when the longer come first, and those alike keep their
    order."""
    order = np.argsort(-lengths)
    classes = np.empty_like(order)
    classes[order] = np.cumsum(np.diff(lengths[order], prepend=lengths.max()) < -doubt)
    return np.argsort(np.argsort(classes, kind="stable"))


def _stretches(patches: Ints, cut_patches: Ints, cuts: Floats) -> tuple[Ints, Floats, Floats]:
    """Return the patches cut at parameters: the patch, first and last parameter of each stretch."""
    wanted = np.isin(cut_patches, patches)
    patch = np.concatenate((patches, patches, cut_patches[wanted]))
    at = np.concatenate((np.zeros(len(patches)), np.ones(len(patches)), cuts[wanted]))
    order = np.lexsort((at, patch))
    patch, at = patch[order], at[order]
    first = np.flatnonzero((np.diff(patch) == 0) & (np.diff(at) > 0))
    return patch[first], at[first], at[first + 1]


def _runs(
    limits: Floats, lengths: Floats, doubles: Ints, shortest: float
) -> list[tuple[float, float, int]]:
    """Join the stretches of a curve into runs that are doubled or not. Short ones join the next."""
    firsts = np.flatnonzero(np.diff(doubles >= 0, prepend=doubles[0] < 0))
    totals = np.add.reduceat(lengths, firsts)
    runs: list[tuple[float, float, int]] = []
    for first, stop, total in zip(firsts, [*firsts[1:], len(doubles)], totals, strict=True):
        if total > shortest or total == totals.max():
            on = int(doubles[first + lengths[first:stop].argmax()])
            start = runs[-1][1] if runs else 0.0
            if runs and (runs[-1][2] >= 0) == (on >= 0):
                start = runs.pop()[0]
            runs.append((start, float(limits[stop - 1, 1]), on))
    return [*runs[:-1], (runs[-1][0], float(limits[-1, 1]), runs[-1][2])]
