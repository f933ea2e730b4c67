"""What every reader returns."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from parbem.errors import InputError
from parbem.formats.drawing import Drawing, describe_layers
from parbem.geometry.boundary import Boundary
from parbem.geometry.boundary_assembly import assemble_boundary, checked_pieces
from parbem.geometry.cell_boundaries import CheckedCells
from parbem.geometry.cell_complex import find_cells
from parbem.geometry.cell_faults import Source
from parbem.geometry.cell_notices import about_buried_solids
from parbem.geometry.faults import name_faces
from parbem.geometry.profile.smoothing import SUGGESTION
from parbem.geometry.subdomain_set import Subdomains
from parbem.geometry.tolerance import Scale
from parbem.splines.patch import Patch


class CadFaces(NamedTuple):
    """The faces of a CAD file as Open CASCADE holds them, for shapes to be imprinted on."""

    ids: list[int]
    shapes: Callable[[], dict[int, Any]]  # by face id; it may have to read the file again
    scale: float  # the kernel's unit of length, in the user's


@dataclass
class PatchSet:
    """The boundary patches of a file, not yet joined or oriented."""

    patches: list[Patch]
    face_ids: list[int] | None = None  # of each patch; None: each smooth piece is a face
    # By face id; where face_ids is None, by the patch's place in the list, from 1.
    face_names: dict[int, tuple[str, ...]] = field(default_factory=dict)
    tolerance: float | None = None  # a length; None: relative to the model
    notes: list[str] = field(default_factory=list)
    uncertainty: float = 0.0  # a length: how far mending and smoothing moved the patches
    drawing: Drawing | None = None
    # By face id: what messages call its shape or solid. The other faces are the file's.
    sources: dict[int, str] = field(default_factory=dict)
    cad_faces: CadFaces | None = None

    def boundary(self, *, exterior: bool = False, tolerance: float | None = None) -> Boundary:
        """Return the boundary of bodies that do not touch."""
        with self._blaming_layers():
            boundary = assemble_boundary(
                self.patches,
                exterior=exterior,
                face_ids=self.face_ids,
                face_names=self.face_names,
                tolerance=tolerance or self.tolerance,
                notes=self.notes,
            )
        return replace(boundary, uncertainty=self.uncertainty)

    def apart(self, exterior: bool, tolerance: float | None) -> Boundary | None:
        """Return the boundary, or None if bodies touch or `cells` has a fault to name."""
        try:
            boundary = self.boundary(exterior=exterior, tolerance=tolerance)
        except InputError:
            return None
        # Sides that coincide are parted by a tighter tolerance, if a gap lies between them.
        asked = tolerance or self.tolerance or 2 * Scale(self.patches).tightest
        if boundary.tolerance < asked and boundary.body_ids.max() > 0:
            with suppress(InputError):
                if np.bincount(self.cells(tolerance=tolerance).complex.copies.patch).max() > 1:
                    return None
        return boundary

    def cells(self, *, tolerance: float | None = None) -> CheckedCells:
        """Return the cells into which the patches cut space."""
        with self._blaming_layers():
            pieces, ids, names = checked_pieces(self.patches, self.face_ids, self.face_names)
            labels = [self.sources.get(face, "the file") for face in ids.tolist()]
            numbers = {label: index for index, label in enumerate(dict.fromkeys(labels))}
            sources = np.array([numbers[label] for label in labels])
            cells = find_cells(pieces, ids, sources, tolerance or self.tolerance)
            if self.drawing and self.drawing.copies:
                cells = cells.with_redrawn(self.drawing.copies, self.drawing.slack)
            notes = list(self.notes)
            if len(lost := np.setdiff1d(ids, cells.copies.face_ids)):
                notes.append(
                    f"Left out as narrower than {cells.tolerance:.1g}: {name_faces(lost)}."
                )
            solids = set(self._solids().values())
            named = [Source(label, label in solids) for label in numbers]
            return CheckedCells(cells, named, names, notes, self.uncertainty)

    def named(self, subdomains: Subdomains) -> Subdomains:
        """Return the subdomains of these patches with the names of an assembly's solids."""
        if len(set((solids := self._solids()).values())) < 2:
            return subdomains
        named = replace(subdomains, solids=solids)
        return replace(named, warnings=(*named.warnings, *about_buried_solids(named)))

    def _solids(self) -> dict[int, str]:
        return {face: self.sources[face] for face in self.cad_faces.ids} if self.cad_faces else {}

    @contextmanager
    def _blaming_layers(self) -> Iterator[None]:
        """Where a drawing's layers may be to blame, a refusal lists them."""
        drawing = self.drawing
        if drawing and drawing.ambiguity:
            raise InputError(
                f"{drawing.ambiguity}. Set geometry.layers to the layers of the part, or to all "
                f"if all are meant. {describe_layers(drawing.layers)}"
            )
        try:
            yield
        except InputError as error:
            lines = [str(error), *(note for note in self.notes if SUGGESTION in note)]
            if drawing and (len(drawing.layers) > 1 or drawing.left_out):
                advice = "If some curves are not the part's, choose with geometry.layers."
                lines.append(f"{advice} {describe_layers(drawing.layers)}")
            raise InputError("\n".join(lines)) from None
