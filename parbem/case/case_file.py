"""Reading a case file, with the settings of `--set` laid over it."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from parbem.case.model import Case, make_case
from parbem.case.solver_options import REFINEMENT_KEYS
from parbem.case.toml import parse_toml
from parbem.errors import InputError, quoted
from parbem.formats.text import read_text

MAX_CASE_BYTES = 4 * 2**20  # a guard against a file that is no case
_GEOMETRY_SUFFIXES = (".step", ".stp", ".iges", ".igs", ".dxf", ".xml")


def load_case(path: str | os.PathLike[str], settings: Iterable[str] = ()) -> Case:
    """Return the case in a TOML file. Each setting, such as "discretization.refine=4", overrides a
    key."""
    if Path(path).suffix.lower() in _GEOMETRY_SUFFIXES:
        raise InputError(
            f"{path}: this is a geometry, and a case file is needed, which names it in "
            "geometry.file; `parbem init NAME` writes one to start from"
        )
    text = read_text(path, max_bytes=MAX_CASE_BYTES)
    try:
        data = parse_toml(text)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    _apply(settings, data, str(path))
    return make_case(data, Path(path).parent, str(path))


def with_settings(case: Case, settings: Iterable[str]) -> Case:
    """Return a copy of a case with some keys overridden."""
    data = case.to_dict()
    _apply(settings, data, case.source)
    return make_case(data, ".", case.source)


def _apply(settings: Iterable[str], data: dict[str, Any], source: str) -> None:
    table = data.get("discretization")
    inherited = set(REFINEMENT_KEYS).intersection(table if isinstance(table, dict) else ())
    for setting in [settings] if isinstance(settings, str) else settings:
        key, equals, text = setting.partition("=")
        keys = [part.strip() for part in key.split(".")]
        try:
            if not equals or not all(keys):
                raise ValueError("write KEY=VALUE, such as discretization.refine=4")
            _assign(data, keys, _value_of(text))
        except ValueError as error:
            raise InputError(f"{source}: --set {quoted(setting)}: {error}") from None
        if len(keys) == 2 and keys[0] == "discretization" and keys[1] in REFINEMENT_KEYS:
            for other in inherited - {keys[1]}:
                data["discretization"].pop(other, None)
            inherited.clear()


def _value_of(text: str) -> Any:
    try:
        table = parse_toml(f"value = {text}")
    except ValueError:
        return text.strip()
    return table["value"] if len(table) == 1 else text.strip()


def _assign(data: Any, keys: list[str], value: Any) -> None:
    """Set a key, making missing tables on the way. An index just past the end extends a list."""
    for depth, key in enumerate(keys):
        parent, is_last = ".".join(keys[:depth]), depth == len(keys) - 1
        empty: Any = [] if not is_last and keys[depth + 1].isdecimal() else {}
        slot: int | str = key
        if isinstance(data, list):
            if not key.isdecimal() or int(key) > len(data):
                raise ValueError(f"{parent} is a list of {len(data)}, counted from 0")
            slot = int(key)
            data += [empty] if slot == len(data) else []
        elif isinstance(data, dict):
            data.setdefault(key, empty)
        else:
            raise ValueError(f"{parent} is a single value, and has no {quoted(key)}")
        if is_last:
            data[slot] = value
        data = data[slot]
