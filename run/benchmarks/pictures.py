"""The manual's pictures of the bracket and the tunnel: docs/images/stress.png and faces.png."""

from typing import Any

import numpy as np
from _manual import image_path
from _references import CASES, reference_case
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize

import parbem
from parbem.api import solve_case
from parbem.cli.main import main as command
from parbem.mpi.comm import SerialComm
from parbem.output.plots.canvas import new_figure
from parbem.output.plots.solid_view import Camera, shaded, visible_facets
from parbem.output.report.boundary_fields import boundary_fields
from parbem.output.report.colours import BANDS, FIELD_STOPS
from parbem.progress import Progress

_COLOURS = LinearSegmentedColormap.from_list("field", FIELD_STOPS, BANDS)


def draw_bracket(axes: Any) -> ScalarMappable:
    (fields,) = boundary_fields(solve_case(reference_case("bracket"), SerialComm(), Progress()))
    camera, scale = Camera(-0.75, 0.45), ScalarMappable(Normalize(0, 80), _COLOURS)
    facets = fields.grid.facets
    corners = (fields.state.points + 20 * fields.state.displacement)[facets]
    colours = scale.to_rgba(fields.values.intensity[facets].mean(axis=1))[:, :3]
    faces = fields.boundary.face_ids[fields.grid.nodes.patch[facets[:, 0]]]
    visible = visible_facets(corners, camera, (1200, 1100))
    axes.imshow(shaded(visible, corners, colours, faces, camera))
    axes.set_title("A bracket, from its STEP file; displacement \u00d7 20")
    return scale


def draw_tunnel(axes: Any) -> ScalarMappable:
    result = parbem.solve(reference_case("tunnel"))
    x, y = np.meshgrid(np.linspace(-11, 11, 661), np.linspace(-9, 11, 601))
    stress = result.evaluate(np.column_stack([x.ravel(), y.ravel()])).von_mises.reshape(x.shape)
    axes.set_title("A tunnel, in infinite rock")
    style = {"cmap": _COLOURS, "vmin": 0, "vmax": 24, "origin": "lower"}
    return axes.imshow(stress, extent=(-11, 11, -9, 11), **style)


def main() -> int:
    figure = new_figure(11, 4.5)
    for axes, draw in zip(figure.subplots(1, 2), (draw_bracket, draw_tunnel), strict=True):
        scale = draw(axes)
        axes.set_axis_off()
        figure.colorbar(scale, ax=axes, label="von Mises stress, MPa", extend="max", shrink=0.8)
    figure.savefig(image_path("stress.png"))
    geometry = CASES / "geometry" / "bracket.step"
    return command(["inspect", str(geometry), "--plot", str(image_path("faces.png"))])


if __name__ == "__main__":
    raise SystemExit(main())
