"""Displacements of classical solutions. The plane ones are in plane strain."""

import numpy as np

from _sweep.model import YOUNG, ClosedForm, Floats, Tables, around


def lame_constants(poisson: float) -> tuple[float, float]:
    shear = YOUNG / (2 + 2 * poisson)
    return 2 * shear * poisson / (1 - 2 * poisson), shear


def stress_of(exact: ClosedForm, tables: Tables, points: Floats) -> Floats:
    """Total and 3 by 3, from central differences of the displacement."""
    step, size = 1e-5, points.shape[1]
    gradient, initial = np.zeros((len(points), 3, 3)), np.zeros((3, 3))
    for k, shift in enumerate(step * np.eye(size)):
        change = exact.displacement(points + shift) - exact.displacement(points - shift)
        gradient[:, :size, k] = change / (2 * step)
    poisson = tables["material"]["poisson"]
    initial[:size, :size] = tables["load"].get("initial_stress", 0)
    if size == 2:
        initial[2, 2] = poisson * np.trace(initial)
    first, shear = lame_constants(poisson)
    dilatation = np.einsum("nii,jk->njk", gradient, np.eye(3))
    return initial + first * dilatation + shear * (gradient + gradient.swapaxes(1, 2))


def inglis(major: float, minor: float, far: Floats, poisson: float) -> ClosedForm:
    """What an elliptic hole adds to a uniform stress, by Muskhelishvili's potentials."""
    radius, m = (major + minor) / 2, (major - minor) / (major + minor)
    mean, skew = np.trace(far) / 4, (far[1, 1] - far[0, 0]) / 2 + 1j * far[0, 1]
    decaying, kolosov = -(m * mean + np.conj(skew)), 3 - 4 * poisson
    focus = 2 * radius * np.sqrt(m)

    def displacement(points: Floats) -> Floats:
        z = points @ [1, 1j]
        zeta = (z + np.sqrt(z - focus) * np.sqrt(z + focus)) / (2 * radius)
        phi = radius * (mean * zeta + decaying / zeta)
        slope = (mean - decaying / zeta**2) / (1 - m / zeta**2)
        # The wall is free, which continues psi from phi.
        psi = -radius * (mean / zeta + np.conj(decaying) * zeta + (1 / zeta + m * zeta) * slope)
        total = kolosov * phi - z * np.conj(slope) - np.conj(psi)
        added = total - (kolosov - 1) * mean * z + np.conj(skew * z)
        return np.column_stack([added.real, added.imag]) / (2 * lame_constants(poisson)[1])

    return ClosedForm(displacement, around((0, 0), count=20_000) * [major, minor])


def lame(inner: float, outer: float, poisson: float, dimension: int) -> ClosedForm:
    """A tube or a hollow sphere under a unit pressure inside."""
    first, shear = lame_constants(poisson)
    mean = inner**dimension / (outer**dimension - inner**dimension)

    def displacement(points: Floats) -> Floats:
        decay = (outer / np.linalg.norm(points, axis=1, keepdims=True)) ** dimension
        swelling = 1 / (dimension * first + 2 * shear)
        return mean * points * (swelling + decay / (2 * shear * (dimension - 1)))

    return ClosedForm(displacement, inner * np.eye(dimension))


def goodier(far: Floats, poisson: float) -> ClosedForm:
    """What a spherical cavity of unit radius adds to a uniform stress."""
    shear, mean = lame_constants(poisson)[1], np.trace(far) / 3
    strain = (far - mean * np.eye(3)) / (2 * shear * (7 - 5 * poisson))

    def displacement(points: Floats) -> Floats:
        r, moved = np.linalg.norm(points, axis=1, keepdims=True), points @ strain
        radial = 7.5 * (moved * points).sum(axis=1, keepdims=True) * (r**-5 - r**-7)
        radial += mean / (4 * shear * r**3)
        return moved * (5 * (1 - 2 * poisson) / r**3 + 3 / r**5) + radial * points

    wall = np.random.default_rng(0).normal(size=(200_000, 3))
    return ClosedForm(displacement, wall / np.linalg.norm(wall, axis=1, keepdims=True))
