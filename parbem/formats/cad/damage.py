"""The entities of a file that Open CASCADE could not read, and would leave out without a word."""

import re
from typing import Any, NamedTuple

from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.TopLoc import TopLoc_Location

from parbem.formats.cad.step_records import StepRecords
from parbem.formats.cad.topology import Shape, parts_of

# Writers often get names, hints and contexts wrong, and those say nothing of the shape.
_HARMLESS = re.compile(
    r"not a (quoted )?String|_form\b|knot_spec|self_intersect|closed\b|master_representation"
    r"|context_of_items",
    re.IGNORECASE,
)
_LOST = re.compile(r"not mapped to TopoDS", re.IGNORECASE)
_IGES_FACE = re.compile(r"IGESGeom_\w*(Surface|Plane|Cylinder)\w*|IGESSolid_\w*")


class _Complaint(NamedTuple):
    number: int  # of its entity, from 1
    cause: str


def syntax_fault(reader: Any) -> str:
    """Return the parser's first complaint about the file as a whole: its syntax, or a lost
    reference."""
    model = reader.WS().Model()
    check = None if model is None else model.GlobalCheck(True)
    return " ".join(check.CFail(1).split()) if check is not None and check.NbFails() else ""


def parsing_fault(reader: Any, records: StepRecords) -> str:
    """Return the first part of a body that has wrong parameters, or "". Its transfer might
    crash."""
    complaints = _complaints(reader.WS().ModelCheckList())
    parts = records.parts_of_bodies(with_pcurves=True) if complaints else set()
    return _described([each for each in complaints if each.number in parts], records)


def step_transfer_fault(reader: Any, records: StepRecords) -> str:
    """Return the first part of a body that did not become a part of the shape, or ""."""
    process = reader.WS().TransferReader().TransientProcess()
    complaints = _complaints(process.CheckList(False))
    # The kernel computes an edge's curve on a face anew if the file's is of no use.
    parts = records.parts_of_bodies(with_pcurves=False) if complaints else set()
    faults = [each for each in complaints if each.number in parts]
    if not faults and _distinct_solids(reader.OneShape()) < len(records.solids):
        # A solid that no product uses is no fault, unless the way to it is broken.
        faults = _complaints(reader.WS().ModelCheckList()) + complaints
    return _described(faults, records)


def iges_transfer_fault(reader: Any) -> str:
    """Return the first face or solid that could not be read or made, or ""."""
    session = reader.WS()
    checks = (
        session.ModelCheckList(False),
        session.TransferReader().TransientProcess().CheckList(False),
    )
    for number, cause in (complaint for each in checks for complaint in _complaints(each)):
        kind = type(session.Model().Value(number)).__name__
        if _IGES_FACE.fullmatch(kind):
            return f"entity D{2 * number - 1}, {kind.partition('_')[2]}, cannot be read ({cause})"
    return ""


def _distinct_solids(shape: Shape) -> int:
    """Return the number of solids, with all placed copies of one counted once."""
    distinct = ShapeMap()
    for solid in parts_of(shape, "Solid"):
        distinct.Add(solid.Located(TopLoc_Location()))
    return int(distinct.Extent())


def _described(faults: list[_Complaint], records: StepRecords) -> str:
    if not faults:
        return ""
    return f"entity {records.name(faults[0].number)}, cannot be read ({faults[0].cause})"


def _complaints(checks: Any) -> list[_Complaint]:
    """Return the failures, which name a cause, and then the warnings that something was left
    out."""
    failures, losses = [], []
    checks.Start()
    while checks.More():
        check, number = checks.Value(), checks.Number()
        failures += [(number, check.CFail(k + 1)) for k in range(check.NbFails())]
        warnings = (check.CWarning(k + 1) for k in range(check.NbWarnings()))
        losses += [(number, text) for text in warnings if _LOST.search(text)]
        checks.Next()
    return [
        _Complaint(number, " ".join(text.split()))
        for number, text in failures + losses
        if number and not _HARMLESS.search(text)
    ]
