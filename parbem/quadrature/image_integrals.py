"""The inner integrals of a half-space's image term: over one element, for many targets.

The term is singular only at the image of a target, so that is where distances are taken from.
"""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, aligned_zeros
from parbem.jit import compiled, internal
from parbem.lanes import WIDTH, store
from parbem.physics.image_kernels import (
    SCRATCH,
    ImageKernels,
    image_flux,
    mirror_point,
    store_kernels,
)
from parbem.quadrature.densities import Densities, point_count, sample_at_factors, sample_densities
from parbem.quadrature.graded_points import graded_points, most_graded_points, spread_points
from parbem.quadrature.moments import find_foot
from parbem.quadrature.pair_rules import PairRules
from parbem.spaces.lagrange import LagrangeBasis, monomials
from parbem.vectors import load_vector, splat_vector

MOST_GAUSS_POINTS = 200  # on an element; a graded rule for each target costs about as much


class ImageIntegrals(NamedTuple):
    """Flat arrays. The first three are the results."""

    of_curls: Floats  # (function, direction, kernel, target)
    of_values: Floats  # (function, kernel, target)
    of_flux: Floats  # (function, target): Laplace's double layer
    inner: Densities
    values: Floats  # of the kernels
    flux: Floats
    scratch: Floats
    polynomials: Floats  # (function, power), along one direction
    rule: Floats  # (3, points): u, v and weight
    feet: Floats
    of_target: Floats

    @classmethod
    def with_room(
        cls, kernels: ImageKernels, rules: PairRules, basis: LagrangeBasis, targets: int
    ) -> "ImageIntegrals":
        count, size = len(kernels.functions), basis.size
        points = max(most_graded_points(rules, basis.dimension), MOST_GAUSS_POINTS)
        pairs = max(points, MOST_GAUSS_POINTS * targets)
        sums = [aligned_zeros(rows * size * targets) for rows in (3 * count, count, 1)]
        return cls(
            sums[0], sums[1], sums[2],
            Densities.with_room(size, basis.degree, points), aligned_zeros(count * pairs),
            aligned_zeros(pairs), aligned_zeros(max(SCRATCH, 6 * (basis.degree + 1) * WIDTH)),
            monomials(basis.degree), np.zeros((3, points)), np.zeros(2 * WIDTH),
            np.zeros(3 * size * count),
        )  # fmt: skip


@compiled
def by_gauss_rule(
    kernels: ImageKernels,
    rules: PairRules,
    nodes: Floats,
    orders: tuple[int, int],
    points: Floats,
    targets: int,
    layers: bool,
    out: ImageIntegrals,
) -> None:
    """Integrate with one rule for all points (3, targets). Only the `layers` need more than the
    integrals of the curls."""
    inner, size, count = out.inner, len(nodes), len(kernels.functions)
    sources = point_count(rules, orders[0], orders[1])
    sample_densities(rules, nodes, orders[0], orders[1], layers, inner)
    _kernels_by_source(kernels, points, targets, sources, out)
    values = out.values[: sources * count * targets].reshape(sources, -1)
    np.dot(as_rows(inner.curls, 3 * size, sources), values, _like(out.of_curls, 3 * size, values))
    if layers:
        flux = as_rows(out.flux, sources, targets)
        np.dot(as_rows(inner.values, size, sources), values, _like(out.of_values, size, values))
        np.dot(as_rows(inner.plain, size, sources), flux, _like(out.of_flux, size, flux))


@compiled
def by_graded_rules(
    kernels: ImageKernels,
    rules: PairRules,
    nodes: Floats,
    element: Floats,
    points: Floats,
    targets: int,
    layers: bool,
    out: ImageIntegrals,
) -> None:
    """Integrate with a rule of its own for each target. `element` holds the shape's monomials."""
    inner, size, count, up = out.inner, len(nodes), len(kernels.functions), kernels.dimension - 1
    for target in range(targets):
        first = min(target - target % WIDTH, targets - WIDTH)
        if target % WIDTH == 0:
            images = mirror_point(kernels, load_vector(points, first, targets))
            u, v = find_foot(element, images, out.scratch)
            store(out.feet, 0, u)
            store(out.feet, WIDTH, v)
        x, y, z = points[target], points[targets + target], points[2 * targets + target]
        image = (x, 2 * kernels.level - y, z) if up == 1 else (x, y, 2 * kernels.level - z)
        foot_u, foot_v = out.feet[target - first], out.feet[WIDTH + target - first]
        sources = graded_points(rules, element, image, foot_u, foot_v, out.rule)
        spread_points(out.polynomials, out.rule, sources, up == 1, inner.factors)
        sample_at_factors(nodes, len(out.polynomials), sources, layers, inner)
        _kernels_of_target(kernels, points[target:], targets, sources, out)
        values, room = as_rows(out.values, count, sources), out.of_target
        _add_target(inner.curls, 3 * size, values, room, out.of_curls[target:], targets)
        if layers:
            flux = as_rows(out.flux, 1, sources)
            _add_target(inner.values, size, values, room, out.of_values[target:], targets)
            _add_target(inner.plain, size, flux, room, out.of_flux[target:], targets)


@compiled
def as_rows(flat: Floats, rows: int, columns: int) -> Floats:
    """Return the start of a flat array as a matrix."""
    return flat[: rows * columns].reshape(rows, columns)


@compiled
def _like(flat: Floats, rows: int, matrix: Floats) -> Floats:
    return as_rows(flat, rows, matrix.shape[1])


@compiled
def _add_target(
    densities: Floats, rows: int, values: Floats, room: Floats, out: Floats, stride: int
) -> None:
    np.dot(_like(densities, rows, values), values.T, as_rows(room, rows, len(values)))
    for k in range(rows * len(values)):
        out[k * stride] = room[k]


@internal
def _kernels_by_source(
    kernels: ImageKernels, points: Floats, targets: int, sources: int, out: ImageIntegrals
) -> None:
    """Lay them out as (source, kernel, target)."""
    for q in range(sources):
        y = splat_vector(out.inner.points, q, sources)
        normal = splat_vector(out.inner.normals, q, sources)
        for first in range(0, targets, WIDTH):
            i = min(first, targets - WIDTH)  # the last lanes overlap those before them
            x, at = load_vector(points, i, targets), q * len(kernels.functions) * targets + i
            store_kernels(kernels, x, y, out.scratch, out.values[at:], targets)
            store(out.flux, q * targets + i, image_flux(kernels, x, y, normal))


@internal
def _kernels_of_target(
    kernels: ImageKernels, point: Floats, stride: int, sources: int, out: ImageIntegrals
) -> None:
    """Lay them out as (kernel, source)."""
    x = splat_vector(point, 0, stride)
    for first in range(0, sources, WIDTH):
        q = min(first, sources - WIDTH)
        y = load_vector(out.inner.points, q, sources)
        store_kernels(kernels, x, y, out.scratch, out.values[q:], sources)
        store(out.flux, q, image_flux(kernels, x, y, load_vector(out.inner.normals, q, sources)))
