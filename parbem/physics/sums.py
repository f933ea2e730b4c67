"""Sums of a kernel over point sources."""

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.jit import compiled, integer, internal
from parbem.lanes import WIDTH
from parbem.physics.kernels import Kernel, add_gradient, applied
from parbem.vectors import add_vector, load_vector, minus, plus, splat_vector, zero_vector

SOURCE = 6  # numbers to a source: its place, then its normal
FIELD = 12  # numbers to a field: three components, then the gradient of each


@internal
def add_sources(
    kernel: Kernel,
    targets: Floats,
    at: int,
    sources: Floats,
    density: Floats,
    start: int,
    stop: int,
    with_gradient: bool,
    field: Floats,
    field_at: int,
) -> None:
    """Add the field of a run of sources at one group of targets. All arrays are flat."""
    x, value = load_vector(targets, at, WIDTH), zero_vector()
    for source in range(start, stop):
        r = minus(splat_vector(sources, SOURCE * source, 1), x)
        n, f = splat_vector(sources, SOURCE * source + 3, 1), splat_vector(density, 3 * source, 1)
        value = plus(value, applied(kernel, r, n, f))
        if with_gradient:
            add_gradient(kernel, r, n, f, field, field_at + 3 * WIDTH)
    add_vector(field, field_at, value)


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
    """For each range of targets, add the field of its own list of source ranges.

    `density` has three columns. `out` has three, or FIELD to take the gradient too.
    """
    group, field = np.zeros(3 * WIDTH), np.zeros(FIELD * WIDTH)
    flat_sources, flat_density = sources.reshape(-1), density.reshape(-1)
    width = out.shape[1]
    for row in range(len(target_ranges)):
        stop = target_ranges[row, 1]
        for first in range(target_ranges[row, 0], stop, WIDTH):
            for lane in range(WIDTH):
                for axis in range(3):
                    group[axis * WIDTH + lane] = targets[min(first + lane, stop - 1), axis]
            field[:] = 0.0
            for block in range(offsets[row], offsets[row + 1]):
                begin, end = source_ranges[block, 0], source_ranges[block, 1]
                add_sources(
                    kernel, group, integer(0), flat_sources, flat_density, begin, end, width > 3,
                    field, integer(0),
                )  # fmt: skip
            for lane in range(min(WIDTH, stop - first)):
                for entry in range(width):
                    out[first + lane, entry] += field[entry * WIDTH + lane]


def padded(values: Floats, width: int = 3) -> Floats:
    """Rows widened with zeros, as the compiled code takes them."""
    wide = np.zeros((len(values), width))
    wide[:, : values.shape[1]] = values
    return wide


def split_field(kernel: Kernel, field: Floats) -> tuple[Floats, Floats]:
    """Values (n, components) and gradients (n, components, dimension) from FIELD columns."""
    gradient = field[:, 3:].reshape(-1, 3, 3)[:, : kernel.components, : kernel.dimension]
    return field[:, : kernel.components], gradient


def point_load_field(
    kernel: Kernel, points: Floats, places: Floats, loads: Floats
) -> tuple[Floats, Floats]:
    """The value and gradient that point forces (Laplace: point sources) cause at the points."""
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
