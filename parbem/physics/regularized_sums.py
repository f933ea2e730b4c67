"""Sums of the regularised kernels over point sources."""

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.jit import compiled, inlined, internal
from parbem.lanes import WIDTH, like, load, store
from parbem.physics.regularized import TENSOR, Forms, radial_tensor
from parbem.vectors import (
    Vector,
    load_vector,
    minus,
    plus,
    splat_vector,
    store_vector,
    times,
    vector_like,
)

# A source holds the curl of u (k, j), the traction (j), and n u' (k, j). A target holds what
# these three are multiplied by when they are the test function's.
CURL, TRACTION, DIPOLE, DENSITIES = 0, 9, 12, 21
# The sums: G times the first twelve; then Laplace's double layer of u, and its adjoint of t.
_LAYER, _ADJOINT, SUMS = DIPOLE * TENSOR, DIPOLE * TENSOR + 3, DIPOLE * TENSOR + 12
_CHUNK = 32  # sources whose kernels stay in the first-level cache
_BLOCK = (TENSOR + 3) * WIDTH


def potentials_matrix(forms: Forms) -> Floats:
    """Return the matrix from the sums to the potentials D u + K't and K u - V t."""
    count = len(forms.single_layer)
    hypersingular, double, single = (
        np.pad(form, [(0, 3 - count)] * 2 + [(0, 0)] * (form.ndim - 2)) for form in forms
    )
    tensor = np.zeros((DIPOLE, TENSOR, DENSITIES))
    tensor[:TRACTION, :, :TRACTION] = np.einsum("jmike->kjeim", hypersingular).reshape(9, TENSOR, 9)
    tensor[:TRACTION, :, TRACTION:DIPOLE] = np.einsum("jmke->kjem", double).reshape(9, TENSOR, 3)
    tensor[TRACTION:, :, :TRACTION] = np.einsum("jmke->mekj", double).reshape(3, TENSOR, 9)
    tensor[TRACTION:, :, TRACTION:DIPOLE] = -np.einsum("jme->jem", single)
    return np.vstack([tensor.reshape(_LAYER, DENSITIES), np.eye(DENSITIES)[TRACTION:]])


@compiled
def regularized_sums(
    dimension: int,
    points: Floats,
    densities: Floats,
    loaded: Bools,
    target_ranges: Ints,
    offsets: Ints,
    source_ranges: Ints,
    out: Floats,
) -> None:
    """Store, at each range of the points, the sums over its own list of ranges. The terms of the
    traction are left out at ranges that are not `loaded`. The densities set the precision."""
    group = np.empty(3 * WIDTH)
    kernels = np.empty(_CHUNK * _BLOCK, densities.dtype)
    sums = np.empty(SUMS * WIDTH, densities.dtype)
    for row in range(len(target_ranges)):
        start, stop = target_ranges[row, 0], target_ranges[row, 1]
        for first in range(start, stop, WIDTH):
            for lane in range(WIDTH):
                for axis in range(3):
                    group[axis * WIDTH + lane] = points[min(first + lane, stop - 1), axis]
            for at in range(0, len(sums), WIDTH):
                store(sums, at, like(sums, 0.0))
            for block in range(offsets[row], offsets[row + 1]):
                for source in range(source_ranges[block, 0], source_ranges[block, 1], _CHUNK):
                    end = min(source + _CHUNK, source_ranges[block, 1])
                    _fill(dimension, load_vector(group, 0, WIDTH), points[source:end], kernels)
                    _add(kernels, densities[source:end], loaded[source], loaded[start], sums)
            for lane in range(min(WIDTH, stop - first)):
                for entry in range(SUMS):
                    out[first + lane, entry] = sums[entry * WIDTH + lane]


@inlined
def _stored(array: Floats, at: int) -> Vector:
    return vector_like(array, load_vector(array, at, WIDTH))


@inlined
def _given(densities: Floats, first: int) -> Vector:
    return vector_like(densities, splat_vector(densities, first, 1))


@internal
def _fill(dimension: int, x: Vector, sources: Floats, kernels: Floats) -> None:
    for q in range(len(sources)):
        r = vector_like(kernels, minus(splat_vector(sources[q], 0, 1), x))
        diagonal, skew, flux = radial_tensor(dimension, r, like(kernels, 1.0))
        store_vector(kernels, q * _BLOCK, WIDTH, diagonal)
        store_vector(kernels, q * _BLOCK + 3 * WIDTH, WIDTH, skew)
        store_vector(kernels, q * _BLOCK + TENSOR * WIDTH, WIDTH, times(flux, r))


@internal
def _add(
    kernels: Floats, densities: Floats, from_loaded: bool, at_loaded: bool, sums: Floats
) -> None:
    for k in range(DIPOLE if from_loaded else TRACTION):
        diagonal, skew = _stored(sums, k * TENSOR * WIDTH), _stored(sums, (k * TENSOR + 3) * WIDTH)
        for q in range(len(densities)):
            density = like(sums, densities[q, k])
            diagonal = plus(diagonal, times(density, _stored(kernels, q * _BLOCK)))
            skew = plus(skew, times(density, _stored(kernels, q * _BLOCK + 3 * WIDTH)))
        store_vector(sums, k * TENSOR * WIDTH, WIDTH, diagonal)
        store_vector(sums, (k * TENSOR + 3) * WIDTH, WIDTH, skew)
    for k in range(3 * (from_loaded or at_loaded)):
        layer, adjoint = _stored(sums, _LAYER * WIDTH), _stored(sums, (_ADJOINT + 3 * k) * WIDTH)
        for q in range(len(densities)):
            flux = like(sums, load(kernels, q * _BLOCK + (TENSOR + k) * WIDTH))
            layer = plus(layer, times(flux, _given(densities[q], DIPOLE + 3 * k)))
            adjoint = minus(adjoint, times(flux, _given(densities[q], TRACTION)))
        store_vector(sums, _LAYER * WIDTH, WIDTH, layer)
        store_vector(sums, (_ADJOINT + 3 * k) * WIDTH, WIDTH, adjoint)
