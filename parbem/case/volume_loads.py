"""The loads that act in the volume, and the sources of a verification."""

import math
from collections.abc import Sequence, Sized
from itertools import combinations
from typing import Self

from pydantic import model_validator

from parbem.case.in_situ import InSitu
from parbem.case.values import Formula, KeyProblem, Number, Table, Vector


class Rotation(Table):
    speed: Number  # radians per time
    center: Vector | None = None  # the origin, if it is left out
    axis: Vector | None = None

    @model_validator(mode="after")
    def _has_a_direction(self) -> Self:
        if self.axis and not math.hypot(*self.axis):
            raise KeyProblem("axis", "has no length")
        return self


class Load(Table):
    initial_stress: tuple[tuple[Formula, ...], ...] | None = None
    in_situ: InSitu | None = None
    remote_stress: tuple[tuple[Number, ...], ...] | None = None
    body_force: Vector | None = None
    gravity: Vector | None = None
    rotation: Rotation | None = None
    temperature: Number | None = None

    @model_validator(mode="after")
    def _check_stress(self) -> Self:
        stress = self.initial_stress
        if stress is None:
            return self
        if self.in_situ:
            raise ValueError("in_situ is another way to write initial_stress; keep one")
        _check_square("initial_stress", stress)
        for i, row in enumerate(stress):
            for j, entry in enumerate(row):
                key = f"initial_stress.{i}.{j}"
                if entry.uses_normals:
                    raise KeyProblem(key, "a stress cannot depend on the normal")
                # Entries that vary are compared once there are points to compare them at.
                here, there = entry.constant, stress[j][i].constant
                if here is not None and there is not None and not math.isclose(here, there):
                    raise KeyProblem(key, f"a stress is symmetric, and {here} is not {there}")
        return self

    @model_validator(mode="after")
    def _check_remote_stress(self) -> Self:
        if (stress := self.remote_stress) is not None:
            _check_square("remote_stress", stress)
            for i, j in combinations(range(len(stress)), 2):
                if not math.isclose(stress[i][j], stress[j][i]):
                    cause = f"a stress is symmetric, and {stress[i][j]} is not {stress[j][i]}"
                    raise KeyProblem(f"remote_stress.{i}.{j}", cause)
        return self


def _check_square(key: str, matrix: Sequence[Sized]) -> None:
    if len(matrix) not in (2, 3) or any(len(row) != len(matrix) for row in matrix):
        raise KeyProblem(key, "must be a 2 by 2 or a 3 by 3 matrix")


class Source(Table):
    at: Vector
    force: Vector | None = None
    strength: Number | None = None


class Verification(Table):
    sources: tuple[Source, ...]

    @model_validator(mode="after")
    def _has_a_field(self) -> Self:
        if not self.sources:
            raise KeyProblem("sources", "is empty")
        return self
