"""The [material] table, with its strength."""

from functools import partial
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from parbem.case.values import AnyCase, KeyProblem, NotNegative, Number, Positive, Table, plain
from parbem.physics.strength import Criterion, hoek_brown, mohr_coulomb, von_mises
from parbem.splines.user_patches import LARGEST_NUMBER

Plane = Annotated[Literal["strain", "stress"], AnyCase]

# The keys that each criterion needs, and those that it may have.
_CRITERIA = {
    "von Mises": (("yield",), ()),
    "Mohr-Coulomb": (("cohesion", "friction"), ("tension",)),
    "Hoek-Brown": (("ucs", "gsi", "mi"), ("disturbance",)),
}


class Strength(Table):
    """The constants of one criterion. Its keys tell which."""

    yield_stress: Positive | None = Field(None, alias="yield")
    cohesion: NotNegative | None = None
    friction: Annotated[Number, Field(ge=0, lt=90)] | None = None
    tension: NotNegative | None = None
    ucs: Positive | None = None
    gsi: Annotated[Number, Field(ge=0, le=100)] | None = None
    mi: Positive | None = None
    disturbance: Annotated[Number, Field(ge=0, le=1)] | None = None

    @property
    def name(self) -> str:
        return self._named_criteria()[0]

    @property
    def criterion(self) -> Criterion:
        if self.yield_stress:
            return partial(von_mises, yield_stress=self.yield_stress)
        if self.ucs:
            return partial(hoek_brown, **{"disturbance": 0.0} | plain(self))
        return partial(mohr_coulomb, **{"tension": None} | plain(self))

    def _named_criteria(self) -> list[str]:
        given = plain(self).keys()
        return [name for name, keys in _CRITERIA.items() if given & {*keys[0], *keys[1]}]

    @model_validator(mode="after")
    def _is_one_criterion(self) -> Self:
        names = self._named_criteria()
        if not names:
            raise ValueError("give yield; or cohesion and friction; or ucs, gsi and mi")
        if len(names) > 1:
            raise ValueError(f"mixes the keys of {' and '.join(names)}; keep one criterion")
        needed = _CRITERIA[names[0]][0]
        for key in needed:
            if key not in plain(self):
                raise KeyProblem(key, f"is missing; {names[0]} needs {', '.join(needed)}")
        if self.cohesion == 0 and self.friction == 0:
            raise KeyProblem("cohesion", "is 0, as is friction, which leaves no strength")
        return self


class Material(Table):
    """Elasticity needs `young` and `poisson`. Laplace's equation reads only `conductivity`."""

    young: Positive | None = None
    poisson: Number | None = None
    plane: Plane = "strain"
    density: Positive | None = None
    expansion: Number | None = None
    strength: Strength | None = None
    conductivity: Positive | None = None

    @model_validator(mode="after")
    def _is_stable(self) -> Self:
        for key in ("young", "conductivity"):
            if (getattr(self, key) or 1) < 1 / LARGEST_NUMBER:
                raise KeyProblem(key, f"must be at least {1 / LARGEST_NUMBER:g}")
        if self.poisson is not None and not -1 < self.poisson < 0.5:
            hint = "; use 0.499 for an incompressible material" if self.poisson == 0.5 else ""
            cause = f"must lie between -1 and 0.5, both excluded, and is {self.poisson:g}{hint}"
            raise KeyProblem("poisson", cause)
        return self
