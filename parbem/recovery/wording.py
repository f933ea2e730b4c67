"""Conditions, face ids, places and sizes in words, for the report and the terminal."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from parbem.arrays import Bools, Ints
from parbem.case.model import Case
from parbem.case.values import plain
from parbem.geometry.boundary import Boundary

_MOST_RANGES = 30  # of ids, so that a cell of a table stays readable
_CASE_COLUMNS = {
    "max_von_mises": ("largest von Mises", 5),
    "min_strength_factor": ("least strength factor", 4),
    "strain_energy": ("strain energy", 6),
    "estimated_error": ("estimated error", 2),
}


def condition_rows(case: Case, boundary: Boundary, assignment: Ints) -> list[dict[str, Any]]:
    """Return the name, faces, meaning and any load case of each entry; last, the faces that none
    takes."""
    unloaded = "zero flux" if case.equation == "laplace" else "traction-free"

    def row(name: str, patches: Bools, meaning: str) -> dict[str, Any]:
        faces = np.unique(boundary.face_ids[patches]).tolist()
        return {"name": name, "faces": faces, "prescribes": meaning or unloaded}

    rows = []
    for index, entry in enumerate(case.boundary):
        values = {key: getattr(entry, key) for key in entry.given_keys()}
        given = [key if v is True else f"{key} = {written(v)}" for key, v in values.items()]
        taken = (assignment == index).any(axis=0)
        rows.append(row(entry.name or f"boundary.{index}", taken, ", ".join(given)))
        rows[-1] |= {"case": entry.case} if entry.case else {}
    if (left := (assignment < 0).all(axis=0)).any():
        rows.append(row("other faces" if rows else "all faces", left, ""))
    return rows


def case_rows(cases: dict[str, dict[str, Any]], kind: str = "case") -> tuple[list[list[str]], str]:
    """Return a table of the summaries of load cases, stages or regions, headings first, and the
    footnote that it may need."""

    def cell(value: Any, digits: int) -> str:
        if isinstance(value, dict):
            return cell((value.get("away") or value)["value"], digits) + " *" * value["singular"]
        return "-" if value is None else f"{value:.{digits}g}"

    keys = [key for key in _CASE_COLUMNS if any(key in case for case in cases.values())]
    rows = [[kind, *(_CASE_COLUMNS[key][0] for key in keys)]]
    for name, case in cases.items():
        rows.append([name, *(cell(case.get(key), _CASE_COLUMNS[key][1]) for key in keys)])
    marked = any(text.endswith("*") for row in rows[1:] for text in row[1:])
    return rows, "* away from singular places, at which it is worse" * marked


def sum_of(case: Case, name: str | None) -> str:
    """Return the terms of the combination of that name; empty if there is none."""
    factors = {each.name: each.factors for each in case.combination}.get(name or "", {})
    return " + ".join(f"{factor:g} \u00d7 {term}" for term, factor in factors.items())


def written(value: Any) -> str:
    """Return an expression, a word, or a tuple or table of them, much as the case file has it."""
    value = plain(value)
    if isinstance(value, list):
        return f"[{', '.join(map(written, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {written(item)}' for key, item in value.items())} }}"
    return value if isinstance(value, str) else f"{value:.10g}"


def id_ranges(ids: Iterable[int]) -> str:
    """Ascending ids, with runs shortened: 1-4, 7."""
    ids = np.fromiter(ids, dtype=np.int64)
    runs = np.split(ids, np.flatnonzero(np.diff(ids) > 1) + 1)
    shown = [
        f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run))
        for run in runs[:_MOST_RANGES]
    ]
    more = sum(map(len, runs[_MOST_RANGES:]))
    return ", ".join(shown) + (f" and {more} more" if more else "")


def place_in(boundary: Boundary, point: Any, decimals: int = 4) -> str:
    """Rounded to so many decimals of the model's size, so that survey coordinates stay whole."""
    rounded = np.round(point, decimals - int(np.floor(np.log10(boundary.size))))
    return f"({', '.join(f'{coordinate + 0.0:.12g}' for coordinate in rounded)})"


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def byte_size(count: float) -> str:
    power = int(np.clip(np.log10(max(count, 1) / 0.9995) // 3, 0, 4))
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"


def aligned(rows: list[list[str]]) -> str:
    """Return a table for the terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
