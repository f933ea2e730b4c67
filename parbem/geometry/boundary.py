"""The closed, oriented boundary of a model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.splines.patch import Patch

# In sizes or depths of the model: about where a finite element model of the ground would end.
_DATUM = 10.0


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
    # Of a half-space: the height of its free surface, which closes the boundary at its `rim`.
    ground_level: float | None = None

    @cached_property
    def rim(self) -> Ints:
        """Rows (patch, side): the sides at which the boundary ends in the ground surface."""
        found = [
            (index, side)
            for index, patch in enumerate(self.patches if self.ground_level is not None else ())
            for side in range(2 * patch.directions)
            if np.all(patch.points[..., -1].take(-(side % 2), side // 2) == self.ground_level)
        ]
        return np.array(found, dtype=np.int64).reshape(-1, 2)

    @property
    def centre(self) -> Floats:
        """The middle of the bounds."""
        return (self.bounds[0] + self.bounds[1]) / 2

    @property
    def size(self) -> float:
        """The diagonal of the bounds."""
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    @property
    def extent(self) -> float:
        """The size, or the depth of the lowest point under a ground surface if that is more."""
        level = self.ground_level
        return self.size if level is None else max(self.size, float(level - self.bounds[0, -1]))

    @property
    def datum(self) -> float:
        """The distance along a half-plane's surface at which a net force moves nothing."""
        return _DATUM * self.extent
