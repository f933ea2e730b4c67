"""Tables of points, as spreadsheets, surveyors and scripts save them."""

import csv
import os
import re
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.errors import InputError
from parbem.formats.decimals import BadCell, looks_like_number, read_columns
from parbem.formats.text import read_text

MAX_POINTS_BYTES = 64 * 2**20  # like the next two, a guard against a file that is no table
_MOST_LINES = 2_000_000  # bounds the memory that a wrong file can take
_LONGEST_LINE = 10_000  # characters: far more than a name and three numbers
# A header, and the first point, have to come within this many rows.
_OPENING_ROWS = 100

# The comma is last, because in "1,5 2,5" it is a decimal mark.
_DELIMITERS = ("\t", ";", "|", " ", ",")
# "#12" before a delimiter is a label, and "#REF!" a spreadsheet's error.
_COMMENT = re.compile(r"\s*(?:#(?!\d+[,;\s]|[A-Z/0]+[!?]|N/A)|%|//|```)")
_UNITS_OR_RULE = re.compile(r"(?:[mckuµ]?m|in|ft|[-=:_ ]*)")
_UNIT = re.compile(r" ?(?:\[[^\][]*\]|\([^()]*\))")
_FILLERS = {"coord", "coords", "coordinate", "pos", "position", "point", "in", "m", "mm", "cm"}
_AXES = (
    ("x", "points 0", "easting", "east"),
    ("y", "points 1", "northing", "north"),
    ("z", "points 2", "elevation", "height"),
)
_LABELS = ("label", "name", "id", "point", "probe", "node", "no", "nr")


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Layout(NamedTuple):
    first_row: int
    width: int
    coordinates: list[int]
    label: int | None


