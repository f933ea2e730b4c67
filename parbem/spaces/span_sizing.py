"""Meshes whose spans follow a length and the curvature."""

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.spline_axes import knot_repeats
from parbem.spaces.spline_continuity import continuous_joins
from parbem.spaces.tensor_mesh import Mesh

MOST_TURN = np.pi / 4  # of a span's tangent or normal: eight spans to a circle
# A dome's turn counts for more. At degree 4, spheres a radius apart need five spans to a right
# angle: with three their stress is 1% off.
_DOME = 1.5
_SAMPLES = 6  # along a span, a rule of thumb
_ROUNDING = 1e-6  # of a span, so that a length of exactly n spans does not get one more


def span_measures(surface: Surface, mesh: Mesh) -> tuple[Floats, Floats]:
    """Return the most that each span (by its break) measures and turns anywhere on its patch.

    Both are taken at the fastest rate within the span, so they also bound its equal parts.
    """
    patch, spans = mesh.elements()
    counts = (_SAMPLES, _SAMPLES if mesh.dimension == 3 else 1)
    steps = np.meshgrid(*(np.linspace(1e-3, 1 - 1e-3, count) for count in counts), indexing="ij")
    nodes = np.stack(steps, axis=-1).reshape(-1, 2)
    params = mesh.breaks[spans][:, None] + mesh.widths[spans][:, None] * nodes
    frames = surface.frames(np.repeat(patch, params.shape[1]), params.reshape(-1, 2))
    normals = frames.normals.reshape(-1, *counts, 3)
    length, turn = np.zeros((2, len(mesh.breaks)))
    directions = range(mesh.dimension - 1)
    bends = np.array([_fastest_change(normals, k) for k in directions])
    speeds = np.linalg.norm(frames.tangents, axis=-1).reshape(len(spans), -1, 2).mean(axis=1)
    curvatures = bends / (speeds * mesh.widths[spans]).T[: len(bends)]
    if mesh.dimension == 3:
        bends *= 1 + _DOME * curvatures.min(axis=0) / (curvatures.max(axis=0) + 1e-300)
    for k in directions:
        tangents = frames.tangents[:, k].reshape(normals.shape)
        speed = np.linalg.norm(tangents, axis=-1)
        fastest = speed.max(axis=(1, 2))
        np.maximum.at(length, spans[:, k], fastest * mesh.widths[spans[:, k]])
        # Near a pole the tangent turns without the surface doing so.
        unit = tangents / np.maximum(speed, 1e-2 * fastest[:, None, None])[..., None]
        np.maximum.at(turn, spans[:, k], np.maximum(_fastest_change(unit, k), bends[k]))
    return length, turn


def _fastest_change(vectors: Floats, direction: int) -> Floats:
    change = np.linalg.norm(np.diff(vectors, axis=1 + direction), axis=-1)
    return change.max(axis=(1, 2)) * (_SAMPLES - 1)


def parts_for_size(surface: Surface, size: float) -> Floats:
    """Return into how many parts to cut each span of the geometry, for a scaled length."""
    length, turn = span_measures(surface, surface.mesh)
    # A rational arc turns fastest in its middle; the margin keeps a quarter circle at two spans.
    parts = np.maximum(length / size - _ROUNDING, turn / (1.1 * MOST_TURN))
    return alike_across_joins(surface, surface.mesh, np.maximum(np.ceil(parts), 1))


def alike_across_joins(surface: Surface, mesh: Mesh, parts: Floats | Ints) -> Floats:
    """Return the most parts of any span that has to match each span, for continuous fields."""
    classes = mesh.span_classes(continuous_joins(surface.boundary, mesh))
    most = np.zeros(len(classes))
    np.maximum.at(most, classes, parts)
    return most[classes]


def count_functions(mesh: Mesh, degree: int, parts: Floats | float = 1.0) -> float:
    """Return how many local functions a mesh would have if divided so, without dividing it."""
    parts = np.broadcast_to(parts, mesh.breaks.shape)[mesh.spans]
    repeats = knot_repeats(mesh, degree)
    along = np.bincount(mesh.axis[mesh.spans], parts - 1 + repeats[mesh.spans], len(mesh.live))
    return float(np.maximum(along, 1).reshape(-1, 2).prod(axis=1).sum())
