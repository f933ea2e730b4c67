"""From a CAD file to patches: the steps in order."""

from dataclasses import replace
from pathlib import Path

from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap

from parbem.errors import InputError
from parbem.forks import in_processes
from parbem.formats.cad.cad_import import Model, kernel_errors, load_model, silenced
from parbem.formats.cad.face import LEAST_TOLERANCE, Cover, FaceError, cover_face
from parbem.formats.cad.imprint import imprinted
from parbem.formats.cad.solids import chosen_solids
from parbem.formats.cad.topology import Shape, bounds_of, point_text
from parbem.formats.patchset import CadFaces, PatchSet


def convert(path: Path, solid: int | str | None, scale: float, tolerance: float | None) -> PatchSet:
    """Return the patches of a CAD file. `scale` is the length of a millimetre in the user's unit,
    and `tolerance` is in that unit."""
    with silenced():
        with kernel_errors(f"{path}: "):
            model = load_model(path)
        try:
            with kernel_errors():
                return _patches(model, solid, scale, tolerance)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def fuzzy_gap(tolerance: float | None, size: float, scale: float) -> float:
    """Return the distance within which the faces of two bodies are one, in the kernel's unit."""
    return tolerance / scale if tolerance else LEAST_TOLERANCE * size


def _patches(
    model: Model, choice: int | str | None, scale: float, tolerance: float | None
) -> PatchSet:
    if not model.states_unit and scale != 1:
        raise InputError("the file states no unit to convert from; remove geometry.unit")
    solids, size, notes = chosen_solids(model, choice, scale)
    if not model.states_unit:
        notes.append("The file states no unit of length: its numbers are used as they are.")
    faces = dict(enumerate((face for own in solids.values() for face in own), 1))
    bodies = [[face.shape for face in own] for own in solids.values()]
    pieces = imprinted(bodies, fuzzy_gap(tolerance, size, scale))
    result = untrimmed(dict(enumerate(pieces, 1)), size, scale)
    kept = sorted(set(result.face_ids or ()))
    return replace(
        result,
        face_names={k: found for k in kept if (found := model.names.of_face(faces[k].source))},
        notes=notes + result.notes,
        sources=dict(enumerate((label for label, own in solids.items() for _ in own), 1)),
        cad_faces=CadFaces(list(faces), lambda: {k: faces[k].shape for k in faces}, scale),
    )


def untrimmed(pieces: dict[int, list[Shape]], size: float, scale: float) -> PatchSet:
    """Return the patches of the pieces of numbered faces. Two faces with a piece in common get
    the same patches for it."""
    seen, distinct = ShapeMap(), dict[int, tuple[Shape, int]]()
    keys = [(number, seen.Add(piece), piece) for number, own in pieces.items() for piece in own]
    for number, key, piece in keys:
        distinct.setdefault(key, (piece, number))
    covers = in_processes(lambda face: _cover(*face, size, scale), list(distinct.values()))
    scaled = {
        key: [replace(patch, points=scale * patch.points) for patch in cover.patches]
        for key, cover in zip(distinct, covers, strict=True)
    }
    patches = [patch for _, key, _ in keys for patch in scaled[key]]
    ids = [number for number, key, _ in keys for _ in scaled[key]]
    if not patches:
        raise InputError("the faces have no area")
    # Two neighbours may each be off by the gap, which is known only at sample points.
    tolerance = scale * max(2.5 * max(cover.gap for cover in covers), LEAST_TOLERANCE * size)
    slivers = ", ".join(map(str, sorted(pieces.keys() - set(ids))))
    notes = [f"Faces narrower than the tolerance were closed up: {slivers}."]
    return PatchSet(patches, ids, tolerance=tolerance, notes=notes if slivers else [])


def _cover(face: Shape, number: int, size: float, scale: float) -> Cover:
    try:
        return cover_face(face, size)
    except FaceError as error:
        place = point_text(scale * bounds_of(face).mean(axis=0), scale * size)
        raise InputError(
            f"face {number}, near {place}, cannot be cut into patches: {error}."
            " Heal or split the face in the CAD program"
        ) from None
