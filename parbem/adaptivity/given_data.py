"""How well the elements' polynomials hold the given loads and displacements."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from parbem.adaptivity.singular_places import ExclusionRadius, SingularPlaces
from parbem.adaptivity.wedges import Kind
from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.elements import norms
from parbem.physics.medium import Medium
from parbem.records import joined
from parbem.spaces.discretization import Discretization
from parbem.spaces.lagrange import tensor_grid
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.patch_conditions import Conditions, Data
from parbem.spaces.scaled_surface import Surface

_SAMPLES = 20_000  # in all, so that a coarse mesh does not step over a narrow load
_MOST_ALONG = 4000  # samples along one element: bounds the cost of a long curve
_BISECTIONS = 30  # they place a jump to 1e-9 of its interval
_LASTING = 0.3  # of a step between samples: what is left of it after bisection, if it is a jump


class Misfit(NamedTuple):
    """By element and direction."""

    size: Floats  # over the largest value anywhere
    steepest: Floats  # (elements, 2, 2): the local coordinates where the data change most
    jumps: Floats  # by how much they jump there, likewise relative; zero if they are smooth


def given_fields(conditions: Conditions) -> Iterator[tuple[Bools, Data]]:
    """Yield the patches with loads and those with displacements, each with its function."""
    for given, data in (
        (conditions.loaded, conditions.free_traction),
        (conditions.displaced, conditions.displacement),
    ):
        if given.any():
            yield given, data


def data_misfit(
    surface: Surface, mesh: LocalMesh, degree: int, given: Bools, data: Data
) -> tuple[Misfit, float]:
    """Return how far the elements' polynomials miss some data, and the data's largest value."""
    elements, directions = np.flatnonzero(given[mesh.patch]), mesh.dimension - 1
    misfit = Misfit(np.zeros((len(mesh), 2)), np.zeros((len(mesh), 2, 2)), np.zeros((len(mesh), 2)))
    count = int(
        np.clip((_SAMPLES / max(len(elements), 1)) ** (1 / directions), degree + 2, _MOST_ALONG)
    )
    x = np.sin(np.pi / 2 * np.linspace(-1, 1, 2 * count + 1)[1::2])  # Chebyshev's points
    local = tensor_grid(x, x if directions == 2 else np.zeros(1))

    def values_at(which: Ints, local: Floats) -> Floats:
        frames = surface.frames(mesh.patch[which], mesh.params(which, local))
        return data(mesh.patch[which], frames.points, frames.normals)

    values = values_at(np.repeat(elements, len(local)), np.tile(local, (len(elements), 1)))
    largest = float(norms(values).max(initial=1e-300))
    values = values.reshape(len(elements), count, len(local) // count, 3) / largest
    polynomials, rows = np.linalg.qr(legendre.legvander(x, degree))[0], np.arange(len(elements))
    for k in range(directions):
        lines = np.moveaxis(values, 1 + k, 2)
        misfit.size[elements, k] = norms(lines - polynomials @ (polynomials.T @ lines)).max(
            axis=(1, 2)
        )
        steps = norms(np.diff(lines, axis=2))
        line, step = np.divmod(
            steps.reshape(len(rows), steps.shape[1] * (count - 1)).argmax(axis=1), count - 1
        )
        low, high = (
            np.column_stack([x[step + end], x[line] * (directions - 1)]) for end in range(2)
        )
        low, high = (low[:, ::-1].copy(), high[:, ::-1].copy()) if k else (low, high)
        below, above = lines[rows, line, step], lines[rows, line, step + 1]
        least, going = _LASTING * steps[rows, line, step], rows[misfit.size[elements, k] > 1e-9]
        for _ in range(_BISECTIONS):
            middle = (low + high)[going] / 2
            value = values_at(elements[going], middle) / largest
            lower = norms(value - below[going]) > norms(above[going] - value)
            high[going[lower]], above[going[lower]] = middle[lower], value[lower]
            low[going[~lower]], below[going[~lower]] = middle[~lower], value[~lower]
            if not len(going := going[norms(above - below)[going] > least[going]]):
                break
        misfit.steepest[elements, k] = (low + high) / 2
        misfit.jumps[elements[going], k] = norms(above - below)[going]
    return misfit, largest


def data_errors(
    conditions: Conditions,
    medium: Medium,
    discretization: Discretization,
    exclusion: ExclusionRadius,
) -> tuple[Floats, SingularPlaces]:
    """Return the data's misfit (elements, 2) as a stress, and the places where they jump in
    elements."""
    mesh, surface = discretization.mesh, discretization.surface
    errors, places = np.zeros((len(mesh), 2)), [SingularPlaces.none()]
    for given, data in given_fields(conditions):
        misfit, largest = data_misfit(surface, mesh, discretization.degree, given, data)
        stress = np.full((len(mesh), 2), largest * medium.shear_modulus)
        if data == conditions.displacement:
            stress *= discretization.degree / discretization.extents
        errors = np.maximum(errors, stress * misfit.size)
        element, k = np.nonzero(misfit.jumps)
        patches = np.tile(mesh.patch[element], (2, 1))
        points = surface.frames(
            patches[0], mesh.params(element, misfit.steepest[element, k])
        ).points
        kinds, faces = np.full(len(k), Kind.JUMP), surface.boundary.face_ids[patches].T
        # One point stands for the jump through all its element.
        radii = 2 * exclusion.at(patches, points)
        places.append(
            SingularPlaces(points, radii, kinds, faces, (stress * misfit.jumps)[element, k])
        )
    return errors, joined(places)
