"""Colours for the nodes of a picture, and the legends that explain them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.output.report.markup import Markup, number, svg, tag, text_at

# Distinct under the common kinds of colour blindness.
DISTINCT = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#7a5195", "#b8a400")
NEUTRAL = "#b4bcc6"
FIELD_STOPS = ("#27348b", "#2277c2", "#2fb5c4", "#8fd07a", "#f4dc4a", "#f2892e", "#c1202a")
ERROR_STOPS = ("#d9e4ec", "#f3d58a", "#ee8a4a", "#b5305f", "#4a1466")
INK = "#1c2430"
BANDS = 16
_ERROR_DECADES = 4
_FACTOR_RANGE = 2.5  # times the least factor, which then lies among the warm colours


@dataclass(frozen=True, eq=False)
class Colouring:
    levels: Floats  # for each node; the whole part is an index into the palette
    palette: list[str]
    legend: Markup


def by_category(
    index: Ints, names: Sequence[str], neutral_last: bool, shown: Sequence[int] | None = None
) -> Colouring:
    """The legend has the categories that are `shown`; by default, all."""
    palette = [DISTINCT[k % len(DISTINCT)] for k in range(len(names))]
    if neutral_last:
        palette[-1] = NEUTRAL
    shown = range(len(names)) if shown is None else shown
    legend = swatches([palette[k] for k in shown], [names[k] for k in shown])
    return Colouring(index % len(names) + 0.5, palette, legend)


def by_value(values: Floats, low: float, high: float) -> Colouring:
    """Values past the limits take the colours of the ends, and the legend says so."""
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


def by_error(errors: Floats) -> Colouring:
    """On a logarithmic scale that ends at the power of ten above the largest."""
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
    """The colour of an entry's glyphs: that of its faces. A load in the volume has entry -1."""
    return DISTINCT[entry % len(DISTINCT)] if entry >= 0 else INK


def channels(colours: Sequence[str]) -> Ints:
    """Red, green and blue of each, from 0 to 255."""
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours])


def _banded(shares: Floats, stops: Sequence[str], labels: list[str]) -> Colouring:
    places = np.linspace(0, len(stops) - 1, BANDS)
    mixed = [np.interp(places, np.arange(len(stops)), column) for column in channels(stops).T]
    palette = [f"#{row.tobytes().hex()}" for row in np.stack(mixed, axis=1).astype(np.uint8)]
    bar = [
        tag("rect", x=50 + 25 * k, y=2, width=25.5, height=12, fill=colour)
        for k, colour in enumerate(palette)
    ]
    marks = [text_at(50 + 100 * k, 30, label) for k, label in enumerate(labels)]
    legend = tag("div", svg(500, 36, "colour scale", *bar, *marks), class_="scale")
    return Colouring(BANDS * np.clip(np.nan_to_num(shares), 0, 0.9999), palette, legend)
