"""The result folder. All files are written aside first and then renamed, so that a failure leaves
an earlier result whole."""

import errno
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from parbem.case.output_requests import PointSet
from parbem.formats.text import opened
from parbem.mpi.comm import Comm
from parbem.mpi.shared_work import pieces_of
from parbem.mpi.world import on_one_rank
from parbem.output import hdf5_store as store
from parbem.output.csv_table import write_lining_table, write_table
from parbem.output.report import write_report
from parbem.output.report.ground_fields import sample_ground
from parbem.output.vtk_files import boundary_grids, box_grid, with_envelope
from parbem.output.vtu_format import UnstructuredGrid, write_vtu
from parbem.recovery.fields import Fields, joined_fields
from parbem.recovery.file_names import BOUNDARY, LINING_FORCES, file_of_case
from parbem.recovery.model_fields import ModelSampler, region_names
from parbem.recovery.record import Record

_ASIDE = ".parbem-partial-"
_SUMMARY = "summary.json"
_POINTS_AT_ONCE = 500_000  # bounds the memory of their fields


def save_folder(record: Record, place: str | os.PathLike[str], comm: Comm) -> None:
    """Collective. Rank 0 writes, and its error is raised on all ranks."""
    folder, converged = Path(place), record.summary["converged"]
    point_sets = [] if record.summary["interrupted"] else record.case.output.point_sets()
    aside = on_one_rank(comm, lambda: _prepare(folder))

    def write(name: str, writer: Callable[..., None], *arguments: Any) -> None:
        on_one_rank(comm, partial(_write, aside / name, folder / name, writer, *arguments))

    def write_grids(file: str, grids: Iterable[UnstructuredGrid | None]) -> None:
        """Write each response's grid to a file of its own. `file` gets the last stage's, or the
        first load case's with the envelope."""
        shown = None
        for number, (response, grid) in enumerate(zip(record.responses, grids, strict=True), 1):
            if record.response_kind:
                write(file_of_case(number, response.name, file), write_vtu, grid, converged)
            if record.response_kind == "case":
                grid = grid and with_envelope(shown or grid, grid, number)
            shown = grid
        write(file, write_vtu, shown, converged)

    def write_fields(file: str, fields: Iterable[Any], labels: Sequence[str] = ()) -> None:
        named = dict(zip((response.name for response in record.responses), fields, strict=True))
        table = named, labels, converged, record.response_kind
        write(file, _write_csv, record, labels, write_table, *table)

    try:
        write_grids(BOUNDARY, boundary_grids(record, comm))
        write(store.NAME, store.write_record, record)
        write_fields("probes.csv", [each.probes for each in record.responses], record.probe_labels)
        if any(_has_linings(record.summary_of(response)) for response in record.responses):
            write(LINING_FORCES, _write_csv, record, (), write_lining_table, record)
        write("report.html", write_report, record, sample_ground(record, comm))
        for point_set in point_sets:
            grid_file, *table_files = point_set.file_names()
            cases: Iterable[Fields | None] = _fields_on_rank_0(record, point_set, comm)
            for file in table_files:
                cases = list(cases)
                write_fields(file, cases)
            on_box = partial(box_grid, record.case, point_set.shape)
            write_grids(grid_file, (on_box(each) if each else None for each in cases))
        write(_SUMMARY, _write_summary, record.summary)
        on_one_rank(comm, lambda: _publish(aside, folder))
    finally:
        if comm.rank == 0:
            shutil.rmtree(aside, ignore_errors=True)


def _fields_on_rank_0(record: Record, point_set: PointSet, comm: Comm) -> Iterator[Fields | None]:
    """Yield the fields of one response after another. A set of one piece is located only once."""

    @lru_cache(maxsize=1)
    def sampler(start: int, stop: int) -> ModelSampler:
        return ModelSampler(record.case, point_set.points(slice(start, stop)), comm)

    for response in record.responses:
        parts = []
        for piece in pieces_of(point_set.size, _POINTS_AT_ONCE):
            fields = sampler(piece.start, piece.stop).fields(response.parts)
            if comm.rank == 0:
                parts.append(fields)
        yield joined_fields(parts) if parts else None


def _has_linings(summary: dict[str, Any]) -> bool:
    return any("thrust" in region for region in summary.get("regions", {}).values())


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
    """Move the finished files into the folder. The summary goes last: whoever waits for it finds
    the rest in place."""
    names = sorted(os.listdir(aside), key=lambda name: name == _SUMMARY)
    for name in _earlier_point_files(folder) - set(names):
        with suppress(OSError):
            (folder / name).unlink()
    for name in names:
        os.replace(aside / name, folder / name)


def _earlier_point_files(folder: Path) -> set[str]:
    try:
        with opened(folder / _SUMMARY) as file:
            summary = json.load(file)
        cases = [*summary.get("cases", {}).values(), *summary.get("stages", {}).values()]
        listed = [*summary["point_files"].values(), *(case["files"] for case in cases)]
        listed.append([LINING_FORCES] * any(map(_has_linings, [summary, *cases])))
        names = {name for names in listed for name in names if name.endswith((".vtu", ".csv"))}
    except (ValueError, LookupError, TypeError, AttributeError):
        return set()
    return names & set(os.listdir(folder))


def _write_csv(
    path: Path, record: Record, labels: Sequence[str], writer: Callable[..., None], *arguments: Any
) -> None:
    # Without the mark, spreadsheets read UTF-8 as the local code page.
    texts = [*labels, *region_names(record.case), *(each.name or "" for each in record.responses)]
    encoding = "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        writer(file, *arguments)


def _write_summary(path: Path, summary: dict[str, Any]) -> None:
    """Write the summary with a line for each key, and for each probe, warning and boundary."""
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
