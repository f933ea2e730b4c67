"""From a STEP or IGES file to a shape in millimetres, with the names that the file gives."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from OCP.IFSelect import IFSelect_ReturnStatus
from OCP.IGESControl import IGESControl_Reader
from OCP.Interface import Interface_Static
from OCP.Message import Message
from OCP.STEPControl import STEPControl_Reader
from OCP.UnitsMethods import UnitsMethods

from parbem.errors import InputError
from parbem.formats.cad.damage import (
    iges_transfer_fault,
    parsing_fault,
    step_transfer_fault,
    syntax_fault,
)
from parbem.formats.cad.names import Names
from parbem.formats.cad.step_records import StepRecords
from parbem.formats.cad.topology import Shape, parts_of
from parbem.formats.text import read_text

_UNIT_SETTING = "xstep.cascade.unit"
_IGES_LINE = re.compile(r"^.{72}[SG][ 0]{6}1\s*$", re.MULTILINE)
_IGES_END = re.compile(
    r"^S[ \d]{7}G[ \d]{7}D([ \d]{6}\d)P([ \d]{6}\d).*T[ \d]{7}\s*$", re.MULTILINE
)


@dataclass(frozen=True)
class Model:
    shape: Shape
    names: Names
    states_unit: bool


def load_model(path: Path) -> Model:
    text = read_text(path)
    is_step = "ISO-10303-21" in text[:4096].upper()
    data = _step_bytes(path, text) if is_step else _iges_bytes(path, text)
    reader = STEPControl_Reader() if is_step else IGESControl_Reader()
    # A copy spares the kernel's parser odd paths, byte-order marks and other encodings.
    with tempfile.TemporaryDirectory(prefix="parbem-") as folder, _in_millimetres():
        copy = Path(folder) / "model"
        copy.write_bytes(data)
        status = reader.ReadFile(str(copy))
    if status != IFSelect_ReturnStatus.IFSelect_RetDone:
        raise InputError(f"{path}: the file is damaged: {syntax_fault(reader) or 'bad syntax'}")
    records = StepRecords(data.decode() if is_step else "")
    fault = is_step and (syntax_fault(reader) or parsing_fault(reader, records))
    if not fault:
        with _in_millimetres():
            reader.TransferRoots()
        fault = step_transfer_fault(reader, records) if is_step else iges_transfer_fault(reader)
    if fault:
        raise InputError(f"{path}: the file is damaged: {fault}")
    shape = reader.OneShape()
    if shape.IsNull() or not parts_of(shape, "Face"):
        raise InputError(f"{path}: the file holds no faces; export the model as a solid (B-rep)")
    return Model(shape, Names(reader), not is_step or bool(records.length_units))


@contextmanager
def _in_millimetres() -> Iterator[None]:
    """Sets the kernel's unit, which it keeps twice for the whole process, and puts it back."""
    name, length = Interface_Static.CVal_s(_UNIT_SETTING), UnitsMethods.GetCasCadeLengthUnit_s()
    Interface_Static.SetCVal_s(_UNIT_SETTING, "MM")
    UnitsMethods.SetCasCadeLengthUnit_s(1.0)
    try:
        yield
    finally:
        Interface_Static.SetCVal_s(_UNIT_SETTING, name)
        UnitsMethods.SetCasCadeLengthUnit_s(length)


@contextmanager
def silenced() -> Iterator[None]:
    """Keep the kernel's own messages off the terminal."""
    messenger = Message.DefaultMessenger_s()
    printers = list(messenger.Printers())
    for printer in printers:
        messenger.RemovePrinter(printer)
    try:
        yield
    finally:
        for printer in printers:
            messenger.AddPrinter(printer)


@contextmanager
def kernel_errors(prefix: str = "") -> Iterator[None]:
    """Turn the kernel's exceptions, which share no base class in Python, into InputError."""
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith("OCP"):
            raise
        cause = f"{type(error).__name__} {error}".strip()
        raise InputError(f"{prefix}Open CASCADE cannot read this model ({cause})") from None


def _step_bytes(path: Path, text: str) -> bytes:
    start = re.search("ISO-10303-21", text, re.IGNORECASE)
    end = re.search(r"END-ISO-10303-21\s*;", text, re.IGNORECASE)
    if start is None or end is None:
        raise InputError(f"{path}: the STEP file is cut short: END-ISO-10303-21 is missing")
    return (text[start.start() : end.end()] + "\n").encode()


def _iges_bytes(path: Path, text: str) -> bytes:
    # Columns count bytes, and the writer's code page is unknown: one byte or UTF-8.
    lines = [line for line in text.split("\n") if line.strip()]
    lines = [line.encode().decode("latin-1") if _is_short(line) else line for line in lines]
    text = "\n".join(line.rstrip() for line in lines) + "\n"
    start = _IGES_LINE.search(text, 0, 8192)
    if start is None:
        raise InputError(f"{path}: this is neither a STEP file nor an IGES file")
    end = _IGES_END.search(text[-200:])
    if end is None:
        raise InputError(f"{path}: the IGES file is cut short: its terminate section is missing")
    for section, stated in zip("DP", map(int, end.groups()), strict=True):
        found = sum(line.rstrip()[-8:-7] == section for line in lines)
        if found < stated:
            raise InputError(
                f"{path}: the file is damaged: section {section} has {found} of its {stated} lines"
            )
    return text[start.start() :].encode("latin-1", errors="replace")


def _is_short(line: str) -> bool:
    return len(line.rstrip()) < 80 and not line.isascii()
