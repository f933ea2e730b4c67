"""The figure of the settlement along a half-space's surface."""

import numpy as np

from parbem.output.report.chart import line_chart
from parbem.output.report.ground_fields import SurfaceLine
from parbem.output.report.markup import Markup, figure, number

_EARLIER_STAGES = 5  # curves: the chart has no more colours


def settlement_figure(line: SurfaceLine, index: int, stages: list[str]) -> Markup:
    """Return the surface's displacement in one response, after that of the stages before it.

    `stages` are the names of all stages, which then share a scale; empty if there are none.
    """
    section, positions = line.section, line.positions
    along, up = np.moveaxis(line.displacements @ section.axes.T, 2, 0)
    curves = {"vertical": up[index], "horizontal": along[index]}
    for earlier in range(index if stages else 0)[-_EARLIER_STAGES:]:
        curves[f"vertical, after {stages[earlier]}"] = up[earlier]
    spanning = np.append([along, up] if stages else [], 0)
    chart = line_chart((520, 380), section.labels[0], positions, curves, spanning=spanning)
    sentences = [f"Up and toward +{section.labels[0]} are positive."]
    for name, values in (("settlement", -up[index]), ("heave", up[index])):
        at = np.nan_to_num(values).argmax()
        if values[at] > 0:
            place = f"{section.labels[0]} = {_rounded(positions[at], section.width)}"
            sentences.append(f"The largest {name} here is {number(values[at], 3)}, at {place}.")
    # The depth of the trough does not depend on the constant in a half-plane's displacement.
    shoulders = np.fmax.accumulate(up[index]), np.fmax.accumulate(up[index][::-1])[::-1]
    if depth := np.nanmax(np.minimum(*shoulders) - up[index], initial=0):
        sentences.append(f"The trough lies {number(depth, 3)} below its shoulders.")
    if slope := np.nanmax(np.abs(np.diff(up[index]) / np.diff(positions)), initial=0):
        sentences.append(f"The steepest slope is 1 in {float(number(1 / slope, 2)):,.10g}.")
    title = ", ".join(filter(None, ["Settlement of the surface", section.title.lower()]))
    return figure(title, " ".join(sentences), chart)


def _rounded(position: float, width: float) -> str:
    return f"{round(position, 2 - int(np.floor(np.log10(width)))) + 0.0:.12g}"
