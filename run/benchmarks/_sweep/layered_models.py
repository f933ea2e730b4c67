"""Random rings and shells of several materials: inclusions, linings, hot and spinning bodies."""

import numpy as np

from _sweep.layers import Layers
from _sweep.model import YOUNG, Floats, Random, Tables, ball, between, far_stress, uniform

_KINDS = ("inclusion", "lining", "stages", "vessel")
_THINNEST = {2: 0.002, 3: 0.02}  # of a layer, over its radius
_WITHIN = np.array([1e-9, 0.4, 1 - 1e-9])  # of a layer: where it is judged


def layered_model(seed: int, dimension: int) -> tuple[str, Tables]:
    """The kind of a model, and its case."""
    random, kind = np.random.default_rng([seed, dimension]), _KINDS[seed % len(_KINDS)]
    radii = [between(random, 0.01, 100)]
    for _ in range(random.integers(kind != "inclusion", 6 - dimension)):
        radii.append(radii[-1] * (1 - between(random, _THINNEST[dimension], 0.5)))
    axis, bounds = np.eye(dimension)[0], [*radii, 0.0]
    regions = [
        _material(random, YOUNG * between(random, 1e-3, 1e3))
        | {"name": f"layer {k}", "at": ((outer + bounds[k + 1]) / 2 * axis).tolist()}
        for k, outer in enumerate(radii)
    ]
    domain = "interior" if kind == "vessel" else "exterior"
    tables = {
        "geometry": {"shapes": [ball(0 * axis, radius) for radius in radii], "domain": domain},
        "material": _material(random, YOUNG),
        "region": regions if kind == "inclusion" else regions[:-1],
        "load": {"temperature": uniform(random, -50, 100) * (random.random() < 0.5)},
    }
    if kind == "stages":
        tables["load"] = {"initial_stress": far_stress(random, dimension)}
        return kind, tables | {"stage": _stages(random, regions)}
    if kind != "inclusion":
        tables["boundary"] = [{"faces": [len(radii)], "pressure": uniform(random, 0.1, 2)}]
    if kind != "vessel":
        key = random.choice(["remote_stress", "initial_stress"]) if kind == "lining" else None
        tables["load"][str(key or "remote_stress")] = far_stress(random, dimension)
    elif dimension == 2:
        tables["load"]["rotation"] = {"speed": between(random, 0.1, 3) / radii[0]}
    return kind, tables


def layered_error(tables: Tables, result: object) -> float:
    """The largest error of stress and displacement in any stage, over the stage's largest value."""
    exact, points, errors = Layers(tables), _points(tables), []
    for stage in [each["name"] for each in tables.get("stage", ())] or [None]:
        found = result.evaluate(points, stage=stage)
        right = exact.at(points, stage)
        present = np.isfinite(right[0][:, 0])
        for own, true in zip((found.displacement, found.stress), right, strict=True):
            errors.append(np.abs(own - true)[present].max() / np.abs(true[present]).max())
    return float(np.nan_to_num(np.max(errors), nan=np.inf))


def _material(random: Random, young: float) -> Tables:
    return {
        "young": young,
        "poisson": uniform(random, 0, 0.45),
        "expansion": between(random, 1e-6, 1e-4),
        "density": between(random, 0.3, 3),
    }


def _stages(random: Random, regions: list[Tables]) -> list[Tables]:
    """The outer layers may be there from the start. The others are dug out and then installed,
    from the outside in; the first may be so in the stage that digs."""
    dug = regions[random.integers(len(regions) - 1) :]
    stages = [{"name": "dig", "excavate": [each["at"] for each in dug]}]
    if random.random() < 0.8:
        stages[0]["release"] = uniform(random, 0.1, 0.9)
    else:
        stages[0]["install"] = [dug.pop(0)["name"]]
    return stages + [{"name": each["name"], "install": [each["name"]]} for each in dug[:-1]]


def _points(tables: Tables) -> Floats:
    shapes = tables["geometry"]["shapes"]
    radii = np.array([shape["radius"] for shape in shapes])
    outer, inner = np.append(2 * radii[0], radii), np.append(radii, radii[-1] / 2)
    within = np.clip(_WITHIN, 1e-4 * (outer / (outer - inner))[:, None], None)
    within[:, -1] = 1 - within[:, 0]
    distances = (inner[:, None] + within * (outer - inner)[:, None]).ravel()
    rays = np.random.default_rng(1).normal(size=(8, len(shapes[0]["center"])))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    return (distances[:, None, None] * rays).reshape(-1, rays.shape[1])
