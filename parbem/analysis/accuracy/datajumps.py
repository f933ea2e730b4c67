"""Jumps of the given data inside a face, such as the end of a strip of pressure."""

from functools import partial
from typing import NamedTuple

import numpy as np

from parbem.analysis.accuracy.sampling import Sampling
from parbem.analysis.problem import Problem
from parbem.arrays import Bools, Floats, Ints
from parbem.discretization.conditions import Data
from parbem.records import joined, take

_LINES = {2: [0.5], 3: [0.1, 0.3, 0.5, 0.7, 0.9]}  # through an element, in each direction
_STEPS = 8  # along each line through an element
_BISECTIONS = 16
_MOST_ELEMENTS = 2000


class DataJumps(NamedTuple):
    patch: Ints
    span: Ints  # that the jump lies in, along the line that crosses it
    depth: Floats  # that span's scaled length
    extent: Floats  # the longer side of the element
    points: Floats  # scaled
    size: Floats  # in the user's stresses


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
    for given, data, to_stress in (
        (conditions.loaded, conditions.free_traction, np.full(len(reach), modulus)),
        (conditions.displaced, conditions.displacement, modulus / reach),
    ):
        suspects = _worst_own(sampling, errors, (errors > least / 10) & given[sampling.patch])
        lines = np.array(_LINES[sampling.mesh.dimension])
        grids = np.meshgrid(suspects, np.arange(sampling.directions), lines, indexing="ij")
        elements, direction, across = (grid.ravel() for grid in grids)
        search = partial(_steepest_steps, problem, sampling, data, elements, direction, across)
        (points, size, sudden), patch = sampling.team.attempt(search), sampling.patch[elements]
        sizes = lengths[elements, direction], lengths[elements].max(axis=1)
        own = DataJumps(
            patch, sampling.spans[elements, direction], *sizes, points, size * to_stress[patch]
        )
        found += sampling.team.comm.allgather(take(own, sudden & (own.size > least)))
    return joined(found)


def _worst_own(sampling: Sampling, errors: Floats, suspect: Bools) -> Ints:
    """The own ones among all ranks' worst suspects."""
    own, team = sampling.own[suspect[sampling.own]], sampling.team
    own = np.sort(own[np.argsort(-errors[own], kind="stable")[:_MOST_ELEMENTS]])
    order = np.argsort(-team.joined(errors[own]), kind="stable")[:_MOST_ELEMENTS]
    return own[np.isin(sampling.numbers[own], team.joined(sampling.numbers[own])[order])]


def _steepest_steps(
    problem: Problem,
    sampling: Sampling,
    data: Data,
    elements: Ints,
    direction: Ints,
    across: Floats,
) -> tuple[Floats, Floats, Bools]:
    """On lines through elements, follow the steepest step by bisection: a smooth one shrinks to
    nothing, a jump stays. Gives its point, what is left of it, and whether it is a jump."""
    if not len(elements):
        return np.empty((0, 3)), np.empty(0), np.empty(0, dtype=bool)
    mesh, patches, spans = sampling.mesh, sampling.patch[elements], sampling.spans[elements]

    def data_at(along: Floats) -> tuple[Floats, Floats]:
        local = np.where(direction[:, None] == np.arange(2), along[:, None], across[:, None])
        frames = problem.surface.frames(patches, mesh.breaks[spans] + mesh.widths[spans] * local)
        return frames.points, data(patches, frames.points, frames.normals)

    # The lines reach a little past their element, for a jump on a knot.
    rows = np.arange(len(elements))
    first, last = (mesh.continuity[spans[rows, direction] + k] >= 0 for k in (0, 1))
    steps = np.linspace(1e-4 * (1 - 2 * first), 1 - 1e-4 * (1 - 2 * last), _STEPS + 1)
    values = np.stack([data_at(step)[1] for step in steps])
    at = np.linalg.norm(np.diff(values, axis=0), axis=2).argmax(axis=0)
    low, high = steps[at, rows], steps[at + 1, rows]
    below, above = values[at, rows], values[at + 1, rows]
    step = np.linalg.norm(above - below, axis=1)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        points, value = data_at(middle)
        lower = np.linalg.norm(value - below, axis=1) > np.linalg.norm(above - value, axis=1)
        high[lower], above[lower] = middle[lower], value[lower]
        low[~lower], below[~lower] = middle[~lower], value[~lower]
    size = np.linalg.norm(above - below, axis=1)
    return points, size, size > 0.3 * step
