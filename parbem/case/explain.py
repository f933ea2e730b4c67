"""Turns the validator's findings into one message in the case file's terms."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from parbem.case.messages import closest_word, listed, suggestion
from parbem.case.values import keys_of
from parbem.errors import quoted

# What people write for a key, when it is another word and not a slip.
_SYNONYMS = {
    "e": "young",
    "nu": "poisson",
    "rho": "density",
    "alpha": "expansion",
    "phi": "friction",
    "torque": "moment",
    "r": "radius",
    "tol": "tolerance",
    "mesh": "discretization",
    "type": "kind",
    "path": "file",
}
_CAUSES = {
    "missing": "is missing",
    "model_type": "must be a table of keys, not {given}",
    "model_attributes_type": "must be a table of keys, not {given}",
    "dict_type": "must be a table of keys, not {given}",
    "string_too_short": "is empty",
    "tuple_type": "must be a list, not {given}",
    "string_type": "must be text in quotes, not {given}",
    "bool_type": "must be true or false, not {given}",
    "greater_than": "must be above {gt:g}, not {given}",
    "greater_than_equal": "must be at least {ge:g}, not {given}",
    "less_than": "must be below {lt:g}, not {given}",
    "less_than_equal": "must be at most {le:g}, not {given}",
    "too_long": "must have at most {max_length} items, not {actual_length}",
    "too_short": "must have at least {min_length} items, not {actual_length}",
    "union_tag_not_found": "has no kind",
}


def explain(error: ValidationError, root: type[BaseModel]) -> str:
    """Return the first finding, as "key: cause". A misspelt key goes before the one that it
    hides."""
    findings = error.errors(include_url=False)
    finding = min(findings, key=lambda each: each["type"] != "extra_forbidden")
    keys, table = _locate(finding["loc"], root)
    kind, context, given = finding["type"], finding.get("ctx", {}), finding["input"]
    if kind == "extra_forbidden":
        cause = _unknown_key(str(finding["loc"][-1]), table, root)
    elif kind == "value_error":
        cause = str(context["error"])
        keys += [context["error"].key] if hasattr(context["error"], "key") else []
    elif kind in ("literal_error", "union_tag_invalid"):
        if kind == "union_tag_invalid":
            keys, given = [*keys, "kind"], context["tag"]
        choices = re.findall(r"'(\w+)'", context.get("expected") or context["expected_tags"])
        cause = f"{quoted(given)} is unknown{suggestion(str(given), choices)}"
    elif kind == "tuple_type" and isinstance(given, dict):
        cause = f"must be a list of tables; write [[{'.'.join(keys)}]] above each"
    elif kind in _CAUSES:
        cause = _CAUSES[kind].format(given=quoted(given), **context)
    else:
        cause = finding["msg"][0].lower() + finding["msg"][1:]
    return f"{'.'.join(keys)}: {cause}" if keys else cause


def with_name(message: str, data: Any) -> str:
    """Return "key: cause" with the name of the region or the stage that the key belongs to."""
    found = re.match(r"(region|stage)\.(\d+)(?!\.name)(\.[^:]*)?(?=: )", message)
    name = None
    with suppress(LookupError, TypeError):
        name = found and data[found[1]][int(found[2])]["name"]
    if not found or not name or not isinstance(name, str):
        return message
    return f"{found[0]} ({quoted(name)}){message[found.end() :]}"


def _locate(
    location: tuple[int | str, ...], root: type[BaseModel]
) -> tuple[list[str], type[BaseModel]]:
    """Return the keys as --set spells them, and the innermost table that they lead through."""
    keys, tables, last = [], [root], root
    for part in location:
        if isinstance(part, str) and len(tables) > 1:
            # The validator puts a shape's kind among the keys.
            tables = [t for t in tables if part in get_args(t.model_fields["kind"].annotation)]
            continue
        keys.append(str(part) if re.fullmatch(r"[\w-]{1,80}", str(part)) else quoted(part))
        if isinstance(part, str) and tables:
            last = tables[0]
            field = last.model_fields.get(part)
            tables = list(_tables_in(field.annotation)) if field else []
    return keys, last


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)


def _unknown_key(key: str, table: type[BaseModel], root: type[BaseModel]) -> str:
    known = list(keys_of(table).values())
    # In TOML a key belongs to the header above it, which is easy to get wrong.
    homes = [
        f"[{name}]"
        for name, field in root.model_fields.items()
        if any(key in other.model_fields for other in _tables_in(field.annotation))
    ]
    if key in root.model_fields:
        return "unknown key here; it belongs at the top of the file, above every [table]"
    if homes:
        return f"unknown key here; it belongs under {' or '.join(homes)}"
    synonym = _SYNONYMS.get(key.lower())
    if close := synonym if synonym in known else closest_word(key, known):
        return f"unknown key; did you mean {quoted(close)}?"
    return f"unknown key; the keys here are {listed(known)}"
