"""Jumps of the given data inside a face, such as the end of a strip of pressure."""

from functools import partial
from typing import NamedTuple

import numpy as np

from parbem.analysis.accuracy.sampling import Sampling
from parbem.analysis.problem import Problem
from parbem.arrays import Bools, Floats, Ints
from parbem.discretization.conditions import Data
from parbem.discretization.mesh import Mesh
from parbem.records import joined, take

_LINES = {2: [0.5], 3: [0.1, 0.3, 0.5, 0.7, 0.9]}  # through an element, in each direction
_STEPS = 8  # along each line through an element
_BISECTIONS = 16
_LASTING = 0.3  # of the first step
_MOST_ELEMENTS = 2000


class DataJumps(NamedTuple):
    patch: Ints
    span: Ints  # that the jump lies in, along the line that crosses it
    depth: Floats  # that span's scaled length
    extent: Floats  # the longer side of the element
    points: Floats  # scaled
    size: Floats  # in the user's stresses


class _Lines(NamedTuple):
    """Each runs through one element."""

    patch: Ints
    spans: Ints
    direction: Ints
    across: Floats  # where it lies in the other direction, from 0 to 1


def find_data_jumps(
    problem: Problem,
    sampling: Sampling,
    lengths: Floats,
    errors: Floats,
    reach: Floats,
    least: float,
) -> DataJumps:
    """Collective. Those above the stress `least`, in the elements whose `errors` are worst. A
    displacement's jump counts as the stress that it causes a `reach` (scaled, by patch) away."""
    conditions, modulus, found = problem.conditions, problem.medium.shear_modulus, []
    directions, lines = np.arange(sampling.directions), np.array(_LINES[sampling.mesh.dimension])
    for given, data, to_stress in (
        (conditions.loaded, conditions.free_traction, np.full(len(reach), modulus)),
        (conditions.displaced, conditions.displacement, modulus / reach),
    ):
        suspect = (errors > least / 10) & given[sampling.patch]
        patches, spans, sides = _share_of_worst(sampling, lengths, errors, suspect)
        grids = np.meshgrid(np.arange(len(patches)), directions, lines, indexing="ij")
        elements, direction, across = (grid.ravel() for grid in grids)
        patch = patches[elements]
        through = _Lines(patch, spans[elements], direction, across)
        search = partial(
            _steepest_steps, problem, sampling.mesh, data, through, least / to_stress[patch]
        )
        which, points, size = sampling.team.attempt(search)
        elements, direction, patch = elements[which], direction[which], patch[which]
        sizes = sides[elements, direction], sides[elements].max(axis=1)
        own = DataJumps(patch, spans[elements, direction], *sizes, points, size * to_stress[patch])
        found += sampling.team.comm.allgather(own)
    return joined(found)


def _share_of_worst(
    sampling: Sampling, lengths: Floats, errors: Floats, suspect: Bools
) -> tuple[Ints, Ints, Floats]:
    """Patches, spans and lengths of an even share of all ranks' worst suspects. They lie close
    together, so their owners would have all the work."""

    def worst(errors: Floats) -> Ints:
        return np.sort(np.argsort(-errors, kind="stable")[:_MOST_ELEMENTS])

    own, team = sampling.own[suspect[sampling.own]], sampling.team
    own = own[worst(errors[own])]
    chosen = worst(team.joined(errors[own]))
    share = chosen[team.own(len(chosen))]
    patches, spans = sampling.mesh.elements(which=team.joined(sampling.numbers[own])[share])
    return patches, spans, team.joined(lengths[own])[share]


def _steepest_steps(
    problem: Problem, mesh: Mesh, data: Data, lines: _Lines, least: Floats
) -> tuple[Ints, Floats, Floats]:
    """Follow each line's steepest step by bisection: a smooth one shrinks to nothing, a jump stays.
    Gives the lines on which more than `least` stays, with its point and size."""

    def data_at(which: Ints, along: Floats) -> tuple[Floats, Floats]:
        patch, spans, direction, across = take(lines, which)
        local = np.where(direction[:, None] == np.arange(2), along[:, None], across[:, None])
        frames = problem.surface.frames(patch, mesh.breaks[spans] + mesh.widths[spans] * local)
        return frames.points, data(patch, frames.points, frames.normals)

    which, points = np.arange(len(least)), np.empty((0, 3))
    if not len(which):
        return which, points, least
    # The lines reach a little past their element, for a jump on a knot.
    first, last = (mesh.continuity[lines.spans[which, lines.direction] + k] >= 0 for k in (0, 1))
    steps = np.linspace(1e-4 * (1 - 2 * first), 1 - 1e-4 * (1 - 2 * last), _STEPS + 1)
    values = np.stack([data_at(which, step)[1] for step in steps])
    at = np.linalg.norm(np.diff(values, axis=0), axis=2).argmax(axis=0)
    low, high = steps[at, which], steps[at + 1, which]
    below, above = values[at, which], values[at + 1, which]
    least = np.maximum(least, _LASTING * np.linalg.norm(above - below, axis=1))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        points, value = data_at(which, middle)
        lower = np.linalg.norm(value - below, axis=1) > np.linalg.norm(above - value, axis=1)
        high[lower], above[lower] = middle[lower], value[lower]
        low[~lower], below[~lower] = middle[~lower], value[~lower]
        stays = np.linalg.norm(above - below, axis=1) > least[which]
        which, low, high, below, above = (a[stays] for a in (which, low, high, below, above))
        points = points[stays]
        if not len(which):
            break
    return which, points, np.linalg.norm(above - below, axis=1)
