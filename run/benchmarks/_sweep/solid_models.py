"""Random models in 3D, whose right values need no finer run in 3D."""

from copy import deepcopy
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from _sweep import closed_forms, plane_models
from _sweep.model import Floats, Model, Random, Tables, ball, between, elastic, far_stress


def _directions(random: Random, count: int) -> Floats:
    vectors = random.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def cavity(random: Random) -> Model:
    far = far_stress(random, 3)
    tables = elastic(random, [ball((0, 0, 0))], initial_stress=far)
    exact = closed_forms.goodier(np.array(far), tables["material"]["poisson"])
    return Model(tables, _directions(random, 8) * np.c_[[1, 1, 1, 1, 1, 1.05, 1.3, 2]], exact)


def hollow_sphere(random: Random) -> Model:
    """Under pressure: a thin wall, or a small void in a ball."""
    inner, outer = 1.0, between(random, 2, 1000)
    if random.random() < 0.6:
        inner = outer - 1
    shapes = [ball((0, 0, 0), outer), ball((0, 0, 0), inner)]
    tables = elastic(random, shapes, {"faces": [2], "pressure": 1})
    points = _directions(random, 6) * (inner + np.c_[[0, 0, 0, 0.5, 1, 1]])
    return Model(tables, points, closed_forms.lame(inner, outer, tables["material"]["poisson"], 3))


def extruded(plane: Model, random: Random, file: Path) -> Model:
    """With a Poisson's ratio of 0 and free ends, each section has the plane solution."""
    section = deepcopy(plane.tables)
    section["material"]["poisson"] = 0.0
    tables, thickness = deepcopy(section), between(random, 1, 20)
    _write_prism(section["geometry"]["shapes"], thickness, file)
    tables["geometry"] = {"file": str(file)}
    for entry in tables["boundary"]:
        for key in entry.keys() & {"displacement", "traction"}:
            entry[key] = [*entry[key], 0]
        if "force" in entry:
            entry["force"] = [thickness * part for part in (*entry["force"], 0)]
    heights = thickness * random.choice([0, 0.3, 0.5, 1], len(plane.points))
    return Model(tables, np.column_stack([plane.points, heights]), section=section)


def _write_prism(shapes: list[Tables], thickness: float, file: Path) -> None:
    """The first shape less the others. Only these models need Open CASCADE."""
    from _solids import arc_prism, cut, cylinder, write_step

    def prism(shape: Tables) -> Any:
        if shape["kind"] == "circle":
            return cylinder((*shape["center"], 0), (0, 0, 1), shape["radius"], thickness)
        if shape["kind"] == "box":
            (x0, y0), (x1, y1) = shape["min"], shape["max"]
            shape = {"points": [(x0, y0), (x1, y0), (x1, y1), (x0, y1)], "bulges": [0] * 4}
        sides = pairwise(np.array([*shape["points"], shape["points"][0]], dtype=float))
        return arc_prism(zip(sides, shape["bulges"], strict=True), thickness)

    write_step(cut(*map(prism, shapes)), file)


_CLOSED = (cavity, hollow_sphere)
KINDS = (
    *_CLOSED, plane_models.hole_near_edge, plane_models.hole_pair, plane_models.notch,
    plane_models.ligament, plane_models.shoulder, plane_models.cantilever,
    plane_models.pierced_beam, plane_models.narrow_load,
)  # fmt: skip


def solid_model(seed: int, folder: Path) -> Model:
    """The kinds take turns. An extruded one leaves its STEP file in the folder."""
    kind, random = KINDS[seed % len(KINDS)], np.random.default_rng([3, seed])
    model, name = kind(random), f"{kind.__name__}_3d_{seed}"
    if kind not in _CLOSED:
        model = extruded(model, random, folder.resolve() / f"{name}.step")
    return replace(model, name=name)
