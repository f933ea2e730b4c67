"""The kernels of the Galerkin operators' terms: Kelvin's, and a half-space's image."""

from collections.abc import Callable
from functools import partial
from math import log, sinh

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.galerkin.element_blocks import ElementBlocks, ElementPairs
from parbem.galerkin.operator_term import TermKernel
from parbem.mpi.comm import Comm
from parbem.physics.image_kernels import operator_kernels
from parbem.physics.image_sums import image_sums
from parbem.physics.kernels import Kernel
from parbem.physics.regularized import forms_of
from parbem.physics.regularized_sums import SUMS, potentials_matrix, regularized_sums
from parbem.quadrature.composite_rules import broken_at_corners
from parbem.quadrature.element_pairs import PairWork, integrate_pairs
from parbem.quadrature.image_pairs import ImagePairWork, integrate_image_pairs
from parbem.quadrature.pair_geometry import pair_geometry
from parbem.quadrature.pair_rules import Precision, pair_rules
from parbem.spaces.discretization import Discretization
from parbem.spaces.gauss_rules import make_rule
from parbem.threads import one_per_thread, share_rows

_ROUGHER = 1000  # times the tolerance, for a preconditioner: that costs it no iteration


def term_kernels(
    comm: Comm,
    discretization: Discretization,
    kernel: Kernel,
    loaded: Bools,
    precision: Precision,
    eta: float,
    stores_near: bool,
) -> tuple[list[TermKernel], Floats]:
    """Return the terms, Kelvin's first. Also return for each element and direction a number that
    tells its outer rule from any other."""
    simple = pair_rules(discretization.basis, precision)
    plain = pair_geometry(discretization, precision.poles)
    rules, geometry = simple, plain
    if kernel.dimension == 3:
        rules, geometry = broken_at_corners(simple, plain, discretization.adjacency, loaded)
    gap = np.inf if stores_near else _close_gap(kernel.dimension, precision)
    pairs = ElementPairs.of(plain, eta, gap)
    bounds = pairs.shared_by_cost(loaded, comm.size)
    forms = forms_of(kernel)
    integrate = _with_work(integrate_pairs, partial(PairWork.of, rules, geometry, forms))
    rough = simple._replace(
        choice=make_rule(min(_ROUGHER * precision.tolerance, 0.01), simple.least_gauss)
    )
    roughly = _with_work(integrate_pairs, partial(PairWork.of, rough, plain, forms))
    sums = partial(_kelvin_sums, kernel.dimension, potentials_matrix(forms))
    terms = [TermKernel(ElementBlocks.of(pairs, bounds, comm.rank), integrate, roughly, sums)]

    if ground := discretization.surface.ground:
        image = operator_kernels(kernel, *ground)
        work = partial(
            ImagePairWork.of, image, simple, plain, discretization.basis, kernel.components
        )
        integrate = _with_work(integrate_image_pairs, work)
        terms.append(
            TermKernel(
                ElementBlocks.of(ElementPairs.of(plain, eta, gap, image.images), bounds, comm.rank),
                integrate,
                integrate,
                lambda points, densities, _, blocks: image_sums(
                    image, points, points, densities.astype(float), blocks
                ),
            )
        )
    used = np.arange(rules.nodes.shape[1]) < rules.counts[:, None]
    return terms, (used * np.exp(rules.nodes)).sum(axis=1)[rules.most_gauss + geometry.poles]


def _with_work(integrate: Callable[..., None], make: Callable[[], object]) -> Callable[..., None]:
    work = one_per_thread(make)
    return lambda *arguments: integrate(work(), *arguments)


def _close_gap(dimension: int, precision: Precision) -> float:
    """Return the gap, in half-lengths, from which the far field's Gauss rule meets the tolerance.
    On a curve a block is smaller than the kernel at its points, so all near ones are stored."""
    return sinh(-log(precision.tolerance) / (2 * precision.order)) if dimension == 3 else np.inf


def _kelvin_sums(
    dimension: int,
    to_potentials: Floats,
    points: Floats,
    densities: Floats,
    loaded: Bools,
    blocks: tuple[Ints, Ints, Ints],
) -> Floats:
    (targets, offsets, sources), sums = blocks, np.zeros((len(points), SUMS))

    def of_rows(first: int, last: int) -> None:
        rows = targets[first:last], offsets[first : last + 1], sources
        regularized_sums(dimension, points, densities, loaded, *rows, sums)

    share_rows(of_rows, offsets)
    return sums @ to_potentials
