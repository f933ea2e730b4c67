"""Checks of a case that have to wait until its geometry is known."""

from collections.abc import Sized

import numpy as np

from parbem.arrays import Floats
from parbem.case.messages import format_point
from parbem.case.model import Case, expressions_of
from parbem.case.output import Grid, Line


def check_dimension(case: Case, dimension: int) -> None:
    """Refuses vectors, variables and options that belong to the other dimension."""
    vectors: dict[str, object] = {"load.body_force": case.load.body_force}
    for index, entry in enumerate(case.boundary):
        vectors[f"boundary.{index}.displacement"] = entry.displacement
        vectors[f"boundary.{index}.traction"] = entry.traction
    for index, source in enumerate(case.verification.sources if case.verification else ()):
        vectors[f"verification.sources.{index}.at"] = source.at
        vectors[f"verification.sources.{index}.force"] = source.force
    for key, vector in vectors.items():
        if isinstance(vector, tuple):
            _check_length(case, key, vector, dimension)
    for key, expression in expressions_of(case):
        if dimension == 2 and (extra := sorted(expression.variables & {"z", "nz"})):
            raise case.error(key, f"the geometry is 2D, in x and y, and has no {extra[0]}")
    if dimension == 3 and case.material and case.material.plane == "stress":
        raise case.error("material.plane", "is for 2D only, and the geometry is 3D")
    _check_stress_shape(case, dimension)
    check_output(case, dimension)


def check_output(case: Case, dimension: int) -> None:
    for index, probe in enumerate(case.output.probes):
        _check_length(case, f"output.probes.{index}", probe, dimension)
    for key, _, _, table in case.output.named_tables():
        for name, value in table:
            if isinstance(value, tuple) and (name != "counts" or isinstance(table, Grid)):
                _check_length(case, f"output.{key}.{name}", value, dimension)
        edges = table.frame()[1]
        if isinstance(table, Grid):
            if np.any((np.diag(edges) <= 0) & (np.array(table.counts) > 1)):
                raise case.error(f"output.{key}", "max must be above min wherever counts is over 1")
        elif np.linalg.matrix_rank(edges) < len(edges):
            cause = "start and end coincide" if isinstance(table, Line) else "u and v span no area"
            raise case.error(f"output.{key}", cause)


def check_stress_is_symmetric(case: Case, points: Floats) -> None:
    if case.load.initial_stress is None:
        return
    stress = np.array([[entry(points) for entry in row] for row in case.load.initial_stress])
    skew = np.abs(stress - stress.transpose(1, 0, 2))
    if skew.max() > 1e-8 * np.abs(stress).max():
        i, j, point = np.unravel_index(skew.argmax(), skew.shape)
        raise case.error(
            f"load.initial_stress.{i}.{j}",
            f"a stress is symmetric, and at {format_point(points[point])} "
            f"{stress[i, j, point]:g} is not {stress[j, i, point]:g}",
        )


def _check_length(case: Case, key: str, vector: Sized, dimension: int) -> None:
    if len(vector) != dimension:
        raise case.error(key, f"has {len(vector)} components, and the geometry is {dimension}D")


def _check_stress_shape(case: Case, dimension: int) -> None:
    stress, key = case.load.initial_stress, "load.initial_stress"
    if stress is None or len(stress) == dimension:
        return
    if dimension == 3:
        raise case.error(key, "is 2 by 2, and the geometry is 3D")
    if case.material and case.material.plane == "stress":
        raise case.error(key, "must be 2 by 2 in plane stress")
    if any(entry.constant != 0 for entry in (*stress[2][:2], stress[0][2], stress[1][2])):
        raise case.error(key, "plane strain has no shear out of the plane: xz and yz must be 0")
