"""What `parbem inspect` finds out about a geometry file or a case."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from parbem.arrays import Ints
from parbem.errors import InputError
from parbem.formats.patchset import PatchSet
from parbem.formats.read import read_patches
from parbem.geometry.assemble import assemble_boundary, number_faces
from parbem.geometry.boundary import Boundary
from parbem.geometry.elements import Elements
from parbem.geometry.locator import Locator
from parbem.geometry.tolerance import USUAL, Scale


@dataclass(eq=False)
class Model:
    path: Path
    boundary: Boundary
    closed: bool = True
    fault: InputError | None = None  # why it cannot be solved
    # Of a case:
    entry_of_patch: Ints | None = None
    conditions: list[dict[str, Any]] = field(default_factory=list)
    resultants: list[dict[str, Any]] = field(default_factory=list)
    expected: tuple[int, int] | None = None  # unknowns, and peak bytes on one rank
    adaptive: bool = False


def read_geometry(path: Path, unit: str | None, solid: int | str | None) -> Model:
    try:
        found = read_patches(path, unit=unit, solid=solid)
    except InputError as error:
        # The readers speak of a case's keys, which are options here.
        message = str(error).replace("geometry.solid", "--solid").replace("geometry.unit", "--unit")
        raise InputError(message) from None
    try:
        boundary = assemble_boundary(
            found.patches,
            face_ids=found.face_ids,
            face_names=found.face_names,
            tolerance=found.tolerance,
            notes=found.notes,
        )
    except InputError as error:
        fault = InputError(f"{path}: {error}")
        if (loose := _loose_faces(found)) is None:
            raise fault from None
        return Model(path, loose, closed=False, fault=fault)
    return Model(path, boundary)


def read_case(path: Path, settings: list[str]) -> Model:
    from parbem.analysis.accuracy.tolerances import wanted_accuracy
    from parbem.analysis.driver import expected_size
    from parbem.analysis.problem import Problem
    from parbem.case.geometry import load_boundary
    from parbem.case.load import load_case
    from parbem.cli.inspect_resultants import resultant_rows
    from parbem.results.wording import condition_rows

    case = load_case(path, settings)
    model = Model(path, load_boundary(case), adaptive=wanted_accuracy(case) is not None)
    try:
        problem = Problem(case, model.boundary)
        model.entry_of_patch = problem.assignment.max(axis=0)
        model.conditions = condition_rows(case, model.boundary, problem.assignment)
        model.resultants = resultant_rows(problem)
        model.expected = expected_size(problem)
    except InputError as error:
        model.fault = error
    return model


def _loose_faces(found: PatchSet) -> Boundary | None:
    """Patches that enclose no body, fit to be measured and drawn but not to be solved."""
    if {(patch.directions, patch.dimension) for patch in found.patches} not in ({(1, 2)}, {(2, 3)}):
        return None
    patches, ids, names = number_faces(found.patches, found.face_ids, found.face_names)
    if not patches:
        return None
    scale, dimension = Scale(patches), patches[0].dimension
    return Boundary(
        dimension=dimension,
        patches=tuple(patches),
        face_ids=ids,
        face_names=names,
        joins=np.empty((0, 5), dtype=np.int64),
        poles=np.empty((0, 2), dtype=np.int64),
        body_ids=np.zeros_like(ids),
        exterior=False,
        tolerance=found.tolerance or scale.tolerance(USUAL),
        bounds=Locator(Elements(patches, scale.origin)).bounds()[:, :dimension] + scale.origin,
        notes=tuple(found.notes),
    )
