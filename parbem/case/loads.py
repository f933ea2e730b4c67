"""The material, the loads that act in the volume, and the sources of a verification."""

import math
from typing import Annotated, Literal, Self

from pydantic import model_validator

from parbem.case.values import AnyCase, Formula, KeyProblem, Number, Positive, Table, Vector
from parbem.splines.checks import LARGEST_NUMBER


class Material(Table):
    young: Positive
    poisson: Number
    plane: Annotated[Literal["strain", "stress"], AnyCase] = "strain"

    @model_validator(mode="after")
    def _is_stable(self) -> Self:
        if self.young < 1 / LARGEST_NUMBER:
            raise KeyProblem("young", f"must be at least {1 / LARGEST_NUMBER:g}")
        if not -1 < self.poisson < 0.5:
            hint = "; use 0.499 for an incompressible material" if self.poisson == 0.5 else ""
            cause = f"must lie between -1 and 0.5, both excluded, and is {self.poisson:g}{hint}"
            raise KeyProblem("poisson", cause)
        return self


class Load(Table):
    initial_stress: tuple[tuple[Formula, ...], ...] | None = None
    body_force: Vector | None = None

    @model_validator(mode="after")
    def _check_stress(self) -> Self:
        stress = self.initial_stress
        if stress is None:
            return self
        if len(stress) not in (2, 3) or any(len(row) != len(stress) for row in stress):
            raise KeyProblem("initial_stress", "must be a 2 by 2 or a 3 by 3 matrix")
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
