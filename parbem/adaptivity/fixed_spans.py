"""The mesh of a case that fixes its spans, and the elements of it that the estimate looks at."""

import numpy as np

from parbem.analysis.problem import Problem
from parbem.arrays import Floats, Ints, expand_ranges, offsets_of
from parbem.spaces.span_sizing import parts_for_size
from parbem.spaces.tensor_mesh import Mesh

_JUDGED = 3000  # elements inside the patches; the splines are smooth there, and alike


def given_parts(problem: Problem) -> Floats:
    """Return into how many parts the case cuts each span of the geometry."""
    surface, options = problem.surface, problem.case.discretization
    if options.size is None:
        return np.full(len(surface.mesh.breaks), 2.0 ** (options.refine or 0))
    return parts_for_size(surface, max(options.size / surface.size, 1e-30))


def given_mesh(problem: Problem) -> Mesh:
    return problem.surface.mesh.divided(given_parts(problem).astype(np.int64))


def elements_to_judge(mesh: Mesh) -> Ints:
    """Return the elements along the patches' sides and an even selection of others, ascending."""
    shapes = mesh.element_shapes()
    (rows, columns), offsets = shapes.T, offsets_of(shapes.prod(axis=1))
    chosen = [np.arange(0, offsets[-1], 1 + 2 * (offsets[-1] // (2 * _JUDGED)))]
    chosen += [expand_ranges(first, columns) for first in (offsets[:-1], offsets[1:] - columns)]
    if mesh.dimension == 3:
        starts = np.repeat(offsets[:-1], rows) + expand_ranges(0 * rows, rows) * np.repeat(
            columns, rows
        )
        chosen += [starts, starts + np.repeat(columns, rows) - 1]
    return np.unique(np.concatenate(chosen))
