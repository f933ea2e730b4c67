"""What every reader returns."""

from dataclasses import dataclass, field, replace

from parbem.errors import InputError
from parbem.formats.drawing import Drawing, describe_layers
from parbem.geometry.boundary import Boundary
from parbem.geometry.boundary_assembly import assemble_boundary
from parbem.geometry.profile.smoothing import SUGGESTION
from parbem.splines.patch import Patch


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

    def boundary(self, *, exterior: bool = False, tolerance: float | None = None) -> Boundary:
        """Join the patches. Where a drawing's layers may be to blame, the refusal lists them."""
        drawing = self.drawing
        if drawing and drawing.ambiguity:
            raise InputError(
                f"{drawing.ambiguity}. Set geometry.layers to the layers of the part, or to all "
                f"if all are meant. {describe_layers(drawing.layers)}"
            )
        try:
            boundary = assemble_boundary(
                self.patches,
                exterior=exterior,
                face_ids=self.face_ids,
                face_names=self.face_names,
                tolerance=tolerance or self.tolerance,
                notes=self.notes,
            )
        except InputError as error:
            lines = [str(error), *(note for note in self.notes if SUGGESTION in note)]
            if drawing and (len(drawing.layers) > 1 or drawing.left_out):
                advice = "If some curves are not the part's, choose with geometry.layers."
                lines.append(f"{advice} {describe_layers(drawing.layers)}")
            raise InputError("\n".join(lines)) from None
        return replace(boundary, uncertainty=self.uncertainty)
