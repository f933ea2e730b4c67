"""Sums of a kernel over point sources."""

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.jit import compiled, internal
from parbem.lanes import WIDTH
from parbem.physics.kernels import Kernel, applied, moment_applied, store_moment
from parbem.vectors import add_vector, load_vector, minus, plus, splat_vector, zero_vector

SOURCE = 6  # numbers to a source: its place, then its normal
_MOMENT = 7


@internal
def _add_sources(
    kernel: Kernel,
    targets: Floats,
    sources: Floats,
    density: Floats,
    start: int,
    stop: int,
    field: Floats,
) -> None:
    """Add the field of a run of sources at one group of targets. All arrays are flat."""
    x, value = load_vector(targets, 0, WIDTH), zero_vector()
    for source in range(start, stop):
        r = minus(splat_vector(sources, SOURCE * source, 1), x)
        n, f = splat_vector(sources, SOURCE * source + 3, 1), splat_vector(density, 3 * source, 1)
        value = plus(value, applied(kernel, r, n, f))
    add_vector(field, 0, value)


@internal
def _add_moments(
    kernel: Kernel,
    targets: Floats,
    sources: Floats,
    moments: Floats,
    start: int,
    stop: int,
    field: Floats,
) -> None:
    x, value = load_vector(targets, 0, WIDTH), zero_vector()
    for source in range(start, stop):
        r, at = minus(splat_vector(sources, SOURCE * source, 1), x), _MOMENT * source
        normal, skew = splat_vector(moments, at, 1), splat_vector(moments, at + 3, 1)
        value = plus(value, moment_applied(kernel, r, normal, skew, moments[at + 6]))
    add_vector(field, 0, value)


@compiled
def add_block_sums(
    kernel: Kernel,
    targets: Floats,
    sources: Floats,
    density: Floats,
    target_ranges: Ints,
    offsets: Ints,
    source_ranges: Ints,
    out: Floats,
) -> None:
    """Add to each range of targets the field of its own list of source ranges.

    `density` and `out` have three columns.
    """
    group, field = np.zeros(3 * WIDTH), np.zeros(3 * WIDTH)
    flat_sources, flat_density = sources.reshape(-1), density.reshape(-1)
    by_moments = kernel.double_layer and kernel.components > 1
    moments = np.empty(_MOMENT * len(sources) * by_moments)
    for k in range(len(moments) // _MOMENT):
        store_moment(kernel, sources[k, 3:], density[k], moments[_MOMENT * k :])
    for row in range(len(target_ranges)):
        stop = target_ranges[row, 1]
        for first in range(target_ranges[row, 0], stop, WIDTH):
            for lane in range(WIDTH):
                for axis in range(3):
                    group[axis * WIDTH + lane] = targets[min(first + lane, stop - 1), axis]
            field[:] = 0.0
            for block in range(offsets[row], offsets[row + 1]):
                begin, end = source_ranges[block, 0], source_ranges[block, 1]
                if by_moments:
                    _add_moments(kernel, group, flat_sources, moments, begin, end, field)
                else:
                    _add_sources(kernel, group, flat_sources, flat_density, begin, end, field)
            for lane in range(min(WIDTH, stop - first)):
                for entry in range(3):
                    out[first + lane, entry] += field[entry * WIDTH + lane]
