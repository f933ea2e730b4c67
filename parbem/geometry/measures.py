"""Volumes, areas, lengths and centroids of a boundary."""

from dataclasses import dataclass, replace

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.boundary import Boundary
from parbem.geometry.cell_integrals import cell_integrals
from parbem.geometry.closest import locator_of
from parbem.geometry.flat_cells import Cells, grid

_TOLERANCE = 1e-10  # of a patch's area, well beyond the digits that are printed
_MOST_HALVINGS = 12  # only a guard, for an integrand that is not smooth
_MOST_CELLS = 200_000  # along a fold the error never falls fast, and the cells keep doubling


@dataclass(frozen=True, eq=False)
class Measures:
    """In 2D, read area for volume and length for area."""

    enclosed: float  # the volume of the material; of an exterior domain, that of the openings
    boundary: float  # the area of all faces
    face_ids: Ints  # ascending
    face_measures: Floats
    face_centroids: Floats  # (faces, dimension)
    patch_measures: Floats
    patch_volumes: Floats  # each patch's share of the volume behind it


def measure(boundary: Boundary, counted: Bools | None = None) -> Measures:
    """Integrate adaptively, to a relative error below 1e-8. Faces have the `counted` patches."""
    locator = locator_of(boundary)
    elements, cells = locator.elements, locator.cells
    order = max(6, int(elements.degrees.max()) + 2)
    sums = np.zeros((len(boundary.patches), 5))
    allowed = None
    # About a point of the ground surface, the missing faces in it add nothing to a volume.
    level, up = boundary.ground_level, boundary.dimension - 1
    depth = 0.0 if level is None else level - elements.origin[up]
    for halvings in range(_MOST_HALVINGS + 1):
        patch = elements.patch[cells.element]
        rough, fine = (cell_integrals(elements, cells, points) for points in (order, order + 2))
        if allowed is None:
            allowed = _TOLERANCE * np.bincount(patch, fine.measure) / np.bincount(patch)
        error = np.abs(fine.measure - rough.measure)
        error += np.abs(fine.flux - rough.flux) / boundary.size
        again = error > allowed[patch]
        if halvings == _MOST_HALVINGS or again.sum() > _MOST_CELLS:
            again[:] = False
        values = np.column_stack(
            (fine.measure, fine.flux - depth * fine.normal[:, up], fine.moment)
        )
        np.add.at(sums, patch[~again], values[~again])
        if not again.any():
            break
        cells = _halved(cells.subset(again), elements.directions)

    ids, face = np.unique(boundary.face_ids, return_inverse=True)
    faces = np.zeros((len(ids), 5))
    np.add.at(faces, face, sums if counted is None else sums * counted[:, None])
    return Measures(
        enclosed=abs(float(sums[:, 1].sum())) / boundary.dimension,
        boundary=float(faces[:, 0].sum()),
        face_ids=ids,
        face_measures=faces[:, 0],
        face_centroids=elements.origin + faces[:, 2 : 2 + boundary.dimension] / faces[:, :1],
        patch_measures=sums[:, 0],
        patch_volumes=sums[:, 1] / boundary.dimension,
    )


def _halved(cells: Cells, directions: int) -> Cells:
    """Halve in every direction; the parts keep the boxes of the whole."""
    used = np.arange(2) < directions
    starts = grid(np.array([0.0, 0.5]), directions) * used
    corners = [cells.at(fractions)[1] for fractions in (starts, starts + np.where(used, 0.5, 1.0))]
    parents = np.repeat(np.arange(len(cells.element)), len(starts))
    return replace(cells.subset(parents), ranges=np.stack(corners, axis=1))
