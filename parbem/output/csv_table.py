"""CSV tables of the fields at points, and of the forces along linings."""

import csv
import re
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

import numpy as np

from parbem.arrays import Floats
from parbem.mpi.shared_work import pieces_of
from parbem.recovery.fields import Fields
from parbem.recovery.lining_forces import lining_forces
from parbem.recovery.record import Record

Columns = dict[str, Floats | list[str]]

_SECTION_KEYS = ("thickness", "thrust", "shear", "moment")
_AXES = "xyz"
_ROWS_AT_ONCE = 50_000  # bounds the memory of the text
# Where a spreadsheet would start a formula: also after what it may take for the delimiter.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def write_table(
    file: TextIO,
    cases: Mapping[str | None, Fields],
    labels: Sequence[str],
    converged: bool,
    kind: str | None = "case",
) -> None:
    """Write the fields of each load case or stage in turn, to a file opened with newline="".

    The cells of points outside the material are empty. Names go into a column headed by `kind`.
    There is a `label` column if any point has one, and a `region` column if the case has regions.
    """
    for index, (name, fields) in enumerate(cases.items()):
        count = len(fields.points)
        columns: Columns = {} if name is None else {str(kind): [_as_text(name)] * count}
        columns |= {"label": [_as_text(label) for label in labels]} if any(labels) else {}
        columns |= dict(zip(_AXES, fields.points.T, strict=False))
        columns["location"] = fields.location.tolist()
        if fields.region is not None:
            names, rows = np.unique(fields.region, return_inverse=True)
            columns["region"] = np.array([*map(_as_text, names)], dtype=object)[rows].tolist()
        _write_columns(file, columns | _columns(fields), converged, headed=index == 0)


def write_lining_table(file: TextIO, record: Record) -> None:
    """Write the forces on each section of each lining, for each load case or stage in turn."""
    headed = True
    for response in record.responses:
        for part in response.parts:
            for number, strip in enumerate(lining_forces(part), 1):
                texts = (
                    {str(record.response_kind): str(response.name)} if record.response_kind else {}
                )
                texts |= {"region": part.region, "strip": str(number)}
                columns: Columns = {k: [_as_text(v)] * len(strip.points) for k, v in texts.items()}
                columns["distance"] = strip.distance
                columns["x"], columns["y"] = strip.points.T
                columns |= {key: getattr(strip, key) for key in _SECTION_KEYS}
                _write_columns(file, columns, record.summary["converged"], headed)
                headed = False


def _write_columns(file: TextIO, columns: Columns, converged: bool, headed: bool) -> None:
    """Write rows, with a last column `status` if the solve did not converge."""
    writer, count = csv.writer(file, lineterminator="\n"), len(columns["x"])
    if not converged:
        columns = columns | {"status": ["NOT CONVERGED"] * count}
    if headed:
        writer.writerow(columns)
    for part in pieces_of(count, _ROWS_AT_ONCE):
        cells = [c[part] if isinstance(c, list) else _cells(c[part]) for c in columns.values()]
        writer.writerows(zip(*cells, strict=True))


def _columns(fields: Fields) -> dict[str, Floats]:
    axes = _AXES[: fields.points.shape[1]]
    if fields.potential is not None:
        gradient = {f"gradient_{a}": fields.gradient[:, i] for i, a in enumerate(axes)}
        return {"potential": fields.potential} | gradient
    columns = {f"displacement_{a}": fields.displacement[:, i] for i, a in enumerate(axes)}
    for pair in ("xx", "yy", "zz", "xy", "yz", "xz")[: 2 * len(axes)]:
        i, j = map(_AXES.index, pair)
        stress = fields.stress[:, i, j] if j < len(axes) else fields.out_of_plane_stress
        columns[f"stress_{pair}"] = stress
    columns["von_mises"] = fields.von_mises
    columns |= {f"principal_{k + 1}": fields.principal[:, k] for k in range(3)}
    if fields.strength_factor is not None:
        columns["strength_factor"] = fields.strength_factor
    return columns


def _cells(values: Floats) -> list[Any]:
    cells = (values + 0.0).astype(object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()


def _as_text(label: str) -> str:
    return _FORMULA.sub(r"\1'", label.replace("\r", "\n"))
