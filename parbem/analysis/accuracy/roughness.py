"""The stress error of each element, along each direction, from the solved fields' own shape.

A field of degree p lacks the term of degree p + 1. The jump of the p-th derivative across a knot
measures that term; on a span with no such knot, the decay of the top coefficients does.
"""

from functools import partial
from math import factorial, pi

import numpy as np

from parbem.analysis.accuracy.sampling import Sampling
from parbem.analysis.solution import Solution
from parbem.arrays import Floats, Ints
from parbem.discretization.conditions import Data
from parbem.discretization.spline import Spline
from parbem.records import Subset, distinct

_SAFETY = 1.5  # collocation is not the best approximation
VALUE_PER_SLOPE = 0.7  # of the missing term, in the span's own coordinate
_LEAST_DECAY = 0.1


def roughness(solution: Solution, sampling: Sampling, steepness: Floats) -> tuple[Floats, Floats]:
    """Collective. Errors (elements, directions) in the user's stresses, and each element's misfit
    of the given data alone. `steepness` (elements, directions, nodes across) is the gradient of the
    element's own coordinate, by scaled length."""
    problem, degree = solution.problem, solution.degree
    medium, errors = problem.medium, np.zeros((sampling.count, sampling.directions))
    # The largest slope of the Bernoulli polynomial that a spline leaves of s^(p + 1).
    slope = _SAFETY * 2 * factorial(degree + 1) / pi**degree
    stiffness = 2 / (1 - medium.effective_poisson) if medium.elastic else 1.0
    for splines, weights in (
        (solution.displacements, stiffness * steepness),
        (solution.tractions, np.full_like(steepness, VALUE_PER_SLOPE)),
    ):
        for spline in splines:
            if spline.space.splines.degree == degree:  # known data have one more
                missing = _missing_term(spline, sampling)
                errors = np.hypot(errors, slope * (missing * weights).max(axis=2))
    misfit = _data_misfit(solution, sampling, stiffness * degree * steepness.max(axis=(1, 2)))
    # A direction that the solution does not vary along is not to blame for the data either.
    shares = (errors + 1e-300) / (errors.max(axis=1, keepdims=True) + 1e-300)
    errors = np.maximum(errors, misfit[:, None] * shares)
    return medium.shear_modulus * errors, medium.shear_modulus * misfit


def _missing_term(spline: Spline, sampling: Sampling) -> Floats:
    """The size of the coefficient of s^(p + 1): (elements, directions, nodes across)."""
    mesh, degree = sampling.mesh, spline.space.splines.degree
    own = np.flatnonzero(spline.space.patches[sampling.patch])
    numbers, spans = sampling.numbers[own], sampling.spans[own, : sampling.directions]
    strides = np.column_stack([mesh.element_shapes()[sampling.patch[own], 1], np.ones_like(own)])
    # By end, element and direction: the neighbour across a knot of full smoothness, else itself.
    steps = np.stack(
        [-1 * (mesh.continuity[spans] >= degree), mesh.continuity[spans + 1] >= degree]
    )
    others = numbers[:, None] + steps * strides[:, : sampling.directions]
    total = mesh.count_elements()
    needed = Subset(distinct(np.append(numbers, others), total), total)
    top = sampling.rows(partial(_top_coefficients, spline, sampling), needed.members)
    missing, here = np.zeros((sampling.count, *top.shape[1:3])), top[needed.place(numbers)]
    for k in range(sampling.directions):
        highest, theirs = here[:, k, :, 1], top[needed.place(others[..., k]), k, :, 1]
        ratio = (mesh.widths[spans[:, k]] / mesh.widths[spans[:, k] + steps[..., k]])[..., None]
        jumps = _lengths(theirs * ratio[..., None] ** degree - highest)
        at_ends = np.where(steps[..., k, None], jumps * ratio / (1 + ratio) / (degree + 1), np.nan)
        larger, smaller = np.fmax(*at_ends), np.fmin(*at_ends)
        # Towards a peak the nearer jump far exceeds the span's mean.
        by_jumps = np.maximum(np.sqrt(larger * smaller), 0.5 * larger)
        last, previous = _lengths(highest), _lengths(here[:, k, :, 0])
        decay = last.max(axis=1) / (previous.max(axis=1) + 1e-300)
        by_decay = last * np.clip(0.5 * decay, _LEAST_DECAY, 0.5)[:, None]
        missing[own, k] = np.where(np.isnan(by_jumps), by_decay, by_jumps)
    return missing


def _top_coefficients(spline: Spline, sampling: Sampling, numbers: Ints) -> Floats:
    """Of s^(p - 1) and s^p on these of the mesh's elements: (n, directions, nodes, 2, 3)."""
    splines, (patches, spans) = spline.space.splines, sampling.mesh.elements(which=numbers)
    sizes, count = [degree + 1 for degree in splines.degrees], len(numbers)
    net = spline.coefficients[spline.space.locals_on(patches, splines.first[spans])]
    net = net.reshape(count, *sizes, 3)
    found = []
    for k in range(sampling.directions):
        along, across = (splines.polynomials[spans[:, j], : sizes[j]] for j in (k, 1 - k))
        at_nodes = across @ np.vander(sampling.nodes[1 - k], splines.degree + 1, True).T
        rows = (net.swapaxes(1, 2) if k else net).reshape(count, sizes[k], 3 * sizes[1 - k])
        highest = (along[:, :, -2:].swapaxes(1, 2) @ rows).reshape(count, 2, sizes[1 - k], 3)
        found.append((at_nodes.swapaxes(1, 2)[:, None] @ highest).swapaxes(1, 2))
    return np.stack(found, axis=1)


def _data_misfit(solution: Solution, sampling: Sampling, per_length: Floats) -> Floats:
    """By element, the scaled stress that the splines of the given data miss."""
    conditions = solution.problem.conditions

    def misfit(elements: Ints) -> Floats:
        total = np.zeros(len(elements))
        for splines, data, weights in (
            (solution.tractions, conditions.free_traction, np.ones(len(elements))),
            (solution.displacements, conditions.displacement, per_length[elements]),
        ):
            for spline in splines:
                if spline.space.splines.degree > solution.degree:
                    on = spline.space.patches[sampling.patch[elements]]
                    total[on] += weights[on] * _worst_misfit(spline, data, sampling, elements[on])
        return total

    return sampling.rows(misfit)


def _worst_misfit(spline: Spline, data: Data, sampling: Sampling, elements: Ints) -> Floats:
    patches, params = sampling.places(elements)
    frames = spline.space.surface.frames(patches, params)
    missed = spline.at(patches, params) - data(patches, frames.points, frames.normals)
    return _lengths(missed).reshape(-1, sampling.each).max(axis=1)


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
