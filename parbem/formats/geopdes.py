"""The text format of GeoPDEs, the Octave NURBS toolbox and Bembel, versions 0.6 to 2.1."""

import re
from math import prod

import numpy as np

from parbem.arrays import Floats
from parbem.errors import InputError, quoted
from parbem.formats.numbers import parse_floats, parse_integers
from parbem.formats.patchfile import MOST_CONTROL_POINTS, MOST_PATCHES, SideNames, boundary_patches
from parbem.formats.patchset import PatchSet
from parbem.splines.patch import Patch
from parbem.splines.user_patches import check_degree, checked_patch

_VERSION = re.compile(r"#[ \t]*nurbs[ \t]+\w+[ \t]+v\.?[ \t]*([0-9])", re.IGNORECASE)


def parse_geopdes(text: str) -> PatchSet:
    """Read the patches, and the names of boundaries. Interfaces are found from the geometry.

    From version 1.0 on, the header's second number is the physical dimension. The version stands
    only in a comment, which may be missing or wrong, so the other reading is tried too.
    """
    lines, version = _Lines(text), _VERSION.search(text)
    modern = version is None or version[1] != "0"
    failures = []
    for has_dimension in (modern, not modern):
        lines.next, lines.context = 0, ""
        try:
            patches, names = _contents(lines, has_dimension)
        except InputError as error:
            progress = lines.next if version is None or lines.next == 1 else len(lines.rows) + 1
            failures.append((progress, f"line {lines.number}: {lines.context}{error}"))
        else:
            return boundary_patches(patches, names)
    raise InputError(max(failures, key=lambda failure: failure[0])[1])


class _Lines:
    """The lines that hold data, taken one after another."""

    def __init__(self, text: str) -> None:
        stripped = (line.partition("#")[0].strip() for line in text.splitlines())
        self.rows = [(number, line) for number, line in enumerate(stripped, 1) if line]
        self.next = 0
        self.number = 1  # of the line last taken
        self.context = ""

    def peek(self, ahead: int = 0) -> str:
        """Return a coming line; empty beyond the end."""
        return self.rows[self.next + ahead][1] if self.next + ahead < len(self.rows) else ""

    def take(self, what: str) -> str:
        """Return the next line."""
        if self.next == len(self.rows):
            raise InputError(f"the file ends before {what}; it is empty or truncated")
        self.number, line = self.rows[self.next]
        self.next += 1
        return line

    def floats(self, count: int, what: str) -> Floats:
        """Count numbers, which may be wrapped over several lines."""
        parts = [parse_floats(self.take(what))]
        found, first_line = len(parts[0]), self.number
        while found < count and self.peek() and not _is_label(self.peek()):
            parts.append(parse_floats(self.take(what)))
            found += len(parts[-1])
        if found != count:
            self.number = first_line
            cause = "" if self.peek() else "; the file may be truncated"
            raise InputError(f"{what} should be {count} numbers, not {len(parts[0])}{cause}")
        return np.concatenate(parts)

    def integers(self, count: int, what: str) -> list[int]:
        """Return one line of count whole numbers."""
        values = parse_integers(self.take(what))
        if len(values) != count:
            raise InputError(f"{what} should be {count} numbers, not {len(values)}")
        return values


def _is_label(line: str) -> bool:
    return bool(line) and not re.match(r"[-+.0-9]|(nan|inf)\b", line, re.IGNORECASE)


def _contents(lines: _Lines, has_dimension: bool) -> tuple[list[Patch], SideNames]:
    directions, dimension, count = _header(lines, has_dimension)
    patches = []
    for index in range(count):
        lines.context = f"patch {index + 1} of {count}: "
        patches.append(_patch(lines, directions, dimension))
    lines.context = ""
    return patches, _side_names(lines, count)


def _header(lines: _Lines, has_dimension: bool) -> tuple[int, int, int]:
    """Return the parametric and the physical dimension, and the number of patches."""
    line = lines.take("the header")
    if _is_label(line):
        raise InputError(f"a GeoPDEs file starts with its dimensions, not with {quoted(line)}")
    header = parse_integers(line)
    if len(header) > 5 or not 1 <= header[0] <= 3:
        raise InputError("the header should be up to 5 numbers, the first a dimension from 1 to 3")
    if len(header) == 1 or (len(header) < 5 and not has_dimension):
        header.insert(0, header[0])
    directions, dimension, count = (*header, 1)[:3]
    if dimension not in (2, 3) or dimension < directions:
        raise InputError(
            f"patches with {directions} parameters cannot have {dimension} coordinates"
        )
    if not 1 <= count <= MOST_PATCHES:
        raise InputError(f"the header counts {count} patches; from 1 to {MOST_PATCHES} are read")
    return directions, dimension, count


def _patch(lines: _Lines, directions: int, dimension: int) -> Patch:
    if _is_label(lines.peek()):
        lines.take("the name")
    degrees = lines.integers(directions, "the degrees")
    for degree in degrees:
        check_degree(degree)
    counts = lines.integers(directions, "the counts of control points")
    if any(count <= degree for count, degree in zip(counts, degrees, strict=True)):
        raise InputError("each count of control points must be greater than its degree")
    total = prod(counts)
    if total > MOST_CONTROL_POINTS:
        raise InputError(f"{total} control points are more than the limit, {MOST_CONTROL_POINTS}")
    knots = [
        lines.floats(count + degree + 1, f"the knots in {name}")
        for count, degree, name in zip(counts, degrees, "uvw", strict=False)
    ]
    rows = [lines.floats(total, f"the {name} coordinates") for name in "xyz"[:dimension]]
    weights = lines.floats(total, "the weights")
    # The file holds w * x. A weight that is not positive is refused with the patch.
    with np.errstate(over="ignore"):
        points = np.column_stack(rows) / np.where(weights > 0, weights, 1.0)[:, None]
    return checked_patch(degrees, knots, points, weights)


def _side_names(lines: _Lines, count: int) -> SideNames:
    """Return the names of the BOUNDARY sections, by (patch, side) from 0."""
    if lines.peek().upper().startswith("PATCH") or _starts_patch(lines):
        lines.take("the end")
        raise InputError(f"there are more patches or rows than the header counts ({count} patches)")
    names: dict[tuple[int, int], tuple[str, ...]] = {}
    while lines.peek():
        label = " ".join(lines.take("a section").split())
        if label.upper().startswith("BOUNDARY"):
            for _ in range(lines.integers(1, f"the count of sides of {quoted(label)}")[0]):
                patch, side = lines.integers(2, f"a patch and a side of {quoted(label)}")
                names[patch - 1, side - 1] = (*names.get((patch - 1, side - 1), ()), label)
    return names


def _starts_patch(lines: _Lines) -> bool:
    """Return whether a patch follows: its third row, the knots, is longer than an interface's."""
    first = int(_is_label(lines.peek()))
    rows = [lines.peek(first + index) for index in range(3)]
    return not any(map(_is_label, rows)) and len(rows[2].split()) > 3
