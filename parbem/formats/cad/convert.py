"""From a CAD file to patches: the steps in order."""

from dataclasses import replace
from pathlib import Path

from parbem.errors import InputError
from parbem.formats.cad.cad_import import load_model, silenced
from parbem.formats.cad.face import NEGLIGIBLE, FaceError, cover_face
from parbem.formats.cad.names import Names
from parbem.formats.cad.sewing import Face
from parbem.formats.cad.solids import chosen_faces
from parbem.formats.cad.topology import bounds_of, point_text
from parbem.formats.patchset import PatchSet


def convert(path: Path, solid: int | str | None, scale: float) -> PatchSet:
    """`scale` is the length of a millimetre in the user's unit."""
    try:
        with silenced():
            model = load_model(path)
            try:
                if not model.states_unit and scale != 1:
                    raise InputError(
                        "the file states no unit to convert from; remove geometry.unit"
                    )
                faces, size, notes = chosen_faces(model, solid, scale)
                result = _patches(faces, model.names, size, scale)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
    except Exception as error:
        # The kernel's exceptions share no base class in Python.
        if not type(error).__module__.startswith("OCP"):
            raise
        cause = f"{type(error).__name__} {error}".strip()
        raise InputError(f"{path}: Open CASCADE cannot read this model ({cause})") from None
    if not model.states_unit:
        notes.append("The file states no unit of length: its numbers are used as they are.")
    return replace(result, notes=notes + result.notes)


def _patches(faces: list[Face], names: Names, size: float, scale: float) -> PatchSet:
    patches, ids, slivers, gap = [], [], [], 0.0
    for number, face in enumerate(faces, 1):
        try:
            cover = cover_face(face.shape, size)
        except FaceError as error:
            place = point_text(scale * bounds_of(face.shape).mean(axis=0), scale * size)
            raise InputError(
                f"face {number}, near {place}, cannot be cut into patches: {error}."
                " Heal or split the face in the CAD program"
            ) from None
        patches += [replace(patch, points=scale * patch.points) for patch in cover.patches]
        ids += [number] * len(cover.patches)
        gap = max(gap, cover.gap)
        if not cover.patches:
            slivers.append(str(number))
    if not patches:
        raise InputError("the faces have no area")
    named = {k: found for k in sorted(set(ids)) if (found := names.of_face(faces[k - 1].source))}
    # Two neighbours may each be off by the gap, which is known only at sample points.
    tolerance = scale * max(2.5 * gap, 2 * NEGLIGIBLE * size)
    notes = [f"Faces narrower than the tolerance were closed up: {', '.join(slivers)}."]
    return PatchSet(patches, ids, named, tolerance, notes if slivers else [])
