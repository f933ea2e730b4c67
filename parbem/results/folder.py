"""The result folder. All files are written aside first and then renamed, so that a failure leaves
an earlier result whole."""

import errno
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from parbem.case.output import PointSet
from parbem.formats.text import opened
from parbem.parallel.comm import Comm
from parbem.parallel.world import on_one_rank
from parbem.results import store
from parbem.results.fields import Fields, evaluate_fields, joined_fields
from parbem.results.ranks import pieces_of
from parbem.results.record import Record
from parbem.results.report import write_report
from parbem.results.table import write_table
from parbem.results.vtk import boundary_grid, box_grid
from parbem.results.vtu import write_vtu

_ASIDE = ".parbem-partial-"
_SUMMARY = "summary.json"
_POINTS_AT_ONCE = 500_000


def save_folder(record: Record, place: str | os.PathLike[str], comm: Comm) -> None:
    """Collective. Rank 0 writes, and its error is raised on all ranks."""
    folder, converged = Path(place), record.summary["converged"]
    point_sets = [] if record.summary["interrupted"] else record.problem.case.output.point_sets()
    aside = on_one_rank(comm, lambda: _prepare(folder))

    def write(name: str, writer: Callable[..., None], *arguments: Any) -> None:
        on_one_rank(comm, partial(_write, aside / name, folder / name, writer, *arguments))

    try:
        write("boundary.vtu", write_vtu, boundary_grid(record, comm), converged)
        write(store.NAME, store.write_record, record)
        write("probes.csv", _write_csv, record.probes, record.probe_labels, converged)
        write("report.html", write_report, record)
        for point_set in point_sets:
            fields = _fields_on_rank_0(record, point_set, comm)
            for name in point_set.file_names():
                if name.endswith(".csv"):
                    write(name, _write_csv, fields, (), converged)
                else:
                    write(name, _write_box, point_set.shape, fields, converged)
        write(_SUMMARY, _write_summary, record.summary)
        on_one_rank(comm, lambda: _publish(aside, folder))
    finally:
        if comm.rank == 0:
            shutil.rmtree(aside, ignore_errors=True)


def _fields_on_rank_0(record: Record, point_set: PointSet, comm: Comm) -> Fields | None:
    parts = []
    for piece in pieces_of(point_set.size, _POINTS_AT_ONCE):
        fields = evaluate_fields(record.solution, point_set.points(piece), comm)
        if comm.rank == 0:
            parts.append(fields)
    return joined_fields(parts) if parts else None


def _prepare(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for left_by_a_killed_run in folder.glob(f"{_ASIDE}*"):
            shutil.rmtree(left_by_a_killed_run, ignore_errors=True)
        return Path(tempfile.mkdtemp(prefix=_ASIDE, dir=folder))
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from None


def _write(path: Path, final: Path, writer: Callable[..., None], *arguments: Any) -> None:
    try:
        if final.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        writer(path, *arguments)
        # A network file system may report a full disk only now.
        with path.open("rb+") as file:
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(final)) from None


def _publish(aside: Path, folder: Path) -> None:
    """The summary goes last: whoever waits for it finds the rest in place."""
    names = sorted(os.listdir(aside), key=lambda name: name == _SUMMARY)
    for name in _earlier_point_files(folder) - set(names):
        with suppress(OSError):
            (folder / name).unlink()
    for name in names:
        os.replace(aside / name, folder / name)


def _earlier_point_files(folder: Path) -> set[str]:
    try:
        with opened(folder / _SUMMARY) as file:
            listed = json.load(file)["point_files"].values()
        names = {name for names in listed for name in names if name.endswith((".vtu", ".csv"))}
    except (ValueError, LookupError, TypeError, AttributeError):
        return set()
    return names & set(os.listdir(folder))


def _write_box(path: Path, shape: tuple[int, ...], fields: Fields, converged: bool) -> None:
    write_vtu(path, box_grid(shape, fields), converged)


def _write_csv(path: Path, fields: Fields, labels: Sequence[str], converged: bool) -> None:
    # Without the mark, spreadsheets read UTF-8 as the local code page.
    encoding = "utf-8" if all(label.isascii() for label in labels) else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        write_table(file, fields, labels, converged)


def _write_summary(path: Path, summary: dict[str, Any]) -> None:
    """A line for each key, and for each probe, warning and boundary."""
    dumps = json.JSONEncoder(allow_nan=False).encode

    def lines(value: Any) -> str:
        if value and isinstance(value, list) and isinstance(value[0], dict | str):
            return "[\n    " + ",\n    ".join(map(dumps, value)) + "\n  ]"
        if value and isinstance(value, dict):
            items = (f"{dumps(key)}: {dumps(item)}" for key, item in value.items())
            return "{\n    " + ",\n    ".join(items) + "\n  }"
        return dumps(value)

    body = ",\n".join(f"  {dumps(key)}: {lines(value)}" for key, value in summary.items())
    path.write_text(f"{{\n{body}\n}}\n", encoding="ascii")
