"""The kinds of value that a case holds, and the base of its tables."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
)

from parbem.case.expression import Expression
from parbem.errors import quoted
from parbem.splines.user_patches import LARGEST_NUMBER

MAX_NESTING = 32  # a guard against data that contain themselves


class Table(BaseModel):
    """A table of the case file: it has no unknown key and does not change."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class KeyProblem(ValueError):
    """A table's complaint about one of its keys."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def keys_of(table: type[BaseModel]) -> dict[str, str]:
    """Return the key of each attribute. The two differ where a key is one of Python's own words."""
    return {name: field.alias or name for name, field in table.model_fields.items()}


def plain(value: Any, depth: int = 0) -> Any:
    """Return a copy made of dicts, lists, strings and numbers only, without the keys that are
    unset."""
    if isinstance(value, str | int | float | None) and not isinstance(value, np.generic):
        return value
    if depth > MAX_NESTING:
        raise ValueError(f"tables and lists are nested more than {MAX_NESTING} deep")
    if isinstance(value, BaseModel | Mapping):
        items = dict(value)
        keys = keys_of(type(value)) if isinstance(value, BaseModel) else {}
        return {
            keys.get(name, str(name)): plain(item, depth + 1)
            for name, item in items.items()
            if item is not None
        }
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Expression):
        return value.written
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def to_number(value: Any) -> float:
    """Return a finite number; a string may spell it as arithmetic, such as "2*pi"."""
    if isinstance(value, str):
        constant = Expression(value).constant
        if constant is None:
            raise ValueError(f"must be a number, and {quoted(value)} varies from point to point")
        value = constant
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"must be a number, not {quoted(value)}")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {value}")
    if abs(value) > LARGEST_NUMBER:
        raise ValueError(f"must be smaller than {LARGEST_NUMBER:g} in magnitude")
    return float(value)


def to_expression(value: Any) -> Expression:
    if isinstance(value, str):
        return Expression(value)
    if isinstance(value, list):
        raise ValueError("must be one number or expression, not a list")
    return Expression(to_number(value))


def _to_integer(value: Any) -> int:
    number = to_number(value)
    if not number.is_integer():
        raise ValueError(f"must be a whole number, not {quoted(value)}")
    return int(number)


def _to_file(value: Any, info: ValidationInfo) -> Path:
    """Return an absolute path, so that the case means the same from any folder."""
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"must be the name of a file, not {quoted(value)}")
    if min(value) < " ":
        raise ValueError(f"{quoted(value)} has a control character; write / between folders")
    folder = (info.context or {}).get("folder", ".")
    path = os.path.join(folder, os.path.expanduser(value))
    if not os.path.exists(path):
        path = os.path.join(folder, os.path.expanduser(value.replace("\\", "/")))
    parent, name = os.path.split(path)
    return Path(os.path.realpath(parent)) / name


def _check_vector(vector: tuple[float, ...]) -> tuple[float, ...]:
    if len(vector) not in (2, 3):
        raise ValueError(f"must have 2 or 3 components, not {len(vector)}")
    return vector


def _to_word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(to_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(to_number)]
NotNegative = Annotated[float, Field(ge=0), BeforeValidator(to_number)]
Tolerance = Annotated[float, Field(gt=0, lt=1), BeforeValidator(to_number)]
Integer = Annotated[int, BeforeValidator(_to_integer)]
Count = Annotated[int, Field(ge=1, le=10**12), BeforeValidator(_to_integer)]
Vector = Annotated[tuple[Number, ...], AfterValidator(_check_vector)]
Label = Annotated[str, Field(min_length=1, max_length=200)]
Formula = Annotated[Expression, PlainValidator(to_expression)]
File = Annotated[Path, PlainValidator(_to_file)]
AnyCase = BeforeValidator(_to_word)
