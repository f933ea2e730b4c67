"""Colours for the nodes of a picture, and the legends that explain them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.output.report.markup import Markup, number, svg, tag, text_at

# Distinct under the common kinds of colour blindness.
DISTINCT = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#7a5195", "#b8a400")
NEUTRAL = "#b4bcc6"
FIELD_STOPS = ("#27348b", "#2277c2", "#2fb5c4", "#8fd07a", "#f4dc4a", "#f2892e", "#c1202a")
ERROR_STOPS = ("#d9e4ec", "#f3d58a", "#ee8a4a", "#b5305f", "#4a1466")
SIGNS = ("#1f4e9c", "#c1202a")  # compression and tension, as in style.css
INK = "#1c2430"
BANDS = 16  # about as many as the eye tells apart in a legend
_ERROR_DECADES = 4  # below the largest error; smaller ones are of no interest
_FACTOR_RANGE = 2.5  # times the least factor, which then lies among the warm colours
# The ground's strength factor has one scale in every report: reds below 1, and no other red.
_STRENGTH_LEVELS = (0.5, 0.75, 1, 1.25, 1.5, 2, 3, 4, 6, 10)
_OVERSTRESSED = ("#7f1416", "#c1202a", "#ee6a50")
_SAFE_STOPS = ("#fbe38a", "#a9d882", "#4fbfc0", "#3c8fcc", "#4a5fb0")


@dataclass(frozen=True, eq=False)
class Colouring:
    levels: Floats  # for each node; the whole part is an index into the palette
    palette: list[str]
    legend: Markup
    categorical: bool = False  # no colour lies between two others


class Bands(NamedTuple):
    """The colours of filled contours."""

    levels: Floats  # ascending: where one colour gives way to the next
    palette: list[str]
    legend: Markup


def round_bands(values: Floats, counted: Bools) -> Bands:
    """Return bands between round levels that span the counted values.

    Other values take the colours of the ends, and the legend says so.
    """
    chosen = values[counted & np.isfinite(values)]
    low, high = (chosen.min(), chosen.max()) if len(chosen) else (0.0, 1.0)
    extent = max(high - low, 0.01 * abs(high)) or 1.0  # the noise of a uniform field gets no colour
    steps = 10.0 ** np.floor(np.log10(extent / BANDS)) * np.array([1, 2, 2.5, 5, 10])
    step = steps[steps * BANDS >= 0.999 * extent][0]
    slack = 0.02  # of a step: a free wall's stress is zero only to rounding
    first = np.floor(low / step + slack)
    marks = np.arange(first, max(np.ceil(high / step - slack), first + 1) + 1)
    labels = [number(step * mark) for mark in marks]
    stride = -(-len(labels) * (max(map(len, labels)) + 2) // 64)  # so many letters fit the legend
    for k in np.flatnonzero(marks % stride):
        labels[k] = ""
    blanks = [""] * (min(stride, len(labels) // 2) - 1)
    if (values < step * (marks[0] - slack)).any():
        labels[: len(blanks) + 1] = ["less", *blanks]
    if (values > step * (marks[-1] + slack)).any():
        labels[-len(blanks) - 1 :] = [*blanks, "more"]
    palette = _mixed(FIELD_STOPS, len(marks) - 1)
    return Bands(step * marks[1:-1], palette, _legend(palette, labels))


def strength_bands() -> Bands:
    """Return the bands of the strength factor in the ground."""
    levels = np.array(_STRENGTH_LEVELS)
    palette = [*_OVERSTRESSED, *_mixed(_SAFE_STOPS, int((levels >= 1).sum()))]
    return Bands(levels, palette, _legend(palette, ["0", *map(number, levels), "\u221e"]))


def by_category(
    index: Ints, names: Sequence[str], neutral_last: bool, shown: Sequence[int] | None = None
) -> Colouring:
    """Return a colour for each category. The legend has the categories that are `shown`; by
    default, all."""
    palette = [DISTINCT[k % len(DISTINCT)] for k in range(len(names))]
    if neutral_last:
        palette[-1] = NEUTRAL
    shown = range(len(names)) if shown is None else shown
    legend = swatches([palette[k] for k in shown], [names[k] for k in shown])
    return Colouring(index % len(names) + 0.5, palette, legend, categorical=True)


def by_value(values: Floats, low: float, high: float) -> Colouring:
    """Return the colours of values between two limits. Values past the limits take the colours of
    the ends, and the legend says so."""
    if high - low <= 1e-3 * abs(high):  # a uniform field, whose noise is not worth a colour
        margin = 0.05 * abs(high) or 1.0
        low, high = low - margin, high + 1.1 * margin
    marks = np.linspace(low, high, 5)
    labels = [number(mark * (abs(mark) > 1e-5 * (high - low)), 4) for mark in marks]
    if (values > high + 1e-3 * (high - low)).any():
        labels[-1] = f"\u2265 {labels[-1]}"
    return _banded((values - low) / (high - low), FIELD_STOPS, labels)


def by_factor(factors: Floats, counted: Floats) -> Colouring:
    """Strength factors, from red at 0 to blue at a power of two, so that a band ends at 1.
    Only the `counted` ones set the scale."""
    top = min(_FACTOR_RANGE * counted.min(), counted.max()) if len(counted) else 0
    high = 2 ** np.ceil(np.log2(max(top, 2)))
    labels = [number(mark, 4) for mark in np.linspace(0, high, 5)]
    labels[-1] = f"\u2265 {labels[-1]}"
    return _banded(factors / high, FIELD_STOPS[::-1], labels)


def by_bands(values: Floats, bands: Bands) -> Colouring:
    """Return the colours that filled contours would have. The levels must be positive."""
    edges = np.array([0, *bands.levels, 2 * bands.levels[-1]])
    levels = np.interp(values, edges, np.arange(len(edges))).clip(None, len(bands.palette) - 1e-3)
    levels = np.nan_to_num(levels, nan=len(bands.palette) + 0.5)
    return Colouring(levels, [*bands.palette, NEUTRAL], bands.legend)


def by_error(errors: Floats) -> Colouring:
    """Return the colours of errors, on a logarithmic scale that ends at the power of ten above the
    largest."""
    exponents = np.log10(np.clip(np.nan_to_num(errors, nan=1.0), 1e-16, 1e3))
    low = int(np.ceil(exponents.max())) - _ERROR_DECADES
    labels = [f"1e{low + k}" for k in range(_ERROR_DECADES + 1)]
    labels[0] = f"\u2264 {labels[0]}"
    return _banded((exponents - low) / _ERROR_DECADES, ERROR_STOPS, labels)


def swatches(palette: Sequence[str], names: Sequence[str]) -> Markup:
    items = [
        tag("span", tag("i", style=f"background:{colour}"), name)
        for colour, name in zip(palette, names, strict=True)
    ]
    return tag("div", *items, class_="swatches")


def of_entry(entry: int) -> str:
    """Return the colour of an entry's glyphs: that of its faces. A load in the volume has entry
    -1."""
    return DISTINCT[entry % len(DISTINCT)] if entry >= 0 else INK


def channels(colours: Sequence[str]) -> Ints:
    """Red, green and blue of each, from 0 to 255."""
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours])


def _banded(shares: Floats, stops: Sequence[str], labels: list[str]) -> Colouring:
    palette = _mixed(stops, BANDS)
    levels = np.nan_to_num(BANDS * np.clip(shares, 0, 0.9999), nan=BANDS + 0.5)
    return Colouring(levels, [*palette, NEUTRAL], _legend(palette, labels))


def _mixed(stops: Sequence[str], count: int) -> list[str]:
    places = np.linspace(0, len(stops) - 1, count)
    mixed = [np.interp(places, np.arange(len(stops)), column) for column in channels(stops).T]
    return [f"#{row.tobytes().hex()}" for row in np.stack(mixed, axis=1).astype(np.uint8)]


def _legend(palette: Sequence[str], labels: Sequence[str]) -> Markup:
    """Return a bar of the colours, with the labels spread evenly from end to end."""
    width = 400 / len(palette)
    bar = [
        tag(
            "rect", x=f"{50 + width * k:.1f}", y=2, width=f"{width + 0.5:.1f}", height=12, fill=each
        )
        for k, each in enumerate(palette)
    ]
    places = np.linspace(50, 450, len(labels))
    shown = [(x, label) for x, label in zip(places, labels, strict=True) if label]
    ticks = tag("path", d="".join(f"M{x:.1f} 14v4" for x, _ in shown), class_="tick")
    marks = [text_at(x, 31, label) for x, label in shown]
    return tag("div", svg(500, 36, "colour scale", *bar, ticks, *marks), class_="scale")
