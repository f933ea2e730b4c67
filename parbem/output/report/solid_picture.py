"""Pictures of a solid model. The page's script draws them, so that the reader can turn them."""

import json
from base64 import b64encode
from typing import Any

import numpy as np

from parbem.arrays import Floats
from parbem.output.report.colours import channels, of_entry
from parbem.output.report.glyphs import OPEN, OUTLINES, Glyphs
from parbem.output.report.markup import Markup, asset, figure, tag
from parbem.output.report.scene import Scene
from parbem.output.tessellation import Tessellation

_SIDES = ("from above", "from below and behind")


def space_figures(scene: Scene) -> list[Markup]:
    """Return all that a page with one scene needs."""
    viewer = Viewer(scene)
    return [viewer.controls(), *viewer.figures(scene), *viewer.scripts()]


class Viewer:
    """Collects the pictures of a page's scenes, for its one script."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._grids: dict[Tessellation, int] = {}  # the undeformed shape of each
        self._surfaces: list[dict[str, Any]] = []
        self._shapes: list[dict[str, Any]] = []
        self._pictures: list[dict[str, Any]] = []

    def figures(self, scene: Scene) -> list[Markup]:
        if scene.grid not in self._grids:
            self._grids[scene.grid] = len(self._shapes)
            self._shapes.append(
                {"surface": len(self._surfaces), "points": self._in_box(scene.points)}
            )
            self._surfaces.append(_surface_data(scene))
        still = self._grids[scene.grid]
        shifts = [picture.shift for picture in scene.pictures if picture.shift is not None]
        for shift in shifts[:1]:
            self._shapes.append(
                self._shapes[still] | {"points": self._in_box(scene.points + shift)}
            )
        figures = []
        for picture in scene.pictures:
            index, palette = len(self._pictures), picture.colouring.palette
            self._pictures.append({
                "levels": _packed(picture.colouring.levels / len(palette)),
                "palette": channels(palette).tolist(),
                "categorical": picture.colouring.categorical,
                "shape": still if picture.shift is None else len(self._shapes) - 1,
                "regions": scene.regions.region.tolist(),
                "labelled": picture.labelled,
                "glyphs": [self._glyph_data(each) for each in picture.glyphs],
            })  # fmt: skip
            views = [
                tag(
                    "canvas", data_picture=index, data_side=k, aria_label=f"{picture.title}, {side}"
                )
                for k, side in enumerate(_SIDES)
            ]
            content = tag("div", *views, class_="views"), picture.colouring.legend
            figures.append(figure(picture.title, picture.caption, *content, wide=True))
        return figures

    def controls(self) -> Markup:
        return _controls(self._scene)

    def scripts(self) -> list[Markup]:
        """Return the scripts, which go after the last figure."""
        scene = self._scene
        data = {
            "surfaces": self._surfaces,
            "oriented": scene.oriented,
            "exterior": bool(scene.boundary.exterior),
            "shapes": self._shapes,
            "pictures": self._pictures,
        }
        model = tag("script", Markup(json.dumps(data)), type="application/json", id="model")
        return [model, tag("script", asset("viewer.js"))]

    def _glyph_data(self, glyphs: Glyphs) -> dict[str, Any]:
        return {
            "outline": OUTLINES[glyphs.kind],
            "filled": glyphs.kind not in OPEN,
            "colour": of_entry(glyphs.entry),
            "buried": glyphs.entry < 0,
            "points": self._in_box(np.hstack([glyphs.points, glyphs.ends]).reshape(-1, 3)),
        }

    def _in_box(self, points: Floats) -> str:
        boundary = self._scene.boundary
        return _packed((points - boundary.centre) / boundary.size / 1.4 + 0.5)


def _surface_data(scene: Scene) -> dict[str, Any]:
    """Return the patches. The whole model shows its free faces, and the inclusions within it."""
    _, _, subdomain, bonded = scene.regions
    unbounded = (subdomain == 0) & scene.boundary.exterior
    enclosed = ~np.isin(subdomain, subdomain[~bonded]) & ~unbounded
    return {
        "grids": scene.grid.shapes.tolist(),
        "faces": scene.boundary.face_ids.tolist(),
        "free": (1 * ~bonded).tolist(),
        "enclosed": (1 * enclosed).tolist(),
        "unbounded": (1 * unbounded).tolist(),
    }


def _controls(scene: Scene) -> Markup:
    parts: list[str] = ["Drag a picture to turn it; double-click to zoom in or out. "]
    if scene.oriented and not scene.boundary.exterior:
        state = {"checked": ""} if scene.grid.has_cavities(scene.boundary, scene.points) else {}
        switch = tag("input", type="checkbox", class_="inside", **state)
        meaning = " On the right, leave out the near faces to show cavities and bores."
        parts.append(tag("label", switch, meaning))
    if len(names := scene.regions.names) > 1:
        options = [tag("option", "all", value=-1)]
        options += [tag("option", name, value=k) for k, name in enumerate(names)]
        meaning = " A wall behind a bond shows only with its own region: "
        parts.append(tag("label", meaning, tag("select", *options, class_="region")))
    fallback = tag("noscript", " These pictures need JavaScript; boundary.vtu has the same fields.")
    return tag("p", *parts, fallback, class_="hint")


def _packed(shares: Floats) -> str:
    """Return numbers from 0 to 1, in 16 bits each."""
    return b64encode((np.clip(shares, 0, 1) * 65535).round().astype("<u2").tobytes()).decode()
