"""The closed, oriented boundary of a model."""

from dataclasses import dataclass

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.splines.patch import Patch


@dataclass(frozen=True, eq=False)
class Boundary:
    """Patches that enclose the material, in the user's units.

    Normals point out of the material: du x dv on a surface, (t_y, -t_x) on a curve.
    Sides 0 to 3 are u = 0, u = 1, v = 0, v = 1; a curve has sides 0 and 1.
    """

    dimension: int
    patches: tuple[Patch, ...]  # untrimmed, knots clamped on [0, 1], no kink inside
    face_ids: Ints  # of each patch, from 1; a trimmed CAD face is several patches with one id
    face_names: dict[int, tuple[str, ...]]  # names from the file, by face id
    # Rows (patch_a, side_a, patch_b, side_b, reversed): sides that coincide point by point at
    # equal or reversed parameter, each pair once. Sides that touch otherwise are not listed.
    joins: Ints
    poles: Ints  # rows (patch, side): sides collapsed to a point
    body_ids: Ints  # of each patch: its piece of material, from 0; -1 for the unbounded piece
    exterior: bool
    tolerance: float  # a length: gaps below it are closed
    bounds: Floats  # (2, dimension)
    notes: tuple[str, ...] = ()  # sentences for the user
    uncertainty: float = 0.0  # a length: how far faces may lie from where their drawing put them

    @property
    def centre(self) -> Floats:
        """The middle of the bounds."""
        return (self.bounds[0] + self.bounds[1]) / 2

    @property
    def size(self) -> float:
        """The diagonal of the bounds."""
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))
