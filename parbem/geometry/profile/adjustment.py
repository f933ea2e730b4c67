"""The least-squares adjustment of lines and arcs, so that they meet and are tangent."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.elements import dots, norms
from parbem.geometry.profile.sketch import headings, left_of, wrapped

# Conditions are rows of great weight, and hold to its inverse square times what they remove.
_TANGENT_WEIGHT = 1e4
_LEVEL_WEIGHT = 1e3
_STEPS = 5  # of Gauss and Newton; each gains at least a digit, as the shifts are small


class Arcs(NamedTuple):
    """Circular arcs, of which lines are those that do not turn."""

    ends: Floats  # (n, 2, 2)
    half_sweeps: Floats  # positive anticlockwise


def middles_of(arcs: Arcs) -> Floats:
    """Return the point halfway along each arc."""
    chords = arcs.ends[:, 1] - arcs.ends[:, 0]
    return arcs.ends.mean(axis=1) - left_of(chords) * np.tan(arcs.half_sweeps / 2)[:, None] / 2


def adjusted(
    drawn: Arcs, vertices: Ints, tangents: Ints, slack: Floats, bow: Floats, is_arc: Bools
) -> Arcs:
    """Return the arcs nearest to those drawn that end in common vertices and have no kink at some.

    `vertices` (n, 2) numbers the ends, and `tangents` are pairs of ends. Of a curve that is no arc
    only the ends count. A line along an axis stays on it, for the sake of `where = "x == 0"`.
    """
    count, curved = int(vertices.max()) + 1, np.flatnonzero(drawn.half_sweeps != 0)
    # The unknowns are x and y of each vertex, then the half sweep of each curved arc.
    unknowns = np.append(np.zeros(2 * count), drawn.half_sweeps[curved])
    coordinates = 2 * vertices[..., None] + np.arange(2)
    unknowns[coordinates] = drawn.ends
    sweep_columns = np.zeros(len(slack), dtype=np.int64)
    sweep_columns[curved] = 2 * count + np.arange(len(curved))
    columns = np.column_stack((coordinates.reshape(-1, 4), sweep_columns))

    def current() -> Arcs:
        turning = drawn.half_sweeps != 0
        return Arcs(unknowns[coordinates], np.where(turning, unknowns[sweep_columns], 0.0))

    chords = drawn.ends[:, 1] - drawn.ends[:, 0]
    level = (np.abs(chords) <= slack[:, None] / _LEVEL_WEIGHT) & is_arc[:, None]
    level[curved] = False
    end_weights = np.where(level, _LEVEL_WEIGHT, 1.0) / slack[:, None]
    end_weights = np.repeat(end_weights[:, None], 2, axis=1).ravel()
    middle_weights = np.repeat(1 / (slack + bow)[curved], 2)
    kink_weights = _TANGENT_WEIGHT * (norms(chords) / slack)[tangents // 2].min(axis=1)
    for _ in range(_STEPS):
        arcs = current()
        ends = (arcs.ends - drawn.ends).ravel()
        middles = (middles_of(arcs) - middles_of(drawn))[curved].ravel()
        directions, slopes = _directions(arcs)
        kinks = wrapped(directions[tangents[:, 0]] - directions[tangents[:, 1]] - np.pi)
        kink_slopes = slopes[tangents] * np.array([[1.0], [-1.0]])
        blocks = (
            (end_weights, np.ones(len(ends)), coordinates),
            (middle_weights, _middle_slopes(arcs)[curved], np.repeat(columns[curved], 2, axis=0)),
            (kink_weights, kink_slopes, columns[tangents // 2]),
        )
        matrix = sparse.vstack([_rows(len(unknowns), *block) for block in blocks if len(block[0])])
        misfit = np.concatenate(
            (end_weights * ends, middle_weights * middles, kink_weights * kinks)
        )
        unknowns -= spsolve((matrix.T @ matrix).tocsc(), matrix.T @ misfit)
    return current()


def _rows(width: int, weights: Floats, slopes: Floats, columns: Ints) -> sparse.coo_array:
    """Return weighted rows of the Jacobian, which have equally many entries."""
    values = slopes.reshape(len(weights), -1) * weights[:, None]
    rows = np.repeat(np.arange(len(weights)), values.shape[1])
    return sparse.coo_array((values.ravel(), (rows, columns.ravel())), (len(weights), width))


def _directions(arcs: Arcs) -> tuple[Floats, Floats]:
    """Return the angle at which each end leads into its arc, and its slopes by the arc's five
    unknowns."""
    chords, sweeps = arcs.ends[:, 1] - arcs.ends[:, 0], arcs.half_sweeps
    angles = headings(chords)[:, None] + np.column_stack((-sweeps, sweeps + np.pi))
    across = left_of(chords) / np.maximum(dots(chords, chords), 1e-300)[:, None]
    slopes = [np.column_stack((-across, across, sign * (sweeps != 0))) for sign in (-1, 1)]
    return angles.ravel(), np.stack(slopes, axis=1).reshape(-1, 5)


def _middle_slopes(arcs: Arcs) -> Floats:
    """Return the slopes (n, 2, 5) of each arc's middle by its five unknowns."""
    chords, bulges = arcs.ends[:, 1] - arcs.ends[:, 0], np.tan(arcs.half_sweeps / 2)
    turned = bulges[:, None, None] * left_of(np.eye(2)).T
    by_sweep = -left_of(chords) * (1 + bulges[:, None] ** 2) / 4
    return np.concatenate(
        ((np.eye(2) + turned) / 2, (np.eye(2) - turned) / 2, by_sweep[..., None]), axis=2
    )
