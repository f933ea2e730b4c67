"""The [[boundary]] entries: which faces each takes, and what it prescribes there."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictBool, model_validator

from parbem.case.expression import Expression
from parbem.case.messages import closest_word
from parbem.case.region import is_condition
from parbem.case.values import Formula, KeyProblem, Table, to_expression
from parbem.errors import quoted

ELASTIC_KEYS = ("displacement", "traction", "pressure", "sliding")
LAPLACE_KEYS = ("potential", "flux")


def _to_value(value: Any, words: tuple[str, ...] = ("exact",)) -> Any:
    """An expression, or one of the words that may stand in its place."""
    if not isinstance(value, str) or not value.strip().isalpha():
        return to_expression(value)
    if value.strip().lower() in words:
        return value.strip().lower()
    if word := closest_word(value, words):
        raise ValueError(f"{quoted(value)} is unknown; did you mean {quoted(word)}?")
    return to_expression(value)


def _to_components(value: Any, words: tuple[str, ...]) -> Any:
    if isinstance(value, str) and value.strip().lower() == "exact":
        return "exact"
    if not isinstance(value, list) or len(value) not in (2, 3):
        raise ValueError(f'must be a list of 2 or 3 components, or "exact", not {quoted(value)}')
    components = []
    for index, component in enumerate(value):
        try:
            components.append(_to_value(component, words))
        except ValueError as error:
            raise KeyProblem(str(index), str(error)) from None
    return tuple(components)


def _to_where(value: Any) -> Expression:
    if not isinstance(value, str) or not is_condition((where := Expression(value)).tree):
        raise ValueError(f'must be a comparison in quotes, such as "x == 0", not {quoted(value)}')
    return where


def _to_faces(value: Any) -> tuple[int | str, ...]:
    faces = value if isinstance(value, list) else [value]
    if not faces:
        raise ValueError("is empty, so the entry takes no face")
    for face in faces:
        if not (isinstance(face, str) or (type(face) is int and face >= 1)):
            raise ValueError(f"{quoted(face)} is neither a face's id, from 1, nor a name")
    return tuple(faces)


Exact = Literal["exact"]
Scalar = Annotated[Expression | Exact, PlainValidator(lambda value: _to_value(value))]
Displacement = Annotated[
    Exact | tuple[Expression | Literal["free", "exact"], ...],
    PlainValidator(lambda value: _to_components(value, ("free", "exact"))),
]
Traction = Annotated[
    Exact | tuple[Expression | Exact, ...],
    PlainValidator(lambda value: _to_components(value, ("exact",))),
]


class Condition(Table):
    """One entry. Traction and pressure add up, and act on the components that are not held."""

    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    where: Annotated[Expression, PlainValidator(_to_where)] | None = None
    faces: Annotated[tuple[int | str, ...], PlainValidator(_to_faces)] | None = None
    displacement: Displacement | None = None
    traction: Traction | None = None
    pressure: Formula | None = None
    sliding: StrictBool = False
    potential: Scalar | None = None
    flux: Scalar | None = None

    def given_keys(self) -> list[str]:
        """The keys that prescribe something."""
        return [key for key in ELASTIC_KEYS + LAPLACE_KEYS if getattr(self, key)]

    def is_exact(self, key: str) -> bool:
        value = getattr(self, key)
        return value == "exact" or (isinstance(value, tuple) and "exact" in value)

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        given = self.given_keys()
        loads = [key for key in ("traction", "pressure") if key in given]
        if self.where and self.faces:
            raise ValueError("give where or faces, not both")
        if self.potential and self.flux:
            raise ValueError("give potential or flux, not both")
        if self.sliding and (self.displacement or loads):
            raise ValueError(f"a sliding face has no shear and cannot also be given a {given[0]}")
        if self.pressure and self.is_exact("traction"):
            raise ValueError('an "exact" traction leaves no room for a pressure')
        if self.displacement and loads:
            self._check_loads_are_free(loads[0])
        return self

    def _check_loads_are_free(self, load: str) -> None:
        if not isinstance(self.displacement, tuple) or "free" not in self.displacement:
            raise ValueError(
                f"the displacement holds every component, so a {load} cannot act; "
                'write "free" for the components that carry it'
            )
        if not isinstance(self.traction, tuple):
            return
        for index, (held, force) in enumerate(zip(self.displacement, self.traction, strict=False)):
            if held != "free" and isinstance(force, Expression) and force.constant:
                raise KeyProblem(
                    f"traction.{index}", 'this component is held; make it "free" or its traction 0'
                )
