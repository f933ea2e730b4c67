"""What `parbem inspect` prints."""

from dataclasses import asdict
from typing import Any

import numpy as np

from parbem.case.messages import format_point
from parbem.cli.inspect_cells import bond_rows, cell_rows, distinct_patches
from parbem.cli.inspect_model import Model
from parbem.cli.readout import as_text
from parbem.errors import quoted
from parbem.geometry.boundary import Boundary
from parbem.geometry.measures import Measures, measure
from parbem.geometry.subdomain_set import VOID
from parbem.recovery.wording import aligned, byte_size, counted, id_ranges, place_in

_MEASURES = {2: ("area", "length"), 3: ("volume", "area")}


def record_of(model: Model) -> dict[str, Any]:
    """Return what --json prints. A case adds its conditions and the size of its solve."""
    return _record(model, _measures(model))


def _measures(model: Model) -> Measures:
    return measure(model.boundary, distinct_patches(model.subdomains))


def _record(model: Model, measures: Measures) -> dict[str, Any]:
    subdomains, boundary = model.subdomains, model.boundary
    enclosed = abs(float(measures.patch_volumes[subdomains.exposed()].sum()))
    faces = measures.face_ids, measures.face_measures, measures.face_centroids
    record = {
        "dimension": boundary.dimension,
        "closed": model.closed,
        "measure": enclosed if model.closed else None,
        "boundary_measure": measures.boundary,
        "bounds": boundary.bounds.tolist(),
        "faces": [
            dict(zip(("id", "measure", "centroid"), face, strict=True))
            for face in zip(*(column.tolist() for column in faces), strict=True)
        ],
    }
    if len(subdomains.boundaries) > 1 or (model.case and model.case.region):
        record["cells"] = cell_rows(subdomains, model.case, measures)
        record["bonds"] = bond_rows(subdomains, measures)
    if model.drawing:
        record["layers"] = [
            asdict(layer) | {"bounds": None if layer.bounds is None else layer.bounds.tolist()}
            for layer in model.drawing.layers
        ]
    if model.expected:
        record["conditions"] = model.conditions
        record["resultants"] = model.resultants
        record["unknowns"], record["peak_bytes"] = model.expected
    return record


def tables_of(model: Model) -> str:
    subdomains, boundary, measures = model.subdomains, model.boundary, _measures(model)
    record = _record(model, measures)
    enclosed, extent = _MEASURES[boundary.dimension]
    body_ids = subdomains.bodies() if len(subdomains.boundaries) > 1 else boundary.body_ids
    bodies = len(set(body_ids.tolist()) - {VOID})
    state = "closed" + f", {bodies} bodies" * (bodies > 1) if model.closed else "NOT CLOSED"
    count = counted(len(record["faces"]), "face")
    overview = [[model.path.name, f"{boundary.dimension}D, {count}, {state}"]]
    if model.closed:
        enclosed += " of the openings" * boundary.exterior
        overview.append([enclosed, f"{record['measure']:.8g}"])
    overview.append([f"boundary {extent}", f"{record['boundary_measure']:.8g}"])
    overview.append(["bounds", " to ".join(place_in(boundary, end, 6) for end in boundary.bounds)])
    paragraphs = [aligned(overview), "\n".join((*boundary.notes, *subdomains.warnings))]
    if model.drawing:
        layers = [[k.name, k.content, k.extent, k.omissions] for k in model.drawing.layers]
        paragraphs.append(aligned([["layer", "holds", "within", "left out"], *layers]))
    if "cells" in record:
        paragraphs += [_cells(boundary, record["cells"]), _bonds(boundary, record["bonds"])]
    paragraphs.append(_faces(model, record["faces"], record.get("cells", [])))
    if model.assignment is not None:
        entries = len(model.case.boundary) if model.case else 0
        taken = [(model.assignment == index).any(axis=0) for index in range(entries)]
        taken.append((model.assignment < 0).all(axis=0) & subdomains.ever_exposed)
        rows = [["condition", "faces", extent, "prescribed"]]
        for each, patches in zip(model.conditions, taken, strict=False):
            area = measures.patch_measures[patches].sum()
            meaning = each["prescribes"] + (
                f", in {quoted(each['case'])}" if "case" in each else ""
            )
            rows.append([each["name"], id_ranges(each["faces"]), f"{area:.6g}", meaning])
        paragraphs += [aligned(rows), _resultants(model.resultants)]
    if model.expected:
        unknowns, peak = model.expected
        start = "The first solve has" if model.adaptive else "A solve has"
        paragraphs.append(
            f"{start} {unknowns:,} unknowns, and needs about {byte_size(peak)} on one rank."
            + " Refinement to the accuracy adds to both." * model.adaptive
        )
    return "\n\n".join(filter(None, paragraphs))


