"""The subdomains that a case describes, and the checks of the case that need them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from parbem.arrays import Ints
from parbem.case.cell_materials import cell_materials
from parbem.case.dimension import check_dimension, check_in_situ, check_stress_is_symmetric
from parbem.case.half_space_checks import check_free_surface
from parbem.case.messages import format_point
from parbem.case.model import Case
from parbem.case.touching_shapes import cells_of
from parbem.errors import InputError
from parbem.formats.patchset import PatchSet
from parbem.formats.read import read_patches
from parbem.geometry import shapes
from parbem.geometry.boundary import Boundary
from parbem.geometry.boundary_assembly import number_faces
from parbem.geometry.ground_surface import opened
from parbem.geometry.profile.smoothing import smoothed
from parbem.geometry.subdomain_set import Subdomains


def load_subdomains(case: Case) -> Subdomains:
    """Return the cells of material of a case, and their bonds.

    The faces of the file keep their ids, and those of the shapes follow in order.
    """
    return subdomains_with_shapes(case, read_file(case))


def load_boundary(case: Case) -> Boundary:
    """Return the patches of all of a case's subdomains."""
    return load_subdomains(case).whole


def subdomains_with_shapes(case: Case, found: PatchSet) -> Subdomains:
    """Return the subdomains of the patches that `read_file` found, and of the case's shapes."""
    if case.geometry.shapes:
        found = _with_shapes(case, found)
    if found.patches:
        check_dimension(case, found.patches[0].dimension)
    subdomains = found.named(_in_ground(case, _subdomains(case, found)))
    _check_stress(case, subdomains.whole)
    check_in_situ(case, subdomains.whole)
    check_free_surface(case, subdomains.boundaries[0])
    _check_sources(case, subdomains)
    return subdomains


def _subdomains(case: Case, found: PatchSet) -> Subdomains:
    exterior, tolerance = case.geometry.domain != "interior", case.geometry.tolerance
    if not case.region and not case.stage and (boundary := found.apart(exterior, tolerance)):
        _check_shapes_remain(case, found, boundary.face_ids)
        return Subdomains.single(boundary)
    with _blaming_geometry(case):
        cells = cells_of(case, found)
    _check_shapes_remain(case, found, cells.complex.copies.face_ids)
    materials = cell_materials(case, cells.complex)
    with _blaming_geometry(case):
        return cells.subdomains(materials)


@contextmanager
def _blaming_geometry(case: Case) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        file = f"{case.geometry.file}: " if case.geometry.file else ""
        raise case.error("geometry", f"{file}{error}") from None


def read_file(case: Case) -> PatchSet:
    """Return the patches of the case's geometry file; none if it has no file."""
    geometry = case.geometry
    if not geometry.file:
        return PatchSet([])
    keys = ("unit", "solid", "layers", "smooth", "tolerance")
    options = {key: getattr(geometry, key) for key in keys}
    try:
        return read_patches(geometry.file, has_regions=bool(case.region or case.stage), **options)
    except InputError as error:
        raise case.error("geometry.file", str(error)) from None


def _with_shapes(case: Case, found: PatchSet) -> PatchSet:
    patches, ids, names = number_faces(found.patches, found.face_ids, found.face_names)
    faces, owners, notes, uncertainty = [], [], found.notes, found.uncertainty
    dimension = patches[0].dimension if patches else None
    for index, shape in enumerate(case.geometry.shapes):
        key = f"geometry.shapes.{index}"
        arguments = {name: value for name, value in shape if name != "kind" and value is not None}
        try:
            own_faces = getattr(shapes, shape.kind)(**arguments)
            if shape.kind == "outline":
                own_faces, _, moved, more_notes = smoothed(own_faces, case.geometry.smooth)
                notes, uncertainty = notes + more_notes, max(uncertainty, moved)
        except InputError as error:
            raise case.error(key, str(error)) from None
        if not own_faces:
            raise case.error(key, "has no extent")
        own = own_faces[0][0].dimension
        dimension = dimension or own
        if own != dimension:
            raise case.error(key, f"is {own}D, and the geometry before it is {dimension}D")
        faces += own_faces
        owners += [key] * len(own_faces)
    first_id = int(ids.max(initial=0)) + 1
    more_patches, more_ids = shapes.numbered(faces, first_id)
    patches, face_ids = patches + more_patches, ids.tolist() + more_ids
    whole = replace(found, patches=patches, face_ids=face_ids, face_names=names, notes=notes)
    sources = found.sources | dict(enumerate(owners, first_id))
    return replace(whole, uncertainty=uncertainty, sources=sources)


def _in_ground(case: Case, subdomains: Subdomains) -> Subdomains:
    """Return the subdomains of a half-space. The unbounded cell of a half-space has no face in the
    surface. Other cells keep theirs."""
    if (level := case.geometry.ground_level) is None:
        return subdomains
    try:
        return subdomains.with_first(*opened(subdomains.boundaries[0], level))
    except InputError as error:
        raise case.error("geometry.surface", str(error)) from None


def _check_shapes_remain(case: Case, found: PatchSet, face_ids: Ints) -> None:
    """Refuse a shape that was left out. What is narrower than the tolerance is left out, yet a hole
    of any size raises the stress."""
    remaining = {found.sources.get(face) for face in face_ids.tolist()}
    for index in range(len(case.geometry.shapes)):
        if (key := f"geometry.shapes.{index}") not in remaining:
            cause = "is too small for the size of the model, or for its distance from the origin"
            raise case.error(key, cause)


def _check_stress(case: Case, boundary: Boundary) -> None:
    stress = case.load.initial_stress or ()
    if all(entry.constant is not None for row in stress for entry in row):
        return
    # Points of the boundary itself, since an expression need not be finite off it.
    params = np.random.default_rng(0).random((16, boundary.dimension - 1))
    patches = boundary.patches[:: 1 + len(boundary.patches) // 32]
    check_stress_is_symmetric(case, np.concatenate([each.evaluate(params) for each in patches]))


def _check_sources(case: Case, subdomains: Subdomains) -> None:
    if case.verification is None:
        return
    points = np.array([source.at for source in case.verification.sources])
    level = case.geometry.ground_level
    if level is not None and (above := points[:, -1] > level).any():
        key = f"verification.sources.{above.argmax()}.at"
        raise case.error(key, "lies above the ground surface; put it in an opening")
    misplaced = subdomains.locate(points, 0) >= 0
    if misplaced.any():
        index = misplaced.argmax()
        raise case.error(
            f"verification.sources.{index}.at",
            f"{format_point(points[index])} lies in the material or on its boundary; "
            "the exact field needs its sources outside",
        )
