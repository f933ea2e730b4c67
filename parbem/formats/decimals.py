"""Columns of numbers with either decimal mark, digit groups and Fortran exponents."""

import re

import numpy as np

from parbem.arrays import Floats
from parbem.errors import InputError, quoted
from parbem.splines.user_patches import LARGEST_NUMBER

_LONGEST_NUMBER = 100  # characters: far more than any program writes

_RESPELLED = str.maketrans("dD\u2212\u00a0\u202f\u2009\u2019'", "ee-     ")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d?\d?(?:[{group} ]\d\d\d)+)(?:[{mark}]\d+{bare})?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    # "5." is a number, but "5," is a number and a delimiter.
    for mark, group, bare in ((".", ",", r"|\."), (",", ".", ""))
}
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)|#[a-z/0]+[!?]?", re.IGNORECASE)


class BadCell(InputError):
    """A fault in one line of a table."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


def looks_like_number(cell: str) -> bool:
    """Return whether a cell is a number. NaN and a spreadsheet's errors count, to be refused."""
    return bool(_possible_marks(cell) or _NOT_FINITE.fullmatch(cell))


def read_columns(columns: list[list[str]], lines: list[int], delimiter: str) -> Floats:
    """Return the numbers (rows, columns); `lines` are the rows' places in the file."""
    try:
        if any("_" in "".join(column) for column in columns):
            raise ValueError("Python would read 1_0 as ten")
        values = np.array(columns, dtype=float).T
    except ValueError:
        mark = _decimal_mark(columns, lines, delimiter)
        plain = str.maketrans(mark, ".", " " + ".,".replace(mark, ""))
        values = np.array(
            [[cell.translate(_RESPELLED).translate(plain) for cell in each] for each in columns],
            dtype=float,
        ).T
    for row, column in np.argwhere(~(np.abs(values) < LARGEST_NUMBER))[:1]:
        raise BadCell(lines[row], f"{quoted(columns[column][row])} is not a finite coordinate")
    return values


def _possible_marks(cell: str) -> list[str]:
    if len(cell) > _LONGEST_NUMBER:
        return []
    cell = cell.translate(_RESPELLED)
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]


def _decimal_mark(columns: list[list[str]], lines: list[int], delimiter: str) -> str:
    """Return the table's one decimal mark. 1,234 and 1.234 do not show which; other numbers do."""
    shown: dict[str, tuple[int, str]] = {}
    doubtful: dict[str, tuple[int, str]] = {}
    has_groups = False
    for line, *cells in zip(lines, *columns, strict=True):
        for cell in cells:
            marks = _possible_marks(cell)
            if not marks:
                cause = f"{quoted(cell)} is not a number" if cell else "a coordinate is missing"
                raise BadCell(line, cause)
            if len(marks) == 1:
                shown.setdefault(marks[0], (line, cell))
                has_groups |= "." in cell and "," in cell
            elif "." in cell or "," in cell:
                doubtful.setdefault("." if "." in cell else ",", (line, cell))
    seen = shown if has_groups else doubtful | shown
    if len(seen) == 2:
        (line, cell), (other_line, other) = sorted(seen.values(), reverse=True)
        raise BadCell(
            line, f"{cell!r} has another decimal mark than {other!r} in line {other_line}; use one"
        )
    # Semicolons separate columns where the comma is the decimal mark.
    if "," in seen and not shown and delimiter != ";":
        line, cell = seen[","]
        raise BadCell(
            line, f"the comma in {cell!r} may mark decimals or thousands; write a decimal point"
        )
    return next(iter(seen), ".")
