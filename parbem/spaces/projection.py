"""Projections: of points onto patches, and of loads onto the elements' polynomials."""

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.spaces.isoparametric import ElementShapes
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.scaled_surface import Surface

_NEWTON_STEPS = 4  # from a close start, each doubles the digits


def feet_on_patches(
    surface: Surface,
    patches: Ints,
    params: Floats,
    points: Floats,
    lower: Floats | float = 0.0,
    upper: Floats | float = 1.0,
) -> Floats:
    """Return the parameters closest to the points within bounds, by Gauss and Newton's method."""
    for _ in range(_NEWTON_STEPS):
        frames = surface.frames(patches, params)
        metric = frames.tangents @ frames.tangents.swapaxes(1, 2)
        slope = np.einsum("nkd,nd->nk", frames.tangents, points - frames.points)
        free = np.linalg.solve(metric * (1 + 1e-6 * np.eye(2)), slope[..., None])[..., 0]
        step = np.clip(params + free, lower, upper) - params
        # Where a bound stops one parameter, the other slides along it.
        for k in range(2):
            step[:, k] = (slope[:, k] - metric[:, 0, 1] * step[:, 1 - k]) / metric[:, k, k]
            step = np.clip(params + step, lower, upper) - params
        params = params + step
    return params


def mass_matrices(shapes: ElementShapes) -> Floats:
    """Return the elements' mass matrices, as (elements, functions, functions)."""
    local, weights = shapes.basis.gauss_rule(2 * shapes.basis.degree + 1)
    values, areas = shapes.basis.values(local), np.linalg.norm(shapes.on_each(local)[1], axis=2)
    return (values.T * (weights * areas)[:, None]) @ values


def project_traction(surface: Surface, shapes: ElementShapes, conditions: Conditions) -> Floats:
    """Return the coefficients (elements, functions, components) with the applied loads' own
    moments."""
    loaded, count = np.flatnonzero(conditions.loaded[shapes.mesh.patch]), conditions.components
    coefficients = np.zeros((len(shapes.mesh), shapes.basis.size, count))
    if len(loaded):
        some = ElementShapes(shapes.mesh.take(loaded), shapes.basis, shapes.nodes[loaded])
        local, weights = shapes.basis.gauss_rule(2 * shapes.basis.degree + 1)
        (patches, params), normals = some.mesh.on_each(local), some.on_each(local)[1]
        areas = np.linalg.norm(normals, axis=2, keepdims=True)
        # The element's own normals, with which a uniform stress is in balance.
        where = surface.frames(patches, params).points, (normals / areas).reshape(-1, 3)
        forces = conditions.free_traction(patches, *where).reshape(normals.shape) * areas
        moments = shapes.basis.values(local).T * weights @ forces[..., :count]
        coefficients[loaded] = np.linalg.solve(mass_matrices(some), moments)
    return coefficients


def spring_matrices(shapes: ElementShapes, conditions: Conditions) -> tuple[Ints, Floats]:
    """Return the elements on springs, and their stiffness matrices."""
    on = np.flatnonzero(conditions.springs.any(axis=1)[shapes.mesh.patch])
    count = conditions.components
    local, weights = shapes.basis.gauss_rule(2 * shapes.basis.degree + 1)
    normals = ElementShapes(shapes.mesh.take(on), shapes.basis, shapes.nodes[on]).on_each(local)[1]
    areas = np.linalg.norm(normals, axis=2, keepdims=True)
    along = (normals / areas)[..., :count, None] * (normals / areas)[..., None, :count]
    normal, shear = conditions.springs[shapes.mesh.patch[on]].T[:, :, None, None, None]
    stiffness = (normal * along + shear * (np.eye(count) - along)) * areas[..., None]
    values, size = shapes.basis.values(local), shapes.basis.size * count
    products = np.einsum("q,qa,qb->qab", weights, values, values)
    matrices = np.einsum("qab,eqij->eaibj", products, stiffness, optimize=True)
    return on, matrices.reshape(len(on), size, size)
