"""What `parbem inspect` finds out about a geometry file or a case."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from parbem.arrays import Ints
from parbem.case.model import Case
from parbem.case.probes import probe_points
from parbem.errors import InputError
from parbem.formats.drawing import Drawing
from parbem.formats.patchset import PatchSet
from parbem.formats.read import read_patches
from parbem.geometry.boundary import Boundary
from parbem.geometry.boundary_assembly import number_faces
from parbem.geometry.cell_boundaries import with_holes
from parbem.geometry.elements import Elements
from parbem.geometry.locator import Locator
from parbem.geometry.subdomain_set import BASE, Subdomains
from parbem.geometry.tolerance import USUAL, Scale


@dataclass(eq=False)
class Model:
    path: Path
    subdomains: Subdomains
    closed: bool = True
    fault: InputError | None = None  # why it cannot be solved
    drawing: Drawing | None = None
    # Of a case:
    case: Case | None = None
    assignment: Ints | None = None  # the entry of each patch, with a row for each load case
    conditions: list[dict[str, Any]] = field(default_factory=list)
    resultants: list[dict[str, Any]] = field(default_factory=list)
    expected: tuple[int, int] | None = None  # unknowns, and peak bytes on one rank
    adaptive: bool = False

    @property
    def boundary(self) -> Boundary:
        return self.subdomains.whole


def read_geometry(path: Path, options: dict[str, Any]) -> Model:
    """Return the model of a geometry file. The options are keys of a case's [geometry]."""

    def with_flags(error: InputError) -> str:
        """Reword a reader's message, which speaks of a case's keys, for the command's options."""
        return re.sub(rf"geometry\.({'|'.join(options)})\b( =)?", r"--\1", str(error))

    try:
        found = read_patches(path, **options)
    except InputError as error:
        raise InputError(with_flags(error)) from None
    try:
        return Model(path, found.named(_of_one_material(found)), drawing=found.drawing)
    except InputError as error:
        return _refused(path, found, InputError(f"{path}: {with_flags(error)}"))


def _of_one_material(found: PatchSet) -> Subdomains:
    if boundary := found.apart(False, None):
        return Subdomains.single(boundary)
    cells = found.cells()
    materials = np.full(cells.complex.count, BASE)
    return cells.subdomains(with_holes(cells.complex, materials, exterior=False)[None])


def _refused(path: Path, found: PatchSet, fault: InputError) -> Model:
    """Return what can be shown of patches that give no boundary, or more than one."""
    if found.drawing and found.drawing.ambiguity:
        with suppress(InputError):
            subdomains = _of_one_material(replace(found, drawing=None))
            return Model(path, subdomains, fault=fault, drawing=found.drawing)
    if (loose := _loose_faces(found)) is None:
        raise fault from None
    return Model(path, Subdomains.single(loose), closed=False, fault=fault, drawing=found.drawing)


def read_case(path: Path, settings: list[str]) -> Model:
    from parbem.adaptivity.driver import expected_size
    from parbem.analysis.coupled_problem import CoupledProblem
    from parbem.analysis.superposition import problems_to_solve
    from parbem.analysis.tolerances import wanted_accuracy
    from parbem.case.case_file import load_case
    from parbem.case.case_geometry import read_file, subdomains_with_shapes
    from parbem.cli.inspect_resultants import resultant_rows
    from parbem.recovery.wording import condition_rows

    case = load_case(path, settings)
    found = read_file(case)
    try:
        subdomains = subdomains_with_shapes(case, found)
    except InputError as error:
        if found.drawing is None or case.geometry.shapes:
            raise
        return _refused(path, found, error)
    adaptive = wanted_accuracy(case) is not None
    model = Model(path, subdomains, drawing=found.drawing, case=case, adaptive=adaptive)
    try:
        common = CoupledProblem(case, subdomains)
        model.assignment, exposed = common.assignment, subdomains.ever_exposed
        faces = replace(model.boundary, face_ids=model.boundary.face_ids[exposed])
        model.conditions = condition_rows(case, faces, common.assignment[:, exposed])
        model.resultants = resultant_rows(common)
        probes = probe_points(case, common.whole.surface.dimension)[0]
        model.expected = expected_size(problems_to_solve(common), probes)
    except InputError as error:
        model.fault = error
    return model


def _loose_faces(found: PatchSet) -> Boundary | None:
    """Return patches that enclose no body, fit to be measured and drawn but not to be solved."""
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
