"""Line charts, as SVG."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from parbem.arrays import Floats, Ints
from parbem.output.report.colours import DISTINCT, swatches
from parbem.output.report.markup import Markup, number, path_data, svg, tag, text_at

_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 20, 24, 46  # margins
_DASHES = ("none", "none", *["6 5"] * 6)  # so that a later curve does not hide an earlier one


def line_chart(
    size: tuple[int, int],
    x_label: str,
    x: Floats | Ints,
    curves: dict[str, Floats],
    *,
    logarithmic: bool = False,
    sections: Sequence[tuple[float, float, str]] = (),
    spanning: ArrayLike = (),
) -> Markup:
    """Return a chart of curves, each of which breaks where it is not finite.

    `sections` are named ranges of x. The scale of y also takes in the values of `spanning`.
    """
    if logarithmic:
        curves = {name: np.log10(np.maximum(y, 1e-17)) for name, y in curves.items()}
    every = np.concatenate([*curves.values(), np.asarray(spanning, dtype=float)])
    every = every[np.isfinite(every)] if np.isfinite(every).any() else np.zeros(1)
    y_ticks = _ticks(every.min(), every.max(), whole=logarithmic)
    least = float(np.nanmin(x))
    extent = float(np.nanmax(x)) - least or 1.0
    step = max(round_step(extent / 4), x.dtype.kind == "i")
    x_ticks = step * np.arange(np.ceil(least / step), np.floor((least + extent) / step + 1e-3) + 1)
    right, bottom = size[0] - _RIGHT, size[1] - _BOTTOM

    def across(values: Floats | Ints) -> Floats:
        return np.interp(values, [least, least + extent], [_LEFT, right])

    def down(values: Floats) -> Floats:
        return np.interp(values, y_ticks[[0, -1]], [bottom, _TOP])

    parts = [text_at((_LEFT + right) / 2, size[1] - 6, x_label)]
    for index, (start, end, name) in enumerate(sections):
        first, width = across(np.array([start]))[0], (end - start) / extent * (right - _LEFT)
        if index % 2 and width > 1:
            box = {"x": f"{first:.1f}", "width": f"{width:.1f}", "height": bottom - _TOP}
            parts.append(tag("rect", y=_TOP, class_="band", **box))
        if width > 8 * len(name):
            parts.append(text_at(first + width / 2, _TOP - 8, name))
    for value, y in zip(y_ticks, down(y_ticks), strict=True):
        parts.append(tag("path", d=f"M{_LEFT} {y:.1f}H{right}", class_="grid"))
        label = f"1e{value + 0.0:.0f}" if logarithmic else number(value)
        parts.append(text_at(_LEFT - 8, y + 4, label, "end"))
    for value in x_ticks:
        place = across(np.array([value]))[0]
        parts.append(tag("path", d=f"M{place:.1f} {bottom}v5", class_="tick"))
        parts.append(text_at(place, bottom + 19, number(value, 12)))
    for colour, dashes, y in zip(DISTINCT, _DASHES, curves.values(), strict=False):
        drawn = np.isfinite(y) & np.isfinite(x)
        starts = ~np.concatenate(([False], drawn[:-1]))[drawn]
        pixels = np.column_stack([across(x[drawn]), down(y[drawn])])
        style = {"stroke": colour, "stroke_dasharray": dashes, "class_": "curve"}
        parts.append(tag("path", d=path_data(pixels, starts), **style))
    chart = svg(*size, f"{', '.join(curves)} against {x_label}", *parts)
    return tag("div", chart, swatches(DISTINCT[: len(curves)], list(curves)))


def ruler(zoom: float, height: int) -> list[Markup]:
    """Return a bar of a round length for the lower left corner of a picture."""
    length, y = round_step(90 / zoom), height - 10
    bar = tag("path", d=f"M10 {y - 4}v4h{length * zoom:.1f}v-4", class_="tick")
    return [bar, text_at(16 + length * zoom, y + 2, number(length), "start")]


def round_step(length: float) -> float:
    """Return the largest of 1, 2 and 5 times a power of ten that does not exceed it."""
    power = 10.0 ** np.floor(np.log10(length))
    return float(power * max(k for k in (1, 2, 5) if k * power <= length * 1.0001))


def _ticks(low: float, high: float, whole: bool) -> Floats:
    """Round values from below `low` to above `high`."""
    extent = max(high - low, 0.01 * abs(high)) or 1.0
    step = max(round_step(extent / 4), 1.0 if whole else 0.0)
    first = np.floor(low / step + 0.01)
    return step * np.arange(first, max(np.ceil(high / step - 0.01), first + 1) + 1)
