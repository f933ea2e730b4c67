"""load.in_situ: the ground's stress as rock engineers write it, with compression positive.

Directions are taken in (east, north, up), which is (x, y, z) in 3D. A 2D model is a vertical
section, seen from the south: x is east, y is up and z is south.
"""

from itertools import combinations
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from parbem.arrays import Floats
from parbem.case.values import KeyProblem, Number, Positive, Table, to_number

ASKEW_DEGREES = 2.0  # measured directions are quoted in whole degrees, and each may be one off
_SECTION_AXES = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


def _to_ratios(value: Any) -> float | tuple[float, ...]:
    if isinstance(value, list) and len(value) != 2:
        raise ValueError(f"must be one number, or the two of [kH, kh], not {len(value)}")
    ratios = tuple(map(to_number, value if isinstance(value, list) else [value]))
    if min(ratios) < 0:
        raise ValueError(f"must be at least 0, not {min(ratios):g}")
    return ratios if isinstance(value, list) else ratios[0]


def _direction(trend: float, plunge: float) -> Floats:
    azimuth, dip = np.radians([trend, plunge])
    return np.array([np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), -np.sin(dip)])


class PrincipalStress(Table):
    stress: Number
    trend: Number | None = None
    plunge: Annotated[Number, Field(ge=-90, le=90)] | None = None

    @property
    def direction(self) -> Floats | None:
        return None if self.plunge is None else _direction(self.trend or 0.0, self.plunge)

    @model_validator(mode="after")
    def _has_both_angles(self) -> Self:
        if self.trend is not None and self.plunge is None:
            raise KeyProblem("plunge", "is missing; a direction needs a trend and a plunge")
        if self.trend is None and self.plunge is not None and abs(self.plunge) != 90:
            raise KeyProblem("trend", "is missing; a direction needs a trend and a plunge")
        return self


class InSitu(Table):
    """Either the weight of the ground with its ratios k, or three principal stresses."""

    unit_weight: Positive | None = None
    k: Annotated[float | tuple[float, ...], PlainValidator(_to_ratios)] | None = None
    trend: Number | None = None
    surface: Number | None = None
    principal: tuple[PrincipalStress, ...] | None = None

    def tensor(self, dimension: int) -> Floats:
        """Return the stress (3, 3) in the model's axes, tension positive; of a weight, per unit
        depth."""
        if self.principal:
            values, axes = np.array([each.stress for each in self.principal]), self._squared_axes()
        else:
            ratios = np.append(np.broadcast_to(np.array(self.k), 2), 1)
            values, trend = (self.unit_weight or 0.0) * ratios, self.trend or 0.0
            axes = np.array([_direction(trend, 0), _direction(trend + 90, 0), [0, 0, 1]])
        if dimension == 2:
            axes = axes @ _SECTION_AXES.T
        return -axes.T @ (values[:, None] * axes)

    def stress(self, points: Floats, ground_level: float | None = None) -> Floats:
        """Return the stress (n, 3, 3) at points (n, d). In 2D it has no shear out of the plane."""
        tensor = self.tensor(points.shape[1])
        if points.shape[1] == 2:
            tensor[2, :2] = tensor[:2, 2] = 0
        depth = np.ones(len(points)) if self.principal else self.level(ground_level) - points[:, -1]
        return depth[:, None, None] * tensor

    def level(self, ground_level: float | None) -> float:
        """Return the height from which depths count: that of a half-space's surface, or else its
        own."""
        return (self.surface or 0.0) if ground_level is None else ground_level

    def _squared_axes(self) -> Floats:
        """Return the nearest directions at right angles. A row of zeros comes out as the one left
        over."""
        given = [each.direction for each in self.principal or ()]
        left, _, right = np.linalg.svd([np.zeros(3) if d is None else d for d in given])
        return left @ right

    @model_validator(mode="after")
    def _is_one_form(self) -> Self:
        if self.principal is not None:
            for key in ("unit_weight", "k", "trend", "surface"):
                if getattr(self, key) is not None:
                    raise KeyProblem(key, "does not go with principal; keep one of the two forms")
            _check_directions(self.principal)
        elif self.unit_weight is None:
            raise ValueError("give unit_weight and k, or principal")
        elif self.k is None:
            raise KeyProblem("k", "is missing; it is the horizontal stress over the vertical one")
        elif isinstance(self.k, tuple) and self.trend is None:
            raise KeyProblem("trend", "is missing; k = [kH, kh] needs the trend of kH")
        elif not isinstance(self.k, tuple) and self.trend is not None:
            raise KeyProblem("trend", "is the direction of kH, and needs k = [kH, kh]")
        return self


def _check_directions(principal: tuple[PrincipalStress, ...]) -> None:
    if len(principal) != 3:
        raise KeyProblem("principal", f"must list 3 stresses, not {len(principal)}")
    given = {i: d for i, each in enumerate(principal) if (d := each.direction) is not None}
    if len(given) < 2:
        raise KeyProblem("principal", "two of the stresses need a trend and a plunge")
    for first, second in combinations(given, 2):
        angle = np.degrees(np.arccos(min(abs(float(given[first] @ given[second])), 1)))
        if round(90 - angle, 9) > ASKEW_DEGREES:
            raise KeyProblem(
                f"principal.{second}",
                f"is at {angle:.1f} degrees to principal.{first}; principal directions are at "
                f"right angles, to within {ASKEW_DEGREES:g} degrees",
            )
