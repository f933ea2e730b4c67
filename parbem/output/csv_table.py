"""Fields at points as a CSV table."""

import csv
import re
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

import numpy as np

from parbem.arrays import Floats
from parbem.mpi.shared_work import pieces_of
from parbem.recovery.fields import Fields

_AXES = "xyz"
_ROWS_AT_ONCE = 50_000
# Where a spreadsheet would start a formula: also after what it may take for the delimiter.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def write_table(
    file: TextIO, cases: Mapping[str | None, Fields], labels: Sequence[str], converged: bool
) -> None:
    """The fields of each load case in turn, to a file opened with newline="".

    The cells of points outside the material are empty. There is a `case` column if the cases have
    names, a `label` column if any point has one, and a `status` column if not converged.
    """
    writer = csv.writer(file, lineterminator="\n")
    for index, (name, fields) in enumerate(cases.items()):
        numbers, count = _columns(fields), len(fields.points)
        before = {} if name is None else {"case": [_as_text(name)] * count}
        before |= {"label": [_as_text(label) for label in labels]} if any(labels) else {}
        after = {} if converged else {"status": ["NOT CONVERGED"] * count}
        if index == 0:
            axes = _AXES[: fields.points.shape[1]]
            writer.writerow([*before, *axes, "location", *numbers, *after])
        for part in pieces_of(count, _ROWS_AT_ONCE):
            columns = [
                *(texts[part] for texts in before.values()),
                *(_cells(axis) for axis in fields.points[part].T),
                fields.location[part].tolist(),
                *(_cells(values[part]) for values in numbers.values()),
                *(texts[part] for texts in after.values()),
            ]
            writer.writerows(zip(*columns, strict=True))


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
