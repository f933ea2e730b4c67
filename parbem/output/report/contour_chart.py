"""The fields along the contour of a plane model, as charts."""

import numpy as np

from parbem.arrays import Bools, Ints
from parbem.output.report.boundary_fields import BoundaryFields
from parbem.output.report.chart import line_chart
from parbem.output.report.markup import Markup, figure
from parbem.output.report.plane_picture import along_curves
from parbem.recovery.wording import place_in


def contour_figures(fields: BoundaryFields) -> list[Markup]:
    """Return a chart for each region, with its curves one after another."""
    nodes, starts = along_curves(fields.boundary, fields.grid)
    names, regions = fields.regions.names, fields.regions.region[fields.grid.nodes.patch[nodes]]
    return [
        _figure(
            fields, nodes[regions == k], starts[regions == k], f": {names[k]}" * (len(names) > 1)
        )
        for k in np.unique(regions)
    ]


def _figure(fields: BoundaryFields, nodes: Ints, starts: Bools, suffix: str) -> Markup:
    wall, elastic = fields.state, fields.problems[0].medium.elastic
    points, normals, stress = wall.points[nodes], wall.normals[nodes], wall.stress[nodes]
    tangents = np.column_stack([-normals[:, 1], normals[:, 0]])
    on_normal, on_tangent = (np.einsum("nij,nj->ni", stress, v) for v in (normals, tangents))
    if elastic:
        curves = {
            "hoop stress, along the wall": (on_tangent * tangents).sum(axis=1),
            "normal stress": (on_normal * normals).sum(axis=1),
            "shear stress": (on_normal * tangents).sum(axis=1),
        }
    else:
        curves = {"tangential derivative": on_tangent[:, 0], "normal derivative": on_normal[:, 0]}
    steps = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1)
    length = np.cumsum(steps * ~starts)
    faces = fields.boundary.face_ids[fields.grid.nodes.patch[nodes]]
    first = np.flatnonzero(np.diff(faces, prepend=0))
    ends = np.append(length[first[1:]], length[-1])
    sections = list(zip(length[first], ends, map(str, faces[first]), strict=True))
    gaps = np.flatnonzero(starts)[1:]
    chart = line_chart(
        (1080, 340),
        "length along the contour",
        np.insert(length, gaps, np.nan),
        {name: np.insert(values, gaps, np.nan) for name, values in curves.items()},
        sections=sections,
    )
    start = place_in(fields.boundary, points[0])
    caption = f"From {start}, with the material on the left. The numbers above are face ids."
    title = "Wall stress along the contour" if elastic else "Gradient along the contour"
    return figure(title + suffix, caption + " Tension is positive." * elastic, chart, wide=True)
