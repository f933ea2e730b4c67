"""A model of the sweep, and the pieces from which the random ones are put together."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Random = np.random.Generator
Tables = dict[str, Any]

YOUNG = 1000.0


@dataclass(frozen=True)
class ClosedForm:
    """An exact elastic field, for features of about unit size."""

    displacement: Callable[[Floats], Floats]  # also a little beyond the boundary
    wall: Floats  # points so dense that one has the peak stress


@dataclass(frozen=True)
class Model:
    tables: Tables  # of its case, without probes
    points: Floats  # near the feature, where it is judged
    exact: ClosedForm | None = None
    section: Tables | None = None  # of an extruded model: the plane case with the same solution
    probed: bool = True  # whether the solver is told of the points
    name: str = ""

    def case(self) -> Tables:
        return self.tables | ({"output": {"probes": self.points.tolist()}} if self.probed else {})


def between(random: Random, low: float, high: float) -> float:
    """Evenly spread in the logarithm, and with few digits, so that a case reads well."""
    return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")


def uniform(random: Random, low: float, high: float) -> float:
    return float(f"{random.uniform(low, high):.3g}")


def elastic(random: Random, shapes: list[Tables], *boundary: Tables, **load: Any) -> Tables:
    """The tables of a case. With an initial stress, the shapes are openings."""
    domain = "exterior" if "initial_stress" in load else "interior"
    return {
        "geometry": {"shapes": shapes, "domain": domain},
        "material": {"young": YOUNG, "poisson": uniform(random, 0, 0.45)},
        "boundary": list(boundary),
        "load": load,
    }


def box(low: ArrayLike, high: ArrayLike) -> Tables:
    return {"kind": "box", "min": np.asarray(low).tolist(), "max": np.asarray(high).tolist()}


def ball(centre: ArrayLike, radius: float = 1.0) -> Tables:
    centre = np.asarray(centre).tolist()
    return {"kind": "circle" if len(centre) == 2 else "sphere", "center": centre, "radius": radius}


def outline(*corners: tuple[float, ...]) -> Tables:
    """A corner is x, y and, if an arc starts there, its bulge."""
    bulges = [corner[2] if corner[2:] else 0 for corner in corners]
    return {"kind": "outline", "points": [list(c[:2]) for c in corners], "bulges": bulges}


def around(centre: ArrayLike, radius: float = 1.0, count: int = 8) -> Floats:
    """Points on a circle, from the direction of x on."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.add(centre, radius * np.column_stack([np.cos(angles), np.sin(angles)]))


def far_stress(random: Random, dimension: int = 2) -> list[list[float]]:
    """A compression as in rock, with some shear."""
    shear = np.triu(random.uniform(-0.3, 0.3, (dimension, dimension)), 1)
    return np.round(shear + shear.T - np.diag(random.uniform(0.4, 2, dimension)), 2).tolist()
