"""The displacement and the strain that point sources cause, by Kelvin's or Laplace's solution.

A source stands for both layers on a bit of the boundary: it has the force f = t dA and the moment
N = (n u' + u n') dA. With the symbols of `kernels.py`, w = 1 / |r|^2 and q = r'N r, its field is

    U t - T u = s [(1 + 2 e) g f + (2 e N r + p r) / |r|^d],        p = r.f - e tr N + d w q

Laplace's moment is the vector N = n u dA, and its field is s [g f + r.N / |r|^d].
"""

import numpy as np

from parbem.arrays import Floats, Ints, aligned_zeros, expand_ranges, offsets_of, padded
from parbem.jit import compiled, inlined
from parbem.lanes import WIDTH, load, total
from parbem.physics.kernels import Kernel, radial_terms
from parbem.vectors import Vector, dot, load_vector, minus, plus, splat_vector, times, zero_vector

SOURCE_SIZE = 12  # the place, the force, and the moment as xx, yy, zz, yz, zx, xy
BLOCK = SOURCE_SIZE * WIDTH  # compiled code takes sources in blocks, one in each lane
FIELD = 9  # the displacement, then the strain in the moment's order; or potential and gradient


def point_sources(
    kernel: Kernel, places: Floats, forces: Floats, areas: Floats, slips: Floats
) -> Floats:
    """Return sources as rows. `areas` are vectors along the normal, and `slips` the displacements
    there."""
    dipoles = padded(areas)[:, :, None] * padded(slips)[:, None]
    moments = padded(dipoles[:, :, 0], 6)
    if kernel.components > 1:
        moments = (dipoles + dipoles.swapaxes(1, 2))[:, (0, 1, 2, 1, 2, 0), (0, 1, 2, 2, 0, 1)]
    return np.hstack([padded(places), padded(forces), moments])


def in_blocks(sources: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Return runs of so many sources as flat blocks, and the first block of each run."""
    offsets = offsets_of(-(-counts // WIDTH))
    blocks = aligned_zeros(BLOCK * offsets[-1]).reshape(-1, SOURCE_SIZE, WIDTH)
    block, lane = np.divmod(expand_ranges(WIDTH * offsets[:-1], counts), WIDTH)
    blocks[block, :, lane] = sources
    return blocks.ravel(), offsets


def field_of_sources(kernel: Kernel, sources: Floats, targets: Floats) -> Floats:
    """Return the field (targets, FIELD) of some rows of sources."""
    blocks, out = in_blocks(sources, np.array([len(sources)]))[0], np.zeros((len(targets), FIELD))
    add_source_field(kernel, blocks, padded(targets), np.arange(len(targets)), out)
    return out


def point_load_field(
    kernel: Kernel, points: Floats, places: Floats, loads: Floats
) -> tuple[Floats, Floats]:
    """Return the value and strain that point forces (Laplace: point sources) cause at points."""
    sources = point_sources(kernel, places, loads, 0 * places, 0 * loads)
    return split_field(kernel, field_of_sources(kernel, sources, points))


def split_field(kernel: Kernel, field: Floats) -> tuple[Floats, Floats]:
    """Split FIELD columns into values (n, components) and strains (n, components, dimension).
    Laplace's strain is the gradient."""
    layout = [[3, 4, 5]] if kernel.components == 1 else [[3, 8, 7], [8, 4, 6], [7, 6, 5]]
    strain = field[:, layout][:, : kernel.components, : kernel.dimension]
    return field[:, : kernel.components], strain


@compiled
def add_source_field(
    kernel: Kernel, blocks: Floats, targets: Floats, rows: Ints, out: Floats
) -> None:
    """Add the field of some blocks of sources, at these rows of the targets."""
    for row in rows:
        x = splat_vector(targets[row], 0, 1)
        value, normal, shear = zero_vector(), zero_vector(), zero_vector()
        if kernel.components == 1:
            for at in range(0, len(blocks), BLOCK):
                a, b = _laplace_field(kernel, blocks, at, x)
                value, normal = plus(value, a), plus(normal, b)
        else:
            for at in range(0, len(blocks), BLOCK):
                a, b, c = _kelvin_field(kernel, blocks, at, x)
                value, normal, shear = plus(value, a), minus(normal, b), minus(shear, c)
        _add_totals(out, row, 0, kernel.scale, value)
        _add_totals(out, row, 3, kernel.scale, normal)
        _add_totals(out, row, 6, 0.5 * kernel.scale, shear)


@inlined
def _add_totals(out: Floats, row: int, column: int, factor: float, lanes: Vector) -> None:
    out[row, column] += factor * total(lanes[0])
    out[row, column + 1] += factor * total(lanes[1])
    out[row, column + 2] += factor * total(lanes[2])


@inlined
def _laplace_field(kernel: Kernel, blocks: Floats, at: int, x: Vector) -> tuple[Vector, Vector]:
    """Return the potential and its gradient, over s."""
    r, f = minus(load_vector(blocks, at, WIDTH), x), load(blocks, at + 3 * WIDTH)
    moment, zero = load_vector(blocks, at + 6 * WIDTH, WIDTH), zero_vector()
    (g, decay, w), along = radial_terms(kernel, r), dot(r, moment)
    gradient = minus(times(f + kernel.dimension * w * along, r), moment)
    return (g * f + decay * along, zero[0], zero[0]), times(decay, gradient)


@inlined
def _kelvin_field(
    kernel: Kernel, blocks: Floats, at: int, x: Vector
) -> tuple[Vector, Vector, Vector]:
    """Return the displacement, and its normal and engineering shear strains by r, over s.

    The strain is [2 e N + p I + (a r' + r a') / 2] / |r|^d.
    """
    r, f = minus(load_vector(blocks, at, WIDTH), x), load_vector(blocks, at + 3 * WIDTH, WIDTH)
    xx, yy, zz = load_vector(blocks, at + 6 * WIDTH, WIDTH)
    yz, zx, xy = load_vector(blocks, at + 9 * WIDTH, WIDTH)
    (g, decay, w), e = radial_terms(kernel, r), 1.0 - 2.0 * kernel.poisson
    image = dot(r, (xx, xy, zx)), dot(r, (xy, yy, yz)), dot(r, (zx, yz, zz))
    dw, q = kernel.dimension * w, dot(r, image)
    p, direct = decay * (dot(r, f) - e * (xx + yy + zz) + dw * q), 2.0 * e * decay
    value = plus(plus(times((1.0 + 2.0 * e) * g, f), times(direct, image)), times(p, r))
    a = minus(times((2.0 - 2.0 * e) * dw * decay, image), times(direct, f))
    a = minus(a, times(dw * (2.0 * w * q * decay + p), r))
    normal = direct * xx + a[0] * r[0], direct * yy + a[1] * r[1], direct * zz + a[2] * r[2]
    shear = a[1] * r[2] + a[2] * r[1], a[2] * r[0] + a[0] * r[2], a[0] * r[1] + a[1] * r[0]
    return value, plus(normal, (p, p, p)), plus(shear, times(2.0 * direct, (yz, zx, xy)))
