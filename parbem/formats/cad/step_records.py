"""The records of a STEP file and their references, which Open CASCADE's bindings do not give."""

import re
from functools import cached_property

_TEXT_OR_COMMENT = re.compile(r"'[^']*'|/\*.*?\*/", re.DOTALL)
_RECORD = re.compile(r"#(\d+)\s*=([^;]*);")
_KEYWORD = re.compile(r"([A-Z][A-Z0-9_]*)\s*\(")
_REFERENCE = re.compile(r"#(\d+)")
_UNITS = re.compile(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\([^()]*\(([^()]*)\)")
_SOLID = re.compile(r"MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP")
_BODY = re.compile(
    rf"{_SOLID.pattern}|\w*_SHELL|ADVANCED_FACE|FACE_SURFACE|ITEM_DEFINED_TRANSFORMATION"
    r"|ADVANCED_BREP_SHAPE_REPRESENTATION"
)


class StepRecords:
    """The records in the file's order, in which Open CASCADE numbers its entities from 1."""

    def __init__(self, text: str) -> None:
        found = _RECORD.findall(_TEXT_OR_COMMENT.sub("", text).upper())
        self._ids = [int(label) for label, _ in found]
        self._texts = [record for _, record in found]
        self._numbers = {label: number for number, label in enumerate(self._ids, 1)}

    def name(self, number: int) -> str:
        """Return a record's name for a message, as in "#352, SPHERICAL_SURFACE"."""
        return f"#{self._ids[number - 1]}, {self._keyword(number)}"

    @cached_property
    def solids(self) -> list[int]:
        """The numbers of the solids."""
        return self._matching(_SOLID)

    @cached_property
    def length_units(self) -> list[int]:
        """The numbers of the units of length that are assigned to a shape."""
        lists = [found[1] for text in self._texts if (found := _UNITS.search(text))]
        units = self._references(",".join(lists))
        return [number for number in units if "LENGTH_UNIT" in self._texts[number - 1]]

    def parts_of_bodies(self, *, with_pcurves: bool) -> set[int]:
        """Return what faces and solids are made of, placed by and measured in. A sketch or note is
        not."""
        pending, found = self._matching(_BODY) + self.length_units, set()
        while pending:
            number = pending.pop()
            is_context = "REPRESENTATION_CONTEXT" in self._texts[number - 1]
            is_wanted = with_pcurves or self._keyword(number) != "PCURVE"
            if number not in found and is_wanted and not is_context:
                found.add(number)
                pending += self._references(self._texts[number - 1])
        return found

    def _keyword(self, number: int) -> str:
        found = _KEYWORD.search(self._texts[number - 1])
        return found[1] if found else ""

    def _matching(self, keyword: re.Pattern[str]) -> list[int]:
        return [n for n in range(1, len(self._ids) + 1) if keyword.fullmatch(self._keyword(n))]

    def _references(self, text: str) -> list[int]:
        labels = map(int, _REFERENCE.findall(text))
        return [self._numbers[label] for label in labels if label in self._numbers]
