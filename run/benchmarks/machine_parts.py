"""Machine parts, clamped on one face and loaded on a far one, at default settings.

Each should finish within the limit, reach its accuracy, and balance its load to 1%.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from _generated_parts import write_block, write_part
from _manual import TRIAL, status, write_table
from _outcome import gave_up, gigabytes
from _processes import PARBEM, SHARED, run, solve

_FORCE = [200.0, 300.0, -1000.0]  # along no axis, so that it pulls, bends and twists
_BALANCE = 0.01
_FAIR = 0.25  # of the mean area of the faces
_SUFFIXES = {".step", ".stp", ".iges", ".igs", ".xml", ".txt", ".dat"}
_HEAD = ["part", "faces", "unknowns", "seconds", "GB", "estimate", "reactions miss", "gave up"]

_CASE = """\
# Clamped on one face and loaded on a far one

[geometry]
file = {file}
{solid}
[material]
young = 210e3
poisson = 0.3

[[boundary]]
name = "clamp"
faces = [{clamp}]
displacement = [0, 0, 0]

[[boundary]]
name = "load"
faces = [{load}]
force = {force}
"""


def closed_models(folder: Path) -> list[Path]:
    """Those that its manifest.json calls closed and 3D; without one, all its geometry files."""
    if not folder.is_dir():
        print(f"There is no folder {folder}; its models are skipped.")
        return []
    if not (manifest := folder / "manifest.json").exists():
        return sorted(path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES)
    entries = json.loads(manifest.read_text("utf-8"))
    return [folder / each["file"] for each in entries if each["closed"] and each["dimension"] == 3]


def clamp_and_load(faces: list[dict[str, Any]]) -> tuple[int, int]:
    """The ids of two faces of fair size: the clamp is large and outlying, the load far from it."""
    areas = np.array([face["measure"] for face in faces])
    centroids = np.array([face["centroid"] for face in faces])
    fair = np.flatnonzero(areas >= min(_FAIR * areas.mean(), np.sort(areas)[-2]))
    distances = np.linalg.norm(centroids[fair, None] - centroids[fair], axis=2)
    np.fill_diagonal(distances, -1)
    clamp = np.argmax(distances.max(axis=1) * areas[fair] ** 0.25)
    return faces[fair[clamp]]["id"], faces[fair[distances[clamp].argmax()]]["id"]


def write_case(model: Path, folder: Path) -> tuple[Path, int]:
    """The case file, and the number of faces. Of an assembly it takes the first solid."""
    solid, seen = "", run([PARBEM, "inspect", model, "--json"])
    if "--solid" in seen.errors:
        solid, seen = "solid = 1\n", run([PARBEM, "inspect", model, "--json", "--solid", 1])
    if seen.status:
        raise ValueError(seen.errors.strip())
    geometry = json.loads(seen.output)
    if geometry["dimension"] != 3 or len(geometry["faces"]) < 2:
        raise ValueError(f"{model} is no solid with two faces or more")
    clamp, load = clamp_and_load(geometry["faces"])
    file, case = json.dumps(str(model.resolve()), ensure_ascii=False), folder / f"{model.stem}.toml"
    text = _CASE.format(file=file, solid=solid, clamp=clamp, load=load, force=_FORCE)
    case.write_text(text, encoding="utf-8")
    return case, len(geometry["faces"])


def measure(case: Path, ranks: int, limit: float) -> tuple[list[str], bool]:
    """The cells from the unknowns on, and whether the run did all that it should."""
    process, summary = solve(case, ranks, limit)
    seconds = f"over {limit:g}" if process.late else f"{process.seconds:.1f}"
    if not summary or not summary["boundaries"]:
        print(process.errors, file=sys.stderr)
        return ["", seconds, "", "", "", "no result"], False
    reaction = summary["boundaries"]["clamp"]["force"]
    miss = np.linalg.norm(np.add(reaction, _FORCE)) / np.linalg.norm(_FORCE)
    estimate = summary.get("estimated_error")
    cells = [
        f"{summary['unknowns']:,}",
        seconds,
        f"{gigabytes(summary):.1f}",
        "" if estimate is None else f"{estimate:.2%}",
        f"{miss:.3%}",
        "yes" if gave_up(summary) else "no",
    ]
    return cells, miss <= _BALANCE and not (process.late or gave_up(summary))


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seeds", type=int, nargs="*", default=[0, 1, 2], help="of the generated parts")
    add("--models", type=Path, nargs="*", help="folders of geometry files",
        default=[SHARED / "geometry" / "public"])  # fmt: skip
    add("--limit", type=float, default=300, help="seconds for each part")
    add("--ranks", type=int, default=2)
    add("--keep", type=Path, help="a folder for the case files and the generated parts")
    add("--no-solve", action="store_true", help="only write the case files")
    return parser.parse_args()


def main() -> int:
    options, rows, failed = arguments(), [], False
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if TRIAL:
            models = [write_block(folder)]
        else:
            models = [write_part(seed, folder) for seed in options.seeds]
            models += [model for each in options.models for model in closed_models(each)]
        for model in models:
            try:
                case, faces = write_case(model, folder)
            except ValueError as refusal:
                print(refusal, file=sys.stderr)
                rows.append([f"`{model.stem}`", *[""] * (len(_HEAD) - 2), "refused"])
                failed = True
                continue
            cells, good = [], True
            if not options.no_solve:
                cells, good = measure(case, options.ranks, options.limit)
            rows.append([f"`{model.stem}`", str(faces), *cells])
            failed |= not good
            print(*rows[-1], sep="  ", file=sys.stderr, flush=True)
    if not options.no_solve:
        write_table("performance.md", "machine parts", _HEAD, rows)
    return status(failed)


if __name__ == "__main__":
    sys.exit(main())
