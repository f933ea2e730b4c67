"""Small pieces of HTML and SVG. Text is escaped unless it is already `Markup`."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

import numpy as np

from parbem.arrays import Bools, Floats

_MANY_POINTS = 2000  # a longer path keeps one point in each half pixel


class Markup(str):
    """HTML that is safe to put in the page as it is."""


def tag(name: str, *children: object, **attributes: object) -> Markup:
    """Return an element. In an attribute's name, `_` stands for `-` and is dropped at the end, as
    in `class_`."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
    )
    content = "".join(c if isinstance(c, Markup) else escape(str(c)) for c in children)
    return Markup(f"<{name}{pairs}>{content}" + ("" if name in ("img", "input") else f"</{name}>"))


def svg(width: int, height: int, label: str, *children: Markup) -> Markup:
    return tag("svg", *children, viewBox=f"0 0 {width} {height}", role="img", aria_label=label)


def text_at(x: float, y: float, text: object, anchor: str = "middle", **more: object) -> Markup:
    return tag("text", text, x=f"{x:.1f}", y=f"{y:.1f}", text_anchor=anchor, **more)


def path_data(pixels: Floats, starts: Bools) -> str:
    """Return a path through points (n, 2), which jumps to those that are marked as starts."""
    pixels = np.nan_to_num(pixels, posinf=0, neginf=0)
    if len(pixels) > _MANY_POINTS:
        kept = starts | np.diff(np.floor(2 * pixels), axis=0, prepend=np.inf).any(axis=1)
        pixels, starts = pixels[kept], starts[kept]
    pattern = "".join(["M%.1f %.1f" if start else "L%.1f %.1f" for start in starts.tolist()])
    return pattern % tuple(pixels.ravel().tolist())


def table(head: Sequence[object], rows: Iterable[Sequence[object]], kind: str = "") -> Markup:
    lines = [tag("tr", *(tag("th", cell) for cell in head))] if head else []
    lines += [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    return tag("div", tag("table", *lines, class_=kind), class_="scroll")


def figure(title: str, caption: str, *content: Markup, wide: bool = False) -> Markup:
    kind = "wide" if wide else "half"
    return tag("figure", tag("h3", title), *content, tag("figcaption", caption), class_=kind)


def section(title: str, figures: list[Markup]) -> list[Markup]:
    """Return a heading and its figures; nothing if there are none."""
    return [tag("h2", title), tag("section", *figures, class_="figures")] if figures else []


def number(value: float | None, digits: int = 5) -> str:
    return "" if value is None else f"{value + 0.0:.{digits}g}"


def page(title: str, *body: Markup) -> str:
    head = tag(
        "head",
        Markup('<meta charset="utf-8"><meta name="viewport" content="width=device-width">'),
        tag("title", title),
        tag("style", asset("style.css")),
    )
    return "<!doctype html>\n" + tag("html", head, tag("body", *body), lang="en") + "\n"


def asset(name: str) -> Markup:
    return Markup(Path(__file__).with_name(name).read_text(encoding="utf-8"))
