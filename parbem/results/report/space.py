"""Pictures of a solid model. The page's script draws them, so that the reader can turn them."""

import json
from base64 import b64encode

import numpy as np

from parbem.arrays import Floats
from parbem.results.report.colours import channels
from parbem.results.report.markup import Markup, asset, figure, tag
from parbem.results.report.scene import Scene

_SIDES = ("from above", "from below and behind")


def space_figures(scene: Scene) -> list[Markup]:
    shapes, pictures, figures = [scene.points], [], []
    for index, picture in enumerate(scene.pictures):
        if picture.shift is not None and len(shapes) == 1:
            shapes.append(scene.points + picture.shift)
        palette = picture.colouring.palette
        pictures.append({
            "levels": _packed(picture.colouring.levels / len(palette)),
            "palette": channels(palette).tolist(),
            "shape": int(picture.shift is not None),
            "labelled": picture.labelled,
        })  # fmt: skip
        views = [
            tag("canvas", data_picture=index, data_side=side, aria_label=f"{picture.title}, {name}")
            for side, name in enumerate(_SIDES)
        ]
        content = tag("div", *views, class_="views"), picture.colouring.legend
        figures.append(figure(picture.title, picture.caption, *content, wide=True))
    data = {
        "grids": scene.grid.shapes.tolist(),
        "faces": scene.boundary.face_ids.tolist(),
        "oriented": scene.oriented,
        "exterior": bool(scene.boundary.exterior),
        "shapes": [
            _packed((s - scene.boundary.centre) / scene.boundary.size / 1.4 + 0.5) for s in shapes
        ],
        "pictures": pictures,
    }
    model = tag("script", Markup(json.dumps(data)), type="application/json", id="model")
    return [_controls(scene), *figures, model, tag("script", asset("viewer.js"))]


def _controls(scene: Scene) -> Markup:
    parts: list[str] = ["Drag a picture to turn it; double-click to zoom in or out. "]
    if scene.oriented and not scene.boundary.exterior:
        state = {"checked": ""} if scene.grid.has_cavities(scene.boundary, scene.points) else {}
        switch = tag("input", type="checkbox", id="inside", **state)
        meaning = " On the right, leave out the near faces to show cavities and bores."
        parts.append(tag("label", switch, meaning))
    fallback = tag("noscript", " These pictures need JavaScript; boundary.vtu has the same fields.")
    return tag("p", *parts, fallback, class_="hint")


def _packed(shares: Floats) -> str:
    """Numbers from 0 to 1, in 16 bits each."""
    return b64encode((np.clip(shares, 0, 1) * 65535).round().astype("<u2").tobytes()).decode()
