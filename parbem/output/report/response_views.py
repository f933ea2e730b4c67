"""The part of the page about each load case or stage, and the switch between them."""

from parbem.output.report.boundary_fields import boundary_fields
from parbem.output.report.contour_chart import contour_figures
from parbem.output.report.ground_fields import Ground
from parbem.output.report.ground_pictures import ground_figures, ground_scales
from parbem.output.report.lining_diagrams import lining_figures
from parbem.output.report.markup import Markup, asset, section, tag
from parbem.output.report.plane_picture import plane_figures
from parbem.output.report.result_tables import headline, overview_table, result_tables
from parbem.output.report.scene import Scene, envelope_scene, scene_of
from parbem.output.report.settlement import settlement_figure
from parbem.output.report.solid_picture import Viewer
from parbem.recovery.lining_forces import LiningForces, lining_forces
from parbem.recovery.record import Record
from parbem.recovery.wording import sum_of

_SIGNS = (
    "In this part of the page compression is positive, as in rock mechanics. Below it, and in "
    "the result files, tension is positive. Double-click a picture to zoom in or out."
)


class ResponseViews:
    """Stages share their scales, so that they can be compared. A load case has its own."""

    def __init__(self, record: Record, ground: Ground | None) -> None:
        self._record, self._ground = record, ground
        self._names = [str(each.name) for each in record.responses]
        self._fields = boundary_fields(record)
        self._scenes = [
            scene_of(fields, [self._fields[k] for k in self._compared(index)])
            for index, fields in enumerate(self._fields)
        ]
        self._viewer = Viewer(self._scenes[0]) if record.problem.boundary.dimension == 3 else None

    def of_response(self, index: int) -> list[Markup]:
        """Return the headline of a response, then its pictures and tables."""
        record, response = self._record, self._record.responses[index]
        parts = [headline(record, record.summary_of(response))]
        if self._ground:
            parts += section("Ground", self._ground_figures(self._ground, index))
        figures = self._pictures(self._scenes[index])
        figures += [] if self._viewer else contour_figures(self._fields[index])
        parts += section("Walls" if self._ground else "Model and fields", figures)
        return parts + section("Tables", result_tables(record, response))

    def switched(self) -> list[Markup]:
        """Return the table of all responses, then a button and a view for each and the envelope."""
        record, views = self._record, []
        if envelope := record.summary.get("envelope") if record.response_kind == "case" else None:
            figures = self._pictures(envelope_scene(self._fields, self._names))
            parts = [headline(record, envelope), *section("Model and fields", figures)]
            views.append(("Envelope", "Envelope of all load cases and combinations", parts))
        views += [(name, self._title(k), self.of_response(k)) for k, name in enumerate(self._names)]
        first = len(views) - 1 if record.response_kind == "stage" else 0
        buttons = [
            tag("button", name, aria_pressed=str(k == first).lower())
            for k, (name, _, _) in enumerate(views)
        ]
        return [
            tag("section", overview_table(record), class_="figures"),
            tag(
                "nav",
                *buttons,
                aria_label="stages" if record.response_kind == "stage" else "load cases",
            ),
            *(tag("div", tag("h2", title), *parts, class_="view") for _, title, parts in views),
            tag("script", asset("switch.js")),
        ]

    def scripts(self) -> list[Markup]:
        """Return what has to follow the last view."""
        return self._viewer.scripts() if self._viewer else []

    def _compared(self, index: int) -> list[int]:
        return list(range(len(self._names))) if self._record.response_kind == "stage" else [index]

    def _title(self, index: int) -> str:
        name = self._names[index]
        if self._record.response_kind == "stage":
            return f"Stage {index + 1} of {len(self._names)}: {name}"
        terms = sum_of(self._record.case, name)
        return f"Combination {name} = {terms}" if terms else f"Load case {name}"

    def _pictures(self, scene: Scene) -> list[Markup]:
        if self._viewer:
            return [self._viewer.controls(), *self._viewer.figures(scene)]
        return plane_figures(scene)

    def _ground_figures(self, ground: Ground, index: int) -> list[Markup]:
        stages = self._names if self._record.response_kind == "stage" else []
        compared = [part for k in self._compared(index) for on in ground.fields[k] for part in on]
        note = _SIGNS + " All stages have the same scales." * bool(stages)
        return [
            tag("p", note, class_="note"),
            *ground_figures(ground.sections, ground.fields[index], ground_scales(compared)),
            *(settlement_figure(line, index, stages) for line in ground.surface),
            *lining_figures(self._linings([index]), self._linings(self._compared(index))),
        ]

    def _linings(self, responses: list[int]) -> list[LiningForces]:
        parts = [part for index in responses for part in self._record.responses[index].parts]
        return [strip for part in parts for strip in lining_forces(part)]