def read_points(path: str | os.PathLike[str], dimension: int) -> tuple[Floats, list[str]]:
    """Return the points (n, dimension) of a table, and their labels ("" where there is none)."""
    text = read_text(path, max_bytes=MAX_POINTS_BYTES)
    try:
        if text.count("\n") > _MOST_LINES:
            raise InputError(f"the file has over {_MOST_LINES:,} lines")
        return _parse(text.split("\n"), dimension)
    except BadCell as error:
        raise InputError(f"{path}: line {error.line}: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(lines: list[str], dimension: int) -> tuple[Floats, list[str]]:
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(f"a line has over {_LONGEST_LINE:,} characters; give one point a line")
    lines = _without_comments(lines)
    opening = [line for line in lines if line][:_OPENING_ROWS]
    delimiter = max(_DELIMITERS, key=lambda each: _fitness(opening, each, dimension))
    rows = _split(lines, delimiter)
    layout = _layout_by_header(rows, dimension) or _layout_by_content(rows, dimension)
    # Tables that were pasted together repeat their header.
    headings = [row.cells for row in rows[: layout.first_row]]
    rows = [row for row in rows[layout.first_row :] if row.cells not in headings]
    if not rows:
        raise InputError("there is no point below the header")
    for line, cells in rows:
        if len(cells) <= max(layout.coordinates):
            raise BadCell(line, "a coordinate is missing")
        if len(cells) > layout.width:
            hint = "; with decimal commas, separate columns by ;" if delimiter == "," else ""
            raise BadCell(line, f"{len(cells)} columns where the table has {layout.width}{hint}")
    columns = [[row.cells[column] for row in rows] for column in layout.coordinates]
    points = read_columns(columns, [row.line for row in rows], delimiter)
    if (off_plane := np.flatnonzero(points[:, dimension:])).size:
        raise BadCell(rows[off_plane[0]].line, "z is not 0, and the geometry is 2D")
    at = layout.width if layout.label is None else layout.label
    labels = [row.cells[at] if at < len(row.cells) else "" for row in rows]
    count = len(rows) - _ends_with_total(points, labels)
    return np.ascontiguousarray(points[:count, :dimension]), labels[:count]


def _ends_with_total(points: Floats, labels: list[str]) -> bool:
    """Return whether the last row is the sum that a spreadsheet puts below a table."""
    is_named = labels[-1].lower().startswith(("tot", "sum", "gesamt", "somme"))
    return is_named and len(points) > 2 and np.allclose(points[-1], points[:-1].sum(axis=0))


def _without_comments(lines: list[str]) -> list[str]:
    """Turn comments into empty lines, but for one such as "# x y z", which is the header."""
    comments = [(index, mark) for index, line in enumerate(lines) if (mark := _COMMENT.match(line))]
    kept = list(lines)
    for count, (index, mark) in enumerate(comments):
        text = lines[index][mark.end() :].lstrip()
        kept[index] = text if count < 10 * _OPENING_ROWS and _is_header(text) else ""
    return kept


def _is_header(comment: str) -> bool:
    names = re.split(r"[,;|\s]+", _UNIT.sub("", comment).strip(), maxsplit=50)
    known = [name for name in names if _plain_name(name) in _LABELS or _axis_of(name) >= 0]
    return bool(_axis_columns(names)) and 2 * len(known) > len(names)


def _split(lines: list[str], delimiter: str) -> list[_Row]:
    if delimiter == " ":
        lines = [_UNIT.sub("", line.replace("\t", " ")).strip() for line in lines]
    # A line break inside quotes becomes a space.
    lines = [line + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    try:
        for cells in reader:
            cells = [cell.strip().replace("\n", " ") for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(_Row(reader.line_num, cells))
    except csv.Error:
        raise BadCell(reader.line_num, "quotes do not pair up") from None
    return rows


def _fitness(lines: list[str], delimiter: str, dimension: int) -> int:
    """Return how many of the lines this delimiter turns into a point or a header."""
    fitness = 0
    for line in lines:
        try:
            cells = [cell for row in _split([line], delimiter) for cell in row.cells]
        except BadCell:
            continue
        fitness += min(len(_numeric_columns(cells)), dimension) ** 2
        fitness += dimension**2 * bool(_axis_columns(cells))
    return fitness


def _numeric_columns(cells: list[str]) -> list[int]:
    return [column for column, cell in enumerate(cells) if looks_like_number(cell)]


def _plain_name(cell: str) -> str:
    words = re.findall(r"[^\W_]+", _UNIT.sub("", cell).lower())
    return " ".join([word for word in words if word not in _FILLERS] or words)


def _axis_of(cell: str) -> int:
    name = _plain_name(cell)
    return next((axis for axis, names in enumerate(_AXES) if name in names), -1)


def _axis_columns(cells: list[str]) -> list[list[int]]:
    """Return, for x, y and z, the columns that bear their best name; nothing unless this is a
    header."""
    names = [_plain_name(cell) for cell in cells]
    columns = []
    for choices in _AXES:
        best = next((choice for choice in choices if choice in names), None)
        columns.append([column for column, name in enumerate(names) if name == best])
    return columns if columns[0] and columns[1] else []


def _layout_by_header(rows: list[_Row], dimension: int) -> _Layout | None:
    found = (i for i, row in enumerate(rows[:_OPENING_ROWS]) if _axis_columns(row.cells))
    if (index := next(found, None)) is None:
        return None
    # A title may speak of x and y too; the header is the last such row before the numbers.
    for later in found:
        if not any(_numeric_columns(row.cells)[1:] for row in rows[index:later]):
            index = later
    line, cells = rows[index]
    for above in rows[:index]:
        if len(_numeric_columns(above.cells)) == len(above.cells) >= dimension:
            raise BadCell(above.line, f"a point stands above the header in line {line}")
    axes = _axis_columns(cells)
    for name, columns in zip("xyz", axes, strict=True):
        if len(columns) > 1:
            raise BadCell(line, f"several columns are named {name}")
    if dimension == 3 and not axes[2]:
        raise BadCell(line, "there is no column z, and the geometry is 3D")
    coordinates = [columns[0] for columns in axes if columns]
    first = index + 1
    below = rows[first].cells if first < len(rows) else []
    below = [_UNIT.sub("", cell) for column, cell in enumerate(below) if column in coordinates]
    if below and all(map(_UNITS_OR_RULE.fullmatch, below)):
        first += 1
    names = [_plain_name(cell) for cell in cells]
    sample = rows[first].cells if first < len(rows) else []
    labels = [names.index(name) for name in _LABELS if name in names]
    labels += [column for column in _text_columns(sample) if column not in coordinates]
    return _Layout(first, len(cells), coordinates, labels[0] if labels else None)


def _layout_by_content(rows: list[_Row], dimension: int) -> _Layout:
    header = ", ".join("xyz"[:dimension])
    for index, (line, cells) in enumerate(rows[:_OPENING_ROWS]):
        numeric, text = _numeric_columns(cells), _text_columns(cells)
        if len(text) > len(numeric):
            continue  # a title
        if len(numeric) != dimension:
            hint = f"; name the columns in a header: {header}" * (len(numeric) > dimension)
            raise BadCell(line, f"{len(numeric)} numbers, and the geometry is {dimension}D{hint}")
        for title in rows[:index]:
            if len(title.cells) == len(cells) and set(_numeric_columns(title.cells)) & {*numeric}:
                raise BadCell(title.line, f"this is neither a title nor {dimension} numbers")
        return _Layout(index, len(cells), numeric, text[0] if text else None)
    raise InputError(f"found no point; each row needs {dimension} numbers: {header}")


def _text_columns(cells: list[str]) -> list[int]:
    return [column for column, cell in enumerate(cells) if cell and not looks_like_number(cell)]
