"""Sums of a half-space's image term over point sources."""

import numpy as np

from parbem.arrays import Floats, Ints, aligned_zeros, offsets_of
from parbem.jit import compiled, internal
from parbem.lanes import WIDTH, load
from parbem.physics.image_kernels import SCRATCH, ImageKernels, store_kernels
from parbem.threads import share_rows
from parbem.vectors import Vector, add_vector, load_vector, plus, splat_vector, times, zero_vector

_CHUNK = 16  # sources whose kernels stay in the cache


def image_sums(
    kernels: ImageKernels,
    targets: Floats,
    sources: Floats,
    densities: Floats,
    couplings: tuple[Ints, Ints, Ints] | None = None,
) -> Floats:
    """Return the test densities' potentials at the targets.

    `couplings` are ranges of targets, the offsets of their lists, and the listed ranges of sources.
    Without them, all sources act on all targets.
    """
    count, tests, trials = kernels.factors.shape
    by_vector = kernels.factors.swapaxes(1, 2).reshape(count, trials // 3, 3, tests)
    used = by_vector.any(axis=(2, 3))
    every = np.array([[0, len(targets)]]), np.array([0, 1]), np.array([[0, len(sources)]])
    ranges, offsets, listed = couplings or every
    form = np.argwhere(used).copy(), by_vector[used].reshape(-1, tests).T.copy()
    targets, sources, densities = map(np.ascontiguousarray, (targets, sources, densities))
    parts = {}  # each thread has sums of its own, since ranges of targets may overlap

    def of_rows(first: int, last: int) -> None:
        rows = ranges[first:last], offsets[first : last + 1], listed
        room = aligned_zeros(SCRATCH + _CHUNK * count * WIDTH)
        parts[first] = _sums(kernels, *form, targets, sources, densities, *rows, room)

    sources_before = offsets_of(listed[:, 1] - listed[:, 0])[offsets]
    share_rows(of_rows, offsets_of(np.diff(sources_before) * (ranges[:, 1] - ranges[:, 0])))
    return sum((parts[first] for first in sorted(parts)), np.zeros((len(targets), tests)))


@compiled
def _sums(
    kernels: ImageKernels,
    products: Ints,
    factors: Floats,
    targets: Floats,
    sources: Floats,
    densities: Floats,
    target_ranges: Ints,
    offsets: Ints,
    source_ranges: Ints,
    room: Floats,
) -> Floats:
    """Return the sums at the targets. `products` pair a kernel with three densities, and `factors`
    combine their sums."""
    out, group = np.zeros((len(targets), len(factors))), np.empty(3 * WIDTH)
    sums, combined = np.empty((factors.shape[1], WIDTH)), np.empty((len(factors), WIDTH))
    flat_sums = sums.reshape(-1)
    for row in range(len(target_ranges)):
        start, stop = target_ranges[row, 0], target_ranges[row, 1]
        for first in range(start, stop, WIDTH):
            for at in range(3 * WIDTH):
                group[at] = targets[min(first + at % WIDTH, stop - 1), at // WIDTH]
            x = load_vector(group, 0, WIDTH)
            flat_sums[:] = 0.0
            for block in range(offsets[row], offsets[row + 1]):
                for begin in range(source_ranges[block, 0], source_ranges[block, 1], _CHUNK):
                    end = min(begin + _CHUNK, source_ranges[block, 1])
                    own = sources[begin:end], densities[begin:end]
                    _add(kernels, products, x, own[0], own[1], room, flat_sums)
            np.dot(factors, sums, combined)
            for lane in range(min(WIDTH, stop - first)):
                for test in range(len(factors)):
                    out[first + lane, test] += combined[test, lane]
    return out


@internal
def _add(
    kernels: ImageKernels,
    products: Ints,
    x: Vector,
    sources: Floats,
    densities: Floats,
    room: Floats,
    sums: Floats,
) -> None:
    values = room[SCRATCH:]
    for q in range(len(sources)):
        y = splat_vector(sources[q], 0, 1)
        store_kernels(kernels, x, y, room, values[q * WIDTH :], len(sources) * WIDTH)
    for k in range(len(products)):
        own, column = values[products[k, 0] * len(sources) * WIDTH :], 3 * products[k, 1]
        total = zero_vector()
        for q in range(len(sources)):
            density = splat_vector(densities[q], column, 1)
            total = plus(total, times(load(own, q * WIDTH), density))
        add_vector(sums, 3 * k * WIDTH, total)
