"""The [[boundary]] entries: which faces each takes, and what it prescribes there."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainValidator, StrictBool, model_validator

from parbem.case.expression import Expression
from parbem.case.messages import closest_word
from parbem.case.values import (
    Formula,
    KeyProblem,
    Label,
    NotNegative,
    Table,
    Vector,
    to_expression,
    to_number,
)
from parbem.case.where_clause import is_condition
from parbem.errors import quoted

SUPPORT_KEYS = ("displacement", "sliding", "spring", "rigid", "potential")
TOTAL_KEYS = ("force", "moment", "bearing")
LOAD_KEYS = ("traction", "pressure", *TOTAL_KEYS, "flux")
ELASTIC_KEYS = (
    "displacement", "sliding", "spring", "rigid", "traction", "pressure", "force", "at", "moment",
    "bearing",
)  # fmt: skip
LAPLACE_KEYS = ("potential", "flux")


def _to_value(value: Any, words: tuple[str, ...] = ("exact",)) -> Any:
    """Return an expression, or one of the words that may stand in its place."""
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


def _to_moment(value: Any) -> float | tuple[float, ...]:
    if isinstance(value, list) and len(value) != 3:
        raise ValueError(f"must be a number in 2D, and have 3 components in 3D, not {len(value)}")
    return tuple(map(to_number, value)) if isinstance(value, list) else to_number(value)


def _to_stiffnesses(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    if isinstance(value, list):
        raise ValueError("must be one number, or a table such as { normal = 800, shear = 0 }")
    if (stiffness := to_number(value)) < 0:
        raise ValueError(f"a stiffness cannot be negative, and this is {stiffness:g}")
    return {"normal": stiffness, "shear": stiffness}


class Spring(Table):
    """An elastic bed: traction per displacement, along the normal and across it."""

    normal: NotNegative = 0.0
    shear: NotNegative = 0.0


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
    """One entry. Its loads add up, and act on the components that are not held."""

    name: Label | None = None
    case: Label | None = None
    where: Annotated[Expression, PlainValidator(_to_where)] | None = None
    faces: Annotated[tuple[int | str, ...], PlainValidator(_to_faces)] | None = None
    displacement: Displacement | None = None
    traction: Traction | None = None
    pressure: Formula | None = None
    force: Vector | None = None
    moment: Annotated[float | tuple[float, ...], PlainValidator(_to_moment)] | None = None
    at: Vector | None = None
    bearing: Vector | None = None
    sliding: StrictBool = False
    spring: Annotated[Spring, BeforeValidator(_to_stiffnesses)] | None = None
    rigid: StrictBool | None = None
    potential: Scalar | None = None
    flux: Scalar | None = None

    def given_keys(self, among: tuple[str, ...] = ELASTIC_KEYS + LAPLACE_KEYS) -> list[str]:
        """Return the keys that prescribe something."""
        return [key for key in among if getattr(self, key)]

    def is_exact(self, key: str) -> bool:
        value = getattr(self, key)
        return value == "exact" or (isinstance(value, tuple) and "exact" in value)

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        supports = self.given_keys(SUPPORT_KEYS[:-1])
        if self.where and self.faces:
            raise ValueError("give where or faces, not both")
        if self.sliding and self.displacement:
            raise ValueError("a sliding face has no shear and cannot also be given a displacement")
        if len(supports) > 1:
            raise ValueError(f"give {supports[0]} or {supports[1]}, not both")
        if self.pressure and self.is_exact("traction"):
            raise ValueError('an "exact" traction leaves no room for a pressure')
        if self.at and not self.force:
            raise KeyProblem("at", "says where a force acts, and the entry has no force")
        self.check_loads_can_act(self)
        return self

    def check_loads_can_act(self, support: "Condition") -> None:
        """Refuse a load that would go straight into the support of the same faces."""
        if support.potential and self.flux:
            raise ValueError("give potential or flux, not both")
        loads, held = self.given_keys(LOAD_KEYS[:-1]), support.displacement
        if loads and support.sliding:
            raise ValueError(f"a sliding face has no shear and cannot also be given a {loads[0]}")
        if not (loads and held):
            return
        if not isinstance(held, tuple) or "free" not in held:
            raise ValueError(
                f"the displacement holds every component, so a {loads[0]} cannot act; "
                'write "free" for the components that carry it'
            )
        if set(held) != {"free"} and (keys := self.given_keys(("moment", "at", "bearing"))):
            raise KeyProblem(keys[0], "needs faces that are free in every direction")
        for key in ("traction", "force"):
            values = given if isinstance(given := getattr(self, key), tuple) else ()
            for index, (component, value) in enumerate(zip(held, values, strict=False)):
                if component != "free" and value != "exact" and getattr(value, "constant", value):
                    cause = f'this component is held; make it "free" or its {key} 0'
                    raise KeyProblem(f"{key}.{index}", cause)
