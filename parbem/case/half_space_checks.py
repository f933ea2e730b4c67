"""Checks that the loads of a half-space leave its surface free of traction."""

import numpy as np

from parbem.arrays import Floats
from parbem.case.messages import format_point
from parbem.case.model import Case
from parbem.geometry.boundary import Boundary

_ROUNDING = 1e-6  # of the largest stress: a traction below it is that of rounded input
_SAMPLES = 64  # points of the surface at which the stress is tried; a rule of thumb
_REACH = 3.0  # in sizes of the model, to either side of it


def check_free_surface(case: Case, boundary: Boundary) -> None:
    """Refuse a given stress that has a traction on the ground surface."""
    level, load, size = boundary.ground_level, case.load, boundary.dimension
    if level is None:
        return
    in_situ = load.in_situ
    if (
        in_situ
        and in_situ.surface is not None
        and abs(in_situ.surface - level) > boundary.tolerance
    ):
        raise case.error(
            "load.in_situ.surface",
            f"is {in_situ.surface:.10g} and geometry.surface is {level:.10g}, so the stress does "
            "not leave the ground surface free of traction; leave it out",
        )
    below = _sample_points(boundary)
    on_surface = np.column_stack([below[:, :-1], np.full(len(below), level)])
    points = np.concatenate([on_surface, below])
    if in_situ and in_situ.principal:
        _check(case, "load.in_situ.principal", points, in_situ.stress(points)[:, :size, :size])
    if load.remote_stress:
        _check(case, "load.remote_stress", points, np.tile(load.remote_stress, (len(points), 1, 1)))
    if load.initial_stress:
        stress = np.array([[entry(points) for entry in row] for row in load.initial_stress])
        _check(case, "load.initial_stress", points, stress.transpose(2, 0, 1)[:, :size, :size])


def _sample_points(boundary: Boundary) -> Floats:
    """Return points at the depth of the openings, around them."""
    offsets = np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, boundary.dimension))
    offsets[:, -1] = 0
    offsets *= np.linspace(0, _REACH, _SAMPLES)[:, None] * boundary.size
    return boundary.centre + offsets


def _check(case: Case, key: str, points: Floats, stress: Floats) -> None:
    """Refuse a stress that loads the surface, in which the first of the points lie."""
    tractions = stress[:_SAMPLES, -1]
    loaded = np.abs(tractions).max(axis=1) > _ROUNDING * np.abs(stress).max()
    if loaded.any():
        first = loaded.argmax()
        raise case.error(
            key,
            "a half-space's surface is free of traction, and this stress has the traction "
            f"{format_point(tractions[first])} at {format_point(points[first])}. Let the vertical "
            'stress grow from zero with the depth, or use domain = "exterior" for a deep opening',
        )
