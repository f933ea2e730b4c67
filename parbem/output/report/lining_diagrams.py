"""The thrust and the bending moment, drawn along the linings of a plane model."""

from collections.abc import Callable, Sequence

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.output.report.chart import ruler
from parbem.output.report.colours import SIGNS, swatches
from parbem.output.report.markup import Markup, figure, number, path_data, svg, tag, text_at
from parbem.recovery.lining_forces import LiningForces

_WIDTH, _HEIGHT, _MARGIN = 520, 420, 88  # pixels; the margin holds a diagram and its labels
_ORDINATE = 46  # pixels, for the largest value of all stages
_HATCH = 9  # pixels between the ordinates that are drawn
_LABEL_GAP, _MOST_LABELS = 70, 10  # pixels between labels; their number
_LEAST_LABELLED = 0.05  # of the largest value
_LEAST_ECCENTRICITY = 1e-3  # of the thickness: a moment below that of such a thrust is drawn small

Quantity = Callable[[LiningForces], Floats]


def lining_figures(own: Sequence[LiningForces], compared: Sequence[LiningForces]) -> list[Markup]:
    """Return the diagrams of some linings, in a frame and on scales that suit the compared ones."""
    if not own:
        return []
    thrust = max(np.abs(each.thrust).max() for each in compared)
    moment = max(np.abs(each.moment).max() for each in compared)
    moment = max(moment, _LEAST_ECCENTRICITY * thrust * max(e.thickness.max() for e in compared))
    drawing = _Drawing(own, np.concatenate([each.points for each in compared]))
    return [
        drawing.figure(
            "Thrust in the lining",
            "Compression is positive, and is drawn toward the ground.",
            lambda each: -each.thrust,
            thrust,
            ["compression", "tension"],
        ),
        drawing.figure(
            "Bending moment in the lining",
            "It is drawn on the side that it stretches, and is positive if that is the inner face.",
            lambda each: each.moment,
            -moment,
            ["inner face stretched", "outer face stretched"],
        ),
    ]


class _Drawing:
    def __init__(self, linings: Sequence[LiningForces], framed: Floats) -> None:
        self._linings = linings
        low, high = framed.min(axis=0), framed.max(axis=0)
        self._centre = (low + high) / 2
        self._zoom = 1 / ((high - low) / (np.array([_WIDTH, _HEIGHT]) - 2 * _MARGIN)).max()

    def figure(
        self, title: str, caption: str, quantity: Quantity, largest: float, signs: list[str]
    ) -> Markup:
        """Return one diagram. A value of `largest` has the longest ordinate toward the ground."""
        parts, peaks = [], []
        for lining in self._linings:
            values, outward = np.nan_to_num(quantity(lining)), lining.normals * [1, -1]
            line = (lining.points - self._centre) * self._zoom * [1, -1] + [_WIDTH / 2, _HEIGHT / 2]
            ordinates = _ORDINATE * outward * values[:, None] / (largest or 1)
            hatched = np.unique(self._zoom * lining.distance // _HATCH, return_index=True)[1]
            for sign, colour in zip((1, -1), SIGNS, strict=True):
                tips = line + ordinates * (sign * values > 0)[:, None]
                lines = np.stack([line[hatched], tips[hatched]], axis=1).reshape(-1, 2)
                hatch = path_data(lines, np.arange(len(lines)) % 2 == 0)
                area = _band(line, tips, lining.closed) + hatch
                parts.append(tag("path", d=area, style=f"color:{colour}", class_="diagram"))
            half = self._zoom * lining.thickness[:, None] / 2 * outward
            parts.append(
                tag("path", d=_band(line - half, line + half, lining.closed), class_="lining")
            )
            # A label stands beyond its ordinate, further off at the side, where its width counts.
            beyond = np.sign(values * largest)[:, None] * outward * [30, 14]
            places = line + ordinates + beyond
            peaks += [(values[k], places[k]) for k in _peaks(np.abs(values), lining.closed)]
        picture = svg(_WIDTH, _HEIGHT, title, *parts, *_labels(peaks), *ruler(self._zoom, _HEIGHT))
        every = np.concatenate([quantity(each) for each in self._linings])
        extent = f"From {number(every.min(), 3)} to {number(every.max(), 3)} per unit length."
        return figure(title, f"{extent} {caption}", picture, swatches(SIGNS, signs))


def _band(first: Floats, second: Floats, closed: bool) -> str:
    """Return the path around the area between two curves."""
    if closed:
        return "".join(
            path_data(each, np.arange(len(each)) == 0) + "Z" for each in (first, second[::-1])
        )
    around = np.concatenate([first, second[::-1]])
    return path_data(around, np.arange(len(around)) == 0) + "Z"


def _peaks(sizes: Floats, closed: bool) -> Ints:
    padded = np.pad(sizes, 1, "wrap" if closed else "constant")
    return np.flatnonzero((sizes >= padded[:-2]) & (sizes >= padded[2:]))


def _labels(peaks: list[tuple[float, Floats]]) -> list[Markup]:
    """Return the values of the highest peaks that have room."""
    peaks = sorted(peaks, key=lambda peak: -abs(peak[0]))
    chosen = peaks[:1]
    for value, place in peaks[1:]:
        clear = all(np.linalg.norm(place - other) > _LABEL_GAP for _, other in chosen)
        if clear and abs(value) > _LEAST_LABELLED * abs(chosen[0][0]):
            chosen.append((value, place))
    return [text_at(x, y + 4, number(v, 3), class_="id") for v, (x, y) in chosen[:_MOST_LABELS]]