def _resultants(rows: list[dict[str, Any]]) -> str:
    keys = [key for key in ("case", "force", "moment", "flux") if any(key in row for row in rows)]
    head = ["load", *(key.replace("moment", "moment about the origin") for key in keys)]
    cells = [[row["name"], *(as_text(row.get(key, "all")) for key in keys)] for row in rows]
    return aligned([head, *cells]) if rows else ""


def _cells(boundary: Boundary, cells: list[dict[str, Any]]) -> str:
    volumes = ["unbounded" if c["measure"] is None else f"{c['measure']:.6g}" for c in cells]
    columns = [
        ["cell", *(str(cell["id"]) for cell in cells)],
        ["region", *(cell["region"] for cell in cells)],
        [_MEASURES[boundary.dimension][0], *volumes],
        ["a point inside", *(format_point(cell["at"]) if cell["at"] else "" for cell in cells)],
        ["faces", *(id_ranges(cell["faces"]) for cell in cells)],
        ["from", *(", ".join(cell.get("solids", ())) for cell in cells)],
    ]
    for stage in cells[0].get("stages", ()):
        columns.append([f"after {stage}", *(cell["stages"][stage] or "-" for cell in cells)])
    return _table(columns)


def _bonds(boundary: Boundary, bonds: list[dict[str, Any]]) -> str:
    return _table([
        ["bond of cells", *(" and ".join(map(str, bond["cells"])) for bond in bonds)],
        [_MEASURES[boundary.dimension][1], *(f"{bond['measure']:.6g}" for bond in bonds)],
        ["on faces", *(id_ranges(bond["faces"]) for bond in bonds)],
    ])  # fmt: skip


def _table(columns: list[list[str]]) -> str:
    """Return columns under their headings, without those that are empty."""
    return aligned([list(row) for row in zip(*(c for c in columns if any(c[1:])), strict=True)])


def _faces(model: Model, faces: list[dict[str, Any]], cells: list[dict[str, Any]]) -> str:
    boundary, planes = model.boundary, _planes(model.boundary)
    taken: dict[int, dict[str, None]] = {}
    for row in model.conditions:
        for face in row["faces"]:
            taken.setdefault(face, {})[row["name"]] = None
    beside: dict[int, list[str]] = {}
    for cell in cells:
        for face in cell["faces"]:
            beside.setdefault(face, []).append(str(cell["id"]))
    columns = [
        ["face", *(str(face["id"]) for face in faces)],
        [_MEASURES[boundary.dimension][1], *(f"{face['measure']:.6g}" for face in faces)],
        ["centroid", *(place_in(boundary, face["centroid"]) for face in faces)],
        ["lies in", *(planes.get(face["id"], "") for face in faces)],
        ["cells", *(", ".join(beside.get(face["id"], ())) for face in faces)],
        ["names", *(", ".join(boundary.face_names.get(face["id"], ())) for face in faces)],
        ["condition", *(", ".join(taken.get(face["id"], ())) for face in faces)],
    ]
    return _table(columns)


def _planes(boundary: Boundary) -> dict[int, str]:
    """Return, for each face that is normal to an axis, a comparison that serves as a `where`."""
    points: dict[int, list[Any]] = {}
    for face, patch in zip(boundary.face_ids.tolist(), boundary.patches, strict=True):
        points.setdefault(face, []).append(patch.points.reshape(-1, boundary.dimension))
    decimals, planes = 1 - int(np.floor(np.log10(boundary.tolerance))), {}
    for face, nets in points.items():
        net = np.concatenate(nets)
        axis = int(np.ptp(net, axis=0).argmin())
        if np.ptp(net[:, axis]) < boundary.tolerance / 2:
            planes[face] = f"{'xyz'[axis]} == {round(net[:, axis].mean(), decimals) + 0.0:.15g}"
    return planes
