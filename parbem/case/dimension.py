"""Checks of a case that have to wait until its geometry is known."""

from collections.abc import Sized

import numpy as np

from parbem.arrays import Floats
from parbem.case.in_situ import ASKEW_DEGREES
from parbem.case.messages import format_point
from parbem.case.model import Case, expressions_of
from parbem.case.output_requests import Grid, Line
from parbem.geometry.boundary import Boundary


def check_dimension(case: Case, dimension: int) -> None:
    """Refuse vectors, variables and options that belong to the other dimension."""
    load = case.load
    vectors: dict[str, object] = {"load.body_force": load.body_force, "load.gravity": load.gravity}
    if load.rotation:
        if dimension == 2 and load.rotation.axis:
            raise case.error("load.rotation.axis", "is for 3D only; a 2D body spins about z")
        if dimension == 3 and not load.rotation.axis:
            raise case.error("load.rotation.axis", "is missing, and the geometry is 3D")
        vectors["load.rotation.center"] = load.rotation.center
        vectors["load.rotation.axis"] = load.rotation.axis
    for index, entry in enumerate(case.boundary):
        for key in ("displacement", "traction", "force", "at", "bearing"):
            vectors[f"boundary.{index}.{key}"] = getattr(entry, key)
        if entry.moment is not None and isinstance(entry.moment, tuple) != (dimension == 3):
            form = "have 3 components" if dimension == 3 else "be one number, about z"
            cause = f"must {form}, since the geometry is {dimension}D"
            raise case.error(f"boundary.{index}.moment", cause)
    for index, source in enumerate(case.verification.sources if case.verification else ()):
        vectors[f"verification.sources.{index}.at"] = source.at
        vectors[f"verification.sources.{index}.force"] = source.force
    for index, region in enumerate(case.region):
        vectors[f"region.{index}.at"] = region.at
    for index, stage in enumerate(case.stage):
        vectors |= {f"stage.{index}.excavate.{k}": at for k, at in enumerate(stage.excavate)}
    if load.remote_stress and (size := len(load.remote_stress)) != dimension:
        cause = f"is {size} by {size}, and the geometry is {dimension}D"
        raise case.error("load.remote_stress", cause)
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


def check_in_situ(case: Case, boundary: Boundary) -> None:
    in_situ, key = case.load.in_situ, "load.in_situ"
    if in_situ is None:
        return
    top, up = boundary.bounds[1, -1], "xyz"[boundary.dimension - 1]
    surface = in_situ.level(case.geometry.ground_level)
    if in_situ.unit_weight and top > surface + boundary.tolerance:
        raise case.error(
            f"{key}.surface",
            f"the ground's surface is at {up} = {surface:.10g}, and "
            f"{'an opening' if boundary.exterior else 'the body'} reaches above it, to "
            f"{up} = {top:.10g}; give the level of the surface",
        )
    if boundary.dimension == 2:
        tensor = in_situ.tensor(2)
        values = np.linalg.eigvalsh(tensor)
        allowed = np.sin(np.radians(ASKEW_DEGREES)) * np.ptp(values) + 1e-12 * np.abs(values).max()
        if np.linalg.norm(tensor[2, :2]) > allowed:
            raise case.error(
                f"{key}.{'principal' if in_situ.principal else 'trend'}",
                "plane strain has no shear out of the plane, so one principal stress has to lie "
                "along z. In 2D, y is up, x has trend 90, and z has trend 0 and plunge 0",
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
