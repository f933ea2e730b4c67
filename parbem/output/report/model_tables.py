"""The report's tables of what was given, and of the run."""

from dataclasses import replace

import numpy as np

from parbem.case.model import Case
from parbem.geometry.subdomain_set import BASE
from parbem.output.report.markup import Markup, figure, number, table
from parbem.recovery.record import Record
from parbem.recovery.wording import (
    byte_size,
    condition_rows,
    counted,
    id_ranges,
    place_in,
    written,
)

_PROPERTIES = {
    "young": "Young's modulus",
    "poisson": "Poisson's ratio",
    "density": "Density",
    "expansion": "Expansion",
    "strength": "Strength",
}


def model_tables(record: Record) -> list[Markup]:
    """Return the tables of the geometry, the loads, the conditions and the materials."""
    case, boundary = record.case, record.subdomains.whole
    sources = [case.geometry.file.name] if case.geometry.file else []
    sources += sorted({shape.kind for shape in case.geometry.shapes})
    faces = len(np.unique(boundary.face_ids))
    facts = [
        ("Geometry", f"{', '.join(sources)}; {counted(faces, 'face')}"),
        ("Extent", " to ".join(place_in(boundary, corner) for corner in boundary.bounds)),
    ]
    facts += [(key.replace("_", " ").capitalize(), written(v)) for key, v in case.load if v]
    return [
        figure("Geometry and loads", " ".join(boundary.notes), table((), facts, "facts")),
        _conditions(record),
        *_materials(case),
    ]


def _conditions(record: Record) -> Markup:
    """Return the table of the entries, each with the faces that it takes in any stage."""
    parts = [part for response in record.responses for part in response.parts]
    faces = np.concatenate([p.solution.problem.boundary.face_ids[~p.bonded] for p in parts])
    assignment = np.hstack([p.solution.problem.assignment[:, ~p.bonded] for p in parts])
    cases = record.response_kind == "case"
    head = ["name", *["load case"] * cases, "faces", "prescribed"]
    rows = [
        (row["name"], *[row.get("case", "all")] * cases, id_ranges(row["faces"]), row["prescribes"])
        for row in condition_rows(
            record.case, replace(record.problem.boundary, face_ids=faces), assignment
        )
    ]
    return figure("Conditions", "", table(head, rows))


def _materials(case: Case) -> list[Markup]:
    indices = [BASE, *range(len(case.region))]
    materials = [case.material_of(index) for index in indices]
    titles = _PROPERTIES if case.equation == "elasticity" else {"conductivity": "Conductivity"}
    columns = {title: [getattr(m, key, None) for m in materials] for key, title in titles.items()}
    columns = {
        title: ["" if value is None else written(value) for value in values]
        for title, values in columns.items()
        if any(value is not None for value in values)
    }
    rows = zip(map(case.region_name, indices), *columns.values(), strict=True)
    content = table(["name", *columns], rows)
    return [figure("Materials", "", content, wide=True)] if columns else []


def solver_table(record: Record) -> Markup:
    """Return the table of the solver's settings and costs."""
    summary, solution = record.summary, record.solution
    matrix = summary["matrix"]
    elements = sum(part.solution.mesh.count_elements() for part in record.default_response.parts)
    method = record.case.solver.method
    share = matrix["bytes"] / max(matrix["dense_bytes"], 1)
    compression = f", {number(100 * share, 3)}% of a dense one" * (share < 1)
    facts = [
        ("Discretisation", f"degree {solution.degree}, {elements:,} elements"),
        ("Method", f"{method}; true residual {number(summary['residual'], 2)}"),
        ("Matrix", byte_size(matrix["bytes"]) + compression),
        ("Peak memory", f"{byte_size(np.max(summary['peak_bytes_per_rank']))} on a rank"),
        ("Seconds", ", ".join(f"{step} {time:,.2f}" for step, time in summary["seconds"].items())),
    ]
    if summary.get("strain_energy") is not None and not record.response_kind:
        facts.append(("Strain energy", number(summary["strain_energy"], 6)))
    return figure("The run", "", table((), facts, "facts"), wide=True)
