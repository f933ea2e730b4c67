"""Sums of a kernel over point sources."""

import numpy as np

from parbem.arrays import Floats, Ints, padded
from parbem.jit import compiled, integer, internal
from parbem.lanes import WIDTH
from parbem.physics.kernels import (
    Kernel,
    applied,
    applied_with_strain,
    moment_applied,
    store_moment,
)
from parbem.vectors import add_vector, load_vector, minus, plus, splat_vector, zero_vector

SOURCE = 6  # numbers to a source: its place, then its normal
FIELD = 12  # numbers to a field: three components, then six of strain or nine row sums
_MOMENT = 7


@internal
def add_sources(
    kernel: Kernel,
    targets: Floats,
    at: int,
    sources: Floats,
    density: Floats,
    start: int,
    stop: int,
    with_strain: bool,
    field: Floats,
    field_at: int,
) -> None:
    """Add the field of a run of sources at one group of targets. All arrays are flat."""
    x, value = load_vector(targets, at, WIDTH), zero_vector()
    normal, skew = zero_vector(), zero_vector()
    for source in range(start, stop):
        r = minus(splat_vector(sources, SOURCE * source, 1), x)
        n, f = splat_vector(sources, SOURCE * source + 3, 1), splat_vector(density, 3 * source, 1)
        if with_strain:
            a, b, c = applied_with_strain(kernel, r, n, f)
            value, normal, skew = plus(value, a), plus(normal, b), plus(skew, c)
        else:
            value = plus(value, applied(kernel, r, n, f))
    add_vector(field, field_at, value)
    if with_strain:
        add_vector(field, field_at + 3 * WIDTH, normal)
        add_vector(field, field_at + 6 * WIDTH, skew)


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

    `density` has three columns. `out` has three, or FIELD to take the strain too.
    """
    group, field = np.zeros(3 * WIDTH), np.zeros(FIELD * WIDTH)
    flat_sources, flat_density = sources.reshape(-1), density.reshape(-1)
    width = out.shape[1]
    by_moments = kernel.double_layer and kernel.components > 1 and width == 3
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
                    continue
                add_sources(
                    kernel, group, integer(0), flat_sources, flat_density, begin, end, width > 3,
                    field, integer(0),
                )  # fmt: skip
            for lane in range(min(WIDTH, stop - first)):
                for entry in range(width):
                    out[first + lane, entry] += field[entry * WIDTH + lane]


def split_field(kernel: Kernel, field: Floats) -> tuple[Floats, Floats]:
    """Split FIELD columns into values (n, components) and strains (n, components, dimension).
    Laplace's strain is the gradient."""
    layout = [[3, 4, 5]] if kernel.components == 1 else [[3, 8, 7], [8, 4, 6], [7, 6, 5]]
    strain = field[:, layout][:, : kernel.components, : kernel.dimension]
    return field[:, : kernel.components], strain


def point_load_field(
    kernel: Kernel, points: Floats, places: Floats, loads: Floats
) -> tuple[Floats, Floats]:
    """Return the value and strain that point forces (Laplace: point sources) cause at the
    points."""
    field = np.zeros((len(points), FIELD))
    add_block_sums(
        kernel,
        padded(points),
        padded(places, SOURCE),
        padded(loads),
        np.array([[0, len(points)]]),
        np.array([0, 1]),
        np.array([[0, len(places)]]),
        field,
    )
    return split_field(kernel, field)
