"""Which [[boundary]] entry takes which face."""

import numpy as np

from parbem.arrays import Bools, Ints
from parbem.case.expression import Expression
from parbem.case.messages import format_point, listed, suggestion
from parbem.case.model import Case
from parbem.case.region import Verdict, judge
from parbem.case.samples import Samples, sample_boundary
from parbem.errors import quoted
from parbem.geometry.boundary import Boundary
from parbem.records import take

# The share of a face that may lie within the tolerance of a strict comparison's limit: its rim.
_RIM = 0.02
_TILT_LIMITS = (1e-7, 1e-3)


def assign_conditions(case: Case, boundary: Boundary) -> Ints:
    """For each patch, the index of the entry of `case.boundary` that takes it; -1 if none does."""
    face_ids, face_of_patch = np.unique(boundary.face_ids, return_inverse=True)
    samples = None
    owner = np.full(len(face_ids), -1)
    for index, entry in enumerate(case.boundary):
        if entry.where:
            samples = samples or sample_boundary(boundary)
            taken = _faces_where(entry.where, samples, face_of_patch, boundary.tolerance)
            if not taken.any():
                cause = _why_no_face(entry.where, samples, boundary)
                raise case.error(_label(case, index), cause)
        elif entry.faces:
            taken = np.isin(face_ids, _listed_faces(case, index, boundary))
        else:
            taken = np.ones(len(face_ids), bool)
        if (taken & (owner >= 0)).any():
            first = owner[taken & (owner >= 0)][0]
            twice = face_ids[taken & (owner == first)].tolist()
            raise case.error(
                _label(case, index),
                f"takes {_faces(twice)}, which {_label(case, first)} takes too; "
                "a face can have only one entry",
            )
        owner[taken] = index
    return owner[face_of_patch]


def _faces_where(
    where: Expression, samples: Samples, face_of_patch: Ints, tolerance: float
) -> Bools:
    count = face_of_patch.max() + 1
    # A few samples rule out most faces, which keeps many entries on many faces quick.
    taken = np.ones(count, bool)
    for stride in (37, 1):
        which = np.flatnonzero(taken[face_of_patch][samples.patch[::stride]]) * stride
        tested, verdict = _judge(where, take(samples, which), tolerance)
        faces = face_of_patch[tested.patch]
        taken[faces[~verdict.nearly_holds]] = False
    failing = np.bincount(faces, tested.weights * ~verdict.holds, count)
    return taken & (failing < _RIM * np.bincount(faces, tested.weights, count))


def _judge(where: Expression, samples: Samples, tolerance: float) -> tuple[Samples, Verdict]:
    if where.uses_normals:
        samples = take(samples, np.isfinite(samples.normals[:, 0]))
    tilt = np.clip(tolerance / np.maximum(samples.extent, tolerance), *_TILT_LIMITS)
    return samples, judge(where, samples.points, samples.normals, tolerance, tilt)


def _why_no_face(where: Expression, samples: Samples, boundary: Boundary) -> str:
    samples, verdict = _judge(where, samples, boundary.tolerance)
    inner = verdict.holds & (samples.weights > 0)
    cause = f"where = {quoted(where.written)} takes no face"
    if partly := np.unique(boundary.face_ids[samples.patch[inner]]).tolist():
        return f"{cause}: all of a face has to satisfy it, and only part of {_faces(partly)} does"
    low, high = map(format_point, boundary.bounds)
    return (
        f"{cause}; the geometry reaches from {low} to {high}, and `parbem inspect` lists its faces"
    )


def _listed_faces(case: Case, index: int, boundary: Boundary) -> list[int]:
    key, known = f"boundary.{index}.faces", set(boundary.face_ids.tolist())
    ids = []
    for face in case.boundary[index].faces or ():
        if isinstance(face, str):
            ids += _named_faces(case, key, face, boundary)
        elif face in known:
            ids.append(face)
        else:
            raise case.error(key, f"there is no face {face}; the ids run from 1 to {max(known)}")
    return ids


def _named_faces(case: Case, key: str, name: str, boundary: Boundary) -> list[int]:
    pairs = [(face, each) for face, names in boundary.face_names.items() for each in names]
    # Layers of a drawing do not tell upper case from lower.
    ids = [face for face, each in pairs if each == name]
    ids = ids or [face for face, each in pairs if each.casefold() == name.casefold()]
    if not ids:
        names = sorted({each for _, each in pairs})
        hint = suggestion(name, names) if names else "; the geometry names none, so give ids"
        raise case.error(key, f"no face is named {quoted(name)}{hint}")
    return ids


def _label(case: Case, index: int) -> str:
    name = case.boundary[index].name
    return f"boundary.{index}" + (f" ({quoted(name)})" if name else "")


def _faces(ids: list[int]) -> str:
    return f"face{'s' * (len(ids) > 1)} {listed(ids)}"
