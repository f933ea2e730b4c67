"""What every reader returns."""

from dataclasses import dataclass, field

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
