"""The first mesh of an adaptive run: one that holds the geometry and the given data."""

from collections.abc import Callable
from functools import partial

import numpy as np

from parbem.analysis.accuracy.refinement import Demand, refined
from parbem.analysis.accuracy.sampling import Sampling, gradient_lengths
from parbem.analysis.accuracy.singular import cusp_places
from parbem.analysis.problem import Problem
from parbem.arrays import Floats
from parbem.discretization.axes import AxisSplines
from parbem.discretization.known import interpolate_data
from parbem.discretization.mesh import Mesh
from parbem.discretization.sizing import alike_across_joins, count_functions, parts_for_size
from parbem.discretization.space import Space
from parbem.discretization.spline import interpolant
from parbem.discretization.surface import Surface
from parbem.parallel.team import ALONE

_FIRST_ELEMENTS = 32  # cost no more than one, and tell far more
_ROUNDS = 6
_MOST_PARTS = 3
_DATA_SAMPLES = 20_000  # in all, so that a coarse mesh does not step over a narrow load
# A load that jumps is never held, so data may add only so many functions.
_DATA_GROWTH, _DATA_FUNCTIONS = 3.0, 1500


def fitted_mesh(problem: Problem, area: float, degree: int, target: float, most: float) -> Mesh:
    """Errors are below the target, unless that takes more than `most` functions."""
    surface, mesh = problem.surface, problem.surface.mesh
    for size in (area / _FIRST_ELEMENTS) ** (1 / (mesh.dimension - 1)), np.inf:
        parts = parts_for_size(surface, size, np.pi / 2)
        if count_functions(mesh, degree, parts) <= most:
            mesh = mesh.divided(parts.astype(np.int64))
            break

    def fit(mesh: Mesh, misfit: Callable[[Mesh], Floats], order: int, most: float) -> Mesh:
        for _ in range(_ROUNDS):
            shrinking = np.clip((misfit(mesh) / target) ** (1 / order), 1, _MOST_PARTS)
            if shrinking.max() == 1:
                break
            demand = Demand(np.ceil(shrinking), *np.zeros((2, 2, len(shrinking))))
            candidates = refined(surface, mesh, demand), _evenly_cut(surface, mesh, shrinking)
            finer = min(candidates, key=partial(count_functions, degree=degree))
            if count_functions(finer, degree) > most:
                break
            mesh = finer
        return mesh

    mesh = fit(mesh, partial(_strain_misfit, surface, degree), degree, most)
    most = min(most, _DATA_GROWTH * count_functions(mesh, degree) + _DATA_FUNCTIONS)
    return fit(mesh, partial(_data_misfit, problem, degree + 1), degree + 2, most)


def _evenly_cut(surface: Surface, mesh: Mesh, shrinking: Floats) -> Mesh:
    """The geometry's spans cut anew. Where three parts just fail, it gives four rather than six."""
    coarse, spans = surface.mesh, mesh.spans
    holders = coarse.locate(mesh.axis[spans], (mesh.breaks + mesh.widths / 2)[spans])
    parts = np.ones(len(coarse.breaks))
    np.maximum.at(parts, holders, coarse.widths[holders] / mesh.widths[spans] * shrinking[spans])
    parts = alike_across_joins(surface, coarse, np.ceil(parts - 1e-6))
    return coarse.divided(parts.astype(np.int64))


def _strain_misfit(surface: Surface, degree: int, mesh: Mesh) -> Floats:
    """By span, the error of a uniform strain: the fields' space does not hold the coordinates
    of a rational or high-degree patch exactly."""
    space = Space(surface, AxisSplines(mesh, degree), np.ones(surface.patch_count, dtype=bool))
    sampling, count = Sampling(mesh, ALONE), mesh.dimension - 1
    patches, params = sampling.places(np.arange(sampling.count))
    frames = surface.frames(patches, params)
    coordinates = interpolant(space, lambda *at: surface.frames(*at).points, ALONE)
    tangents = coordinates.jet(patches, frames.params)[:, 1:]
    missed = (tangents - frames.tangents) * gradient_lengths(frames)[..., None]
    missed[cusp_places(surface).cover(frames.points)] = 0
    missed = missed.reshape(-1, *sampling.shape, 2, 3)[..., :count, :]
    # What does not change across a sliver is wrong for want of spans along it.
    sizes = np.linalg.norm(missed, axis=-1).max(axis=(1, 2))
    changes = [np.linalg.norm(np.ptp(missed[..., k, :], axis=1 + k), axis=-1) for k in range(count)]
    own = np.minimum(sizes, np.column_stack([change.max(axis=1) for change in changes]))
    return sampling.most_by_span(np.maximum(own, (sizes - own)[:, ::-1]))


def _data_misfit(problem: Problem, degree: int, mesh: Mesh) -> Floats:
    """By span, the error of the interpolated loads and displacements, relative to the largest."""
    surface, conditions, count = problem.surface, problem.conditions, mesh.dimension - 1
    worst = np.zeros(len(mesh.breaks))
    for on, data in (
        (conditions.loaded, conditions.free_traction),
        (conditions.displaced, conditions.displacement),
    ):
        if not on.any():
            continue
        space = Space(surface, AxisSplines(mesh, degree), on)
        nodes = max(int((_DATA_SAMPLES / mesh.count_elements(on)) ** (1 / count)), 4)
        sampling = Sampling(mesh, ALONE, nodes)
        own = np.flatnonzero(on[sampling.patch])
        patches, params = sampling.places(own)
        frames = surface.frames(patches, params)
        exact = data(patches, frames.points, frames.normals)
        missed = interpolate_data(space, data, ALONE).at(patches, params) - exact
        missed = missed.reshape(len(own), *sampling.shape, 3) / max(np.abs(exact).max(), 1e-300)
        # An error is due to the direction along which it changes.
        errors = np.zeros((sampling.count, count))
        for k in range(count):
            errors[own, k] = np.ptp(missed, axis=1 + k).max(axis=(1, 2)) / 2
        worst = np.maximum(worst, sampling.most_by_span(errors))
    return worst
