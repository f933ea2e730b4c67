"""The boundary that a case describes, and the checks of the case that need it."""

from dataclasses import replace

import numpy as np

from parbem.case.dimension import check_dimension, check_in_situ, check_stress_is_symmetric
from parbem.case.half_space_checks import check_free_surface
from parbem.case.messages import format_point
from parbem.case.model import Case
from parbem.errors import InputError
from parbem.formats.patchset import PatchSet
from parbem.formats.read import read_patches
from parbem.geometry import shapes
from parbem.geometry.boundary import Boundary
from parbem.geometry.boundary_assembly import number_faces
from parbem.geometry.closest import closest_points
from parbem.geometry.ground_surface import opened
from parbem.geometry.profile.smoothing import smoothed


def load_boundary(case: Case) -> Boundary:
    """The faces of the file keep their ids, and those of the shapes follow in order."""
    return boundary_with_shapes(case, read_file(case))


def boundary_with_shapes(case: Case, found: PatchSet) -> Boundary:
    """The boundary of the patches that `read_file` found, and of the case's shapes."""
    shape_of_face: dict[int, int] = {}
    if case.geometry.shapes:
        found, shape_of_face = _with_shapes(case, found)
    if found.patches:
        check_dimension(case, found.patches[0].dimension)
    try:
        exterior = case.geometry.domain != "interior"
        boundary = found.boundary(exterior=exterior, tolerance=case.geometry.tolerance)
    except InputError as error:
        file = f"{case.geometry.file}: " if case.geometry.file else ""
        raise case.error("geometry", f"{file}{error}") from None
    boundary = _in_ground(case, boundary)
    _check_shapes_remain(case, boundary, shape_of_face)
    _check_stress(case, boundary)
    check_in_situ(case, boundary)
    check_free_surface(case, boundary)
    _check_sources(case, boundary)
    return boundary


def read_file(case: Case) -> PatchSet:
    """The patches of the case's geometry file; none if it has no file."""
    geometry = case.geometry
    if not geometry.file:
        return PatchSet([])
    keys = ("unit", "solid", "layers", "smooth", "tolerance")
    try:
        return read_patches(geometry.file, **{key: getattr(geometry, key) for key in keys})
    except InputError as error:
        raise case.error("geometry.file", str(error)) from None


def _with_shapes(case: Case, found: PatchSet) -> tuple[PatchSet, dict[int, int]]:
    """Also gives, by the id of each new face, the index of its shape."""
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
        owners += [index] * len(own_faces)
    first_id = int(ids.max(initial=0)) + 1
    more_patches, more_ids = shapes.numbered(faces, first_id)
    patches, face_ids = patches + more_patches, ids.tolist() + more_ids
    whole = replace(found, patches=patches, face_ids=face_ids, face_names=names, notes=notes)
    return replace(whole, uncertainty=uncertainty), dict(enumerate(owners, first_id))


def _in_ground(case: Case, boundary: Boundary) -> Boundary:
    """A half-space's boundary has no face in its surface."""
    if (level := case.geometry.ground_level) is None:
        return boundary
    try:
        return opened(boundary, level)[0]
    except InputError as error:
        raise case.error("geometry.surface", str(error)) from None


def _check_shapes_remain(case: Case, boundary: Boundary, shape_of_face: dict[int, int]) -> None:
    """What is narrower than the tolerance is left out, yet a hole of any size raises the stress."""
    remaining = {shape_of_face.get(face) for face in boundary.face_ids.tolist()}
    for index in range(len(case.geometry.shapes)):
        if index not in remaining:
            cause = "is too small for the size of the model, or for its distance from the origin"
            raise case.error(f"geometry.shapes.{index}", cause)


def _check_stress(case: Case, boundary: Boundary) -> None:
    stress = case.load.initial_stress or ()
    if all(entry.constant is not None for row in stress for entry in row):
        return
    # Points of the boundary itself, since an expression need not be finite off it.
    params = np.random.default_rng(0).random((16, boundary.dimension - 1))
    patches = boundary.patches[:: 1 + len(boundary.patches) // 32]
    check_stress_is_symmetric(case, np.concatenate([each.evaluate(params) for each in patches]))


def _check_sources(case: Case, boundary: Boundary) -> None:
    if case.verification is None:
        return
    points = np.array([source.at for source in case.verification.sources])
    closest = closest_points(boundary, points)
    misplaced = closest.inside | (closest.distance <= boundary.tolerance)
    if misplaced.any():
        index = misplaced.argmax()
        raise case.error(
            f"verification.sources.{index}.at",
            f"{format_point(points[index])} lies in the material or on its boundary; "
            "the exact field needs its sources outside",
        )
