"""What `parbem inspect` prints."""

from dataclasses import asdict
from typing import Any

import numpy as np

from parbem.cli.inspect_model import Model
from parbem.cli.readout import as_text
from parbem.errors import quoted
from parbem.geometry.boundary import Boundary
from parbem.geometry.measures import measure
from parbem.recovery.wording import aligned, byte_size, counted, id_ranges, place_in

_MEASURES = {2: ("area", "length"), 3: ("volume", "area")}


def record_of(model: Model) -> dict[str, Any]:
    """Return what --json prints. A case adds its conditions and the size of its solve."""
    boundary, measures = model.boundary, measure(model.boundary)
    faces = measures.face_ids, measures.face_measures, measures.face_centroids
    record = {
        "dimension": boundary.dimension,
        "closed": model.closed,
        "measure": measures.enclosed if model.closed else None,
        "boundary_measure": measures.boundary,
        "bounds": boundary.bounds.tolist(),
        "faces": [
            dict(zip(("id", "measure", "centroid"), face, strict=True))
            for face in zip(*(column.tolist() for column in faces), strict=True)
        ],
    }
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
    boundary, record = model.boundary, record_of(model)
    enclosed, extent = _MEASURES[boundary.dimension]
    bodies = len(np.unique(boundary.body_ids))
    state = "closed" + f", {bodies} bodies" * (bodies > 1) if model.closed else "NOT CLOSED"
    count = counted(len(record["faces"]), "face")
    overview = [[model.path.name, f"{boundary.dimension}D, {count}, {state}"]]
    if model.closed:
        enclosed += " of the openings" * boundary.exterior
        overview.append([enclosed, f"{record['measure']:.8g}"])
    overview.append([f"boundary {extent}", f"{record['boundary_measure']:.8g}"])
    overview.append(["bounds", " to ".join(place_in(boundary, end, 6) for end in boundary.bounds)])
    paragraphs = [aligned(overview), "\n".join(boundary.notes)]
    if model.drawing:
        layers = [[k.name, k.content, k.extent, k.omissions] for k in model.drawing.layers]
        paragraphs.append(aligned([["layer", "holds", "within", "left out"], *layers]))
    paragraphs.append(_faces(model, record["faces"]))
    if model.conditions:
        areas = {face["id"]: face["measure"] for face in record["faces"]}
        rows = [["condition", "faces", extent, "prescribed"]]
        for each in model.conditions:
            area = sum(areas[face] for face in each["faces"])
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


def _faces(model: Model, faces: list[dict[str, Any]]) -> str:
    boundary, planes = model.boundary, _planes(model.boundary)
    taken: dict[int, dict[str, None]] = {}
    for row in model.conditions:
        for face in row["faces"]:
            taken.setdefault(face, {})[row["name"]] = None
    columns = [
        ["face", *(str(face["id"]) for face in faces)],
        [_MEASURES[boundary.dimension][1], *(f"{face['measure']:.6g}" for face in faces)],
        ["centroid", *(place_in(boundary, face["centroid"]) for face in faces)],
        ["lies in", *(planes.get(face["id"], "") for face in faces)],
        ["names", *(", ".join(boundary.face_names.get(face["id"], ())) for face in faces)],
        ["condition", *(", ".join(taken.get(face["id"], ())) for face in faces)],
    ]
    return aligned([list(row) for row in zip(*(c for c in columns if any(c[1:])), strict=True)])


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
