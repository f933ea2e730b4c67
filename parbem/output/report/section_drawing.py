"""One picture of a section, as SVG: filled contours, symbols, outlines and coordinates."""

from collections.abc import Sequence

import numpy as np

from parbem.arrays import Floats, padded
from parbem.output.report.chart import round_step
from parbem.output.report.colours import Bands
from parbem.output.report.contours import Contours, segments_path
from parbem.output.report.ground_fields import SectionFields
from parbem.output.report.markup import Markup, svg, tag, text_at
from parbem.output.report.sections import ASPECT, Section

_WIDTH = {2: 480, 3: 320}  # of the window in pixels, by the model's dimension
_LEFT, _RIGHT, _TOP, _BOTTOM, _TITLE = 38, 4, 4, 38, 20  # margins
_UNITS = 8  # in a pixel: paths have whole coordinates, which stay smooth under the page's zoom
_TICKS = 3.7  # across a window, at least; round values may lie 2.5 times closer
_SYMBOL = 28  # pixels: the longest arrow or cross, just under the spacing of the regular nodes
_BARBS = np.array([[[-0.3, 0.15], [-0.15, -0.3]], [[-0.3, -0.15], [0.15, -0.3]]])


class SectionDrawing:
    """The subdomains on one section, ready to be painted with any of their fields."""

    def __init__(self, section: Section, subdomains: Sequence[SectionFields]) -> None:
        self._section, self._subdomains = section, subdomains
        self._width = _WIDTH[len(section.origin)]
        self._contours = []
        for each in subdomains:
            triangles = each.mesh.triangles
            known = np.isfinite(each.principal[triangles]).all(axis=(1, 2))
            self._contours.append(Contours(self._places(each), triangles[known]))
        self._rims = [each.rim() for each in self._contours]

    def filled(self, values: Sequence[Floats | None], bands: Bands) -> list[Markup]:
        """Return the filled contours of each subdomain's values; grey where it has none."""
        parts = []
        for contours, rim, own in zip(self._contours, self._rims, values, strict=True):
            if own is None:
                parts.append(tag("path", d=rim, class_="plain"))
                continue
            # Each colour is painted over the one before, so no seam shows between them.
            first = int(np.searchsorted(bands.levels, np.nanmin(own, initial=np.inf), "right"))
            last = int(np.searchsorted(bands.levels, np.nanmax(own, initial=-np.inf), "right"))
            paths = [rim, *(contours.above(own, level) for level in bands.levels[first:last])]
            for path, colour in zip(paths, bands.palette[first:], strict=False):
                parts.append(tag("path", d=path, style=f"fill:{colour}", class_="contour"))
        return parts

    def lines(self, values: Sequence[Floats | None], level: float) -> Markup:
        """Return the line on which a field has one value."""
        pairs = zip(self._contours, values, strict=True)
        data = "".join(each.line(own, level) for each, own in pairs if own is not None)
        return tag("path", d=data, class_="limit")

    def arrows(self, longest: float) -> Markup:
        """Return an arrow for the displacement in the plane at each regular node."""
        data = ""
        for each in self._subdomains:
            nodes = each.mesh.regular & np.isfinite(each.principal[:, 0])
            shafts = self._drawn(each.displacement[nodes] @ self._section.axes.T / longest)
            tips = self._places(each)[nodes] + shafts / 2
            data += "".join(segments_path(tips, tips + to) for to in (-shafts, *(shafts @ _BARBS)))
        return tag("path", d=data, class_="arrows")

    def crosses(self, longest: float) -> list[Markup]:
        """Return a line along each principal stress in the plane, at each regular node."""
        data = {"compression": "", "tension": ""}
        axes = padded(self._section.axes)
        for each in self._subdomains:
            nodes = each.mesh.regular & np.isfinite(each.principal[:, 0])
            stresses, directions = np.linalg.eigh(axes @ each.stress[nodes] @ axes.T)
            arms = (directions * stresses[:, None]).swapaxes(1, 2).reshape(-1, 2)
            arms = self._drawn(arms / longest) / 2
            centres = np.repeat(self._places(each)[nodes], 2, axis=0)
            for kind, own in zip(data, (stresses.ravel() < 0, stresses.ravel() > 0), strict=True):
                data[kind] += segments_path(centres[own] - arms[own], centres[own] + arms[own])
        return [tag("path", d=path, class_=kind) for kind, path in data.items()]

    def picture(self, label: str, *parts: Markup) -> Markup:
        """Return the whole picture: these parts under the outlines, within a frame."""
        section, width, height = self._section, self._width, round(ASPECT * self._width)
        top = _TOP + _TITLE * bool(section.title)
        box = {"x": _LEFT, "y": top, "width": width, "height": height}
        outlines = tag("path", d="".join(self._rims), class_="outline")
        view = f"0 0 {_UNITS * width} {_UNITS * height}"
        window = tag("svg", *parts, outlines, viewBox=view, class_="window", **box)
        title = [text_at(_LEFT + width / 2, top - 8, section.title)] * bool(section.title)
        frame = tag("rect", class_="frame", **box), *self._coordinates(top, height), *title
        size = _LEFT + width + _RIGHT, top + height + _BOTTOM
        return svg(*size, f"{label} {section.title}".strip(), window, *frame)

    def _places(self, subdomain: SectionFields) -> Floats:
        return _UNITS * self._width * subdomain.mesh.shares

    def _drawn(self, vectors: Floats) -> Floats:
        """Return vectors in the drawing's units, none longer than a symbol."""
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        return _UNITS * _SYMBOL * vectors * [1, -1] / np.maximum(lengths, 1)

    def _coordinates(self, top: int, height: int) -> list[Markup]:
        section, width = self._section, self._width
        zoom = width / section.width
        step = round_step(section.width / _TICKS)
        bottom, (left, upper) = top + height, section.corner

        def marks(low: float, high: float) -> Floats:
            return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0

        def upright(x: float, y: float, text: str) -> Markup:
            return text_at(x, y, text, transform=f"rotate(-90 {x:.1f} {y:.1f})")

        parts = [text_at(_LEFT + width / 2, bottom + 34, section.labels[0])]
        parts.append(upright(11, top + height / 2, section.labels[1]))
        ticks = ""
        for value in marks(left, left + section.width):
            x = _LEFT + zoom * (value - left)
            ticks += f"M{x:.1f} {bottom}v4"
            parts.append(text_at(x, bottom + 17, f"{value:.12g}"))
        for value in marks(upper - ASPECT * section.width, upper):
            y = top + zoom * (upper - value)
            ticks += f"M{_LEFT} {y:.1f}h-4"
            parts.append(upright(_LEFT - 8, y, f"{value:.12g}"))
        return [*parts, tag("path", d=ticks, class_="tick")]
