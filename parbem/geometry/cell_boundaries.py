"""From the cells of a model, and what fills them, to subdomains and bonds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parbem.arrays import Ints
from parbem.geometry.boundary_assembly import Names, assemble_pieces
from parbem.geometry.cell_complex import UNBOUNDED, CellComplex
from parbem.geometry.cell_faults import Source, enclosing_sources, find_touches
from parbem.geometry.cell_notices import about_gaps_between, about_touches
from parbem.geometry.subdomain_set import BASE, VOID, Subdomains


class CheckedCells:
    """Cells whose shapes neither cross nor overlap. Raises InputError if they do."""

    def __init__(
        self,
        cells: CellComplex,
        sources: Sequence[Source],
        face_names: Names,
        notes: Sequence[str],
        uncertainty: float,
    ) -> None:
        self.complex = cells
        self.touches = find_touches(cells, sources)
        self._within = enclosing_sources(cells, sources)
        self._face_names, self._notes, self._uncertainty = face_names, notes, uncertainty

    def subdomains(self, materials: Ints) -> Subdomains:
        """Give each cell that is ever material its boundary. `materials` has a column a cell."""
        cells, is_empty = self.complex, (materials == VOID).all(axis=0)
        cell_of_half, face_ids = cells.cells.ravel(), self._faces_of_halves()
        places = np.full((len(cell_of_half), 2), -1)
        is_gap = np.array([not sources for sources in self._within])
        boundaries, notes = [], [*self._notes, *about_gaps_between(cells, is_gap, is_empty)]
        first_faces = np.full(cells.count, face_ids.max())
        np.minimum.at(first_faces, cell_of_half, face_ids * (cell_of_half != UNBOUNDED))
        present = [cell for cell in np.argsort(first_faces, kind="stable") if not is_empty[cell]]
        for index, cell in enumerate(present):
            halves = np.flatnonzero(cell_of_half == cell)
            halves = halves[np.argsort(face_ids[halves], kind="stable")]
            boundary = assemble_pieces(
                [cells.patches[half // 2] for half in halves],
                face_ids[halves],
                self._face_names,
                exterior=bool(cell == UNBOUNDED),
                tolerance=cells.tolerance,
            )
            assert len(boundary.patches) == len(halves), "slivers were left out before"
            places[halves, 0], places[halves, 1] = index, np.arange(len(halves))
            notes += boundary.notes
            boundaries.append(
                replace(
                    boundary, tolerance=cells.tolerance, uncertainty=self._uncertainty, notes=()
                )
            )
        pairs = places.reshape(-1, 2, 2)
        pairs = pairs[(pairs[:, :, 0] >= 0).all(axis=1)]
        pairs = np.where((pairs[:, 0, 0] < pairs[:, 1, 0])[:, None, None], pairs, pairs[:, ::-1])
        bonds = np.unique(pairs.reshape(-1, 4), axis=0)
        if len(boundaries) == 1:
            boundaries = [replace(boundaries[0], notes=tuple(notes))]
        warnings = tuple(about_touches(cells, self.touches, is_empty))
        return Subdomains(tuple(boundaries), bonds, materials[:, present], tuple(notes), warnings)

    def _faces_of_halves(self) -> Ints:
        """Return each half's face id. Where shapes share a face, a cell takes the number from the
        innermost that holds it."""
        cells, copies = self.complex, self.complex.copies
        face_ids = np.repeat(cells.face_ids, 2)
        held = Counter(source for sources in self._within for source in sources)
        fewest = np.full(len(face_ids), np.inf)
        for k in np.flatnonzero(np.bincount(copies.patch)[copies.patch] > 1):
            source = copies.sources[k]
            for half, cell in enumerate(cells.cells[copies.patch[k]], 2 * copies.patch[k]):
                if source in self._within[cell] and held[source] < fewest[half]:
                    face_ids[half], fewest[half] = copies.face_ids[k], held[source]
        return face_ids


def with_holes(cells: CellComplex, materials: Ints, exterior: bool) -> Ints:
    """Return the material of each cell, with VOID for each BASE that lies directly inside material.

    A cell lies directly inside the neighbours by which it is first reached from outside. A face
    that two shapes share leads from one of them into the other, and so no deeper.
    """
    steps = np.concatenate((cells.cells, cells.cells[:, ::-1]))
    deeper = np.tile(~cells.shared, 2)
    filled, reached = materials != BASE, np.arange(cells.count) == UNBOUNDED
    hollow = reached & (not exterior)
    while (onward := reached[steps[:, 0]] & ~reached[steps[:, 1]]).any():
        if (onward & deeper).any():
            outer, inner = steps[onward & deeper].T
            np.logical_or.at(hollow, inner, filled[outer] | ~hollow[outer])
        else:
            beside, inner = steps[onward].T
            np.logical_or.at(hollow, inner, hollow[beside])
        reached[inner] = True
    return np.where(hollow & ~filled, VOID, materials)
