"""Which [[boundary]] entry takes which face."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Ints
from parbem.case.conditions import SUPPORT_KEYS, Condition
from parbem.case.expression import Expression
from parbem.case.load_cases import load_case_names
from parbem.case.messages import format_point, listed, suggestion
from parbem.case.model import Case
from parbem.case.samples import Samples, sample_boundary
from parbem.case.values import KeyProblem
from parbem.case.where_clause import Truth, evaluate_where
from parbem.errors import quoted
from parbem.geometry.boundary import Boundary
from parbem.geometry.subdomain_set import Subdomains
from parbem.records import take

# The share of a face that may lie within the tolerance of a strict comparison's limit: its rim.
_RIM = 0.02
_TILT_LIMITS = (1e-7, 1e-3)  # radians by which a normal may be off; rules of thumb
_SAME_SUPPORTS = "supports are the same in all cases, so give it in an entry without a case"


class _Faces(NamedTuple):
    """The parts of faces that an entry takes whole: by their cell, and the face behind them."""

    ids: Ints
    twin_ids: Ints  # of the face on the other side of a bond; else the own
    exposed: Bools  # in any stage


def assign_conditions(case: Case, boundary: Boundary) -> Ints:
    """Return what `assign_to_subdomains` does, for a model of one subdomain."""
    return assign_to_subdomains(case, Subdomains.single(boundary))


def assign_to_subdomains(case: Case, subdomains: Subdomains) -> Ints:
    """Return the index of the entry of `case.boundary` that takes each patch; -1 if none does.

    The first row has the entries that belong to every load case. Each load case has a further row.
    """
    rows, boundary = [None, *load_case_names(case.boundary)], subdomains.whole
    faces, face_of_patch = _faces_of(subdomains)
    face_ids, samples = faces.ids, None
    owners = np.full((len(rows), len(face_ids)), -1)
    for index, entry in enumerate(case.boundary):
        owner = owners[rows.index(entry.case)]
        if entry.where:
            samples = samples or sample_boundary(boundary)
            tolerance = boundary.tolerance + boundary.uncertainty
            taken = _faces_where(entry.where, samples, face_of_patch, tolerance)
            if not taken.any():
                cause = _why_no_face(entry.where, samples, boundary)
                raise case.error(_label(case, index), cause)
        elif entry.faces:
            chosen = _listed_faces(case, index, boundary)
            taken = np.isin(face_ids, chosen) | np.isin(faces.twin_ids, chosen)
        else:
            taken = np.ones(len(face_ids), bool)
        if not (taken & faces.exposed).any():
            raise case.error(
                _label(case, index),
                f"takes only {_faces(face_ids[taken].tolist())}, with material on both sides; "
                "a bond takes no condition",
            )
        taken &= faces.exposed
        if (taken & (owner >= 0)).any():
            first = owner[taken & (owner >= 0)][0]
            twice = face_ids[taken & (owner == first)].tolist()
            raise case.error(
                _label(case, index),
                f"takes {_faces(twice)}, which {_label(case, first)} takes too; "
                "a face can have only one entry" + " in a load case" * bool(entry.case),
            )
        owner[taken] = index
    _check_shared_faces(case, owners, face_ids)
    _check_same_supports(case, owners[1:], face_ids)
    return owners[:, face_of_patch]


def _faces_of(subdomains: Subdomains) -> tuple[_Faces, Ints]:
    """Return the faces, and the part that each patch belongs to."""
    ids, twins, exposed = subdomains.whole.face_ids, subdomains.twins, subdomains.ever_exposed
    twin_ids = np.where((twins >= 0) & exposed, ids[twins], ids)
    keys = np.column_stack((ids, twin_ids, exposed, subdomains.subdomain_of_patch))
    keys, face_of_patch = np.unique(keys, axis=0, return_inverse=True)
    return _Faces(keys[:, 0], keys[:, 1], keys[:, 2] > 0), face_of_patch


def _check_shared_faces(case: Case, owners: Ints, face_ids: Ints) -> None:
    """Refuse a load case's entry on a face that a common entry takes, unless that leaves it
    free."""
    for row in owners[1:]:
        both = np.flatnonzero((row >= 0) & (owners[0] >= 0))
        for index, common in np.unique(np.c_[row[both], owners[0, both]], axis=0).tolist():
            faces = _faces(face_ids[(row == index) & (owners[0] == common)].tolist())
            clash = f"takes {faces}, which {_label(case, common)} takes in every load case"
            if keys := case.boundary[index].given_keys(SUPPORT_KEYS):
                raise case.error(f"boundary.{index}.{keys[0]}", f"{clash}; {_SAME_SUPPORTS}")
            try:
                case.boundary[index].check_loads_can_act(case.boundary[common])
            except ValueError as error:
                key = f".{error.key}" if isinstance(error, KeyProblem) else ""
                raise case.error(f"boundary.{index}{key}", f"{clash}: {error}") from None


def _check_same_supports(case: Case, owners: Ints, face_ids: Ints) -> None:
    """Refuse load cases whose supports differ. `owners` has a row for each."""

    def support(index: int, row: Ints) -> object:
        entry = case.boundary[index] if index >= 0 else Condition()
        values = [getattr(entry, key) or None for key in SUPPORT_KEYS]
        return values, entry.rigid and (row == index).tolist()

    for index, entry in enumerate(case.boundary):
        if entry.case and (keys := entry.given_keys(SUPPORT_KEYS)):
            names = load_case_names(case.boundary)
            own = owners[names.index(entry.case)]
            for name, row in zip(names, owners, strict=True):
                for other in np.unique(row[own == index]).tolist():
                    if support(other, row) != support(index, own):
                        faces = _faces(face_ids[(own == index) & (row == other)].tolist())
                        raise case.error(
                            f"boundary.{index}.{keys[0]}",
                            f"the support of {faces} differs between the load cases "
                            f"{quoted(entry.case)} and {quoted(name)}; {_SAME_SUPPORTS}",
                        )


def _faces_where(
    where: Expression, samples: Samples, face_of_patch: Ints, tolerance: float
) -> Bools:
    count = face_of_patch.max() + 1
    # A few samples rule out most faces, which keeps many entries on many faces quick.
    taken = np.ones(count, bool)
    for stride in (37, 1):
        which = np.flatnonzero(taken[face_of_patch][samples.patch[::stride]]) * stride
        tested, truth = _truth_on(where, take(samples, which), tolerance)
        faces = face_of_patch[tested.patch]
        taken[faces[~truth.nearly_holds]] = False
    failing = np.bincount(faces, tested.weights * ~truth.holds, count)
    return taken & (failing < _RIM * np.bincount(faces, tested.weights, count))


def _truth_on(where: Expression, samples: Samples, tolerance: float) -> tuple[Samples, Truth]:
    if where.uses_normals:
        samples = take(samples, np.isfinite(samples.normals[:, 0]))
    tilt = np.clip(tolerance / np.maximum(samples.extent, tolerance), *_TILT_LIMITS)
    return samples, evaluate_where(where, samples.points, samples.normals, tolerance, tilt)


def _why_no_face(where: Expression, samples: Samples, boundary: Boundary) -> str:
    samples, truth = _truth_on(where, samples, boundary.tolerance)
    inner = truth.holds & (samples.weights > 0)
    cause = f"where = {quoted(where.written)} takes no face"
    if partly := np.unique(boundary.face_ids[samples.patch[inner]]).tolist():
        return f"{cause}: all of a face has to satisfy it, and only part of {_faces(partly)} does"
    low, high = map(format_point, boundary.bounds)
    return (
        f"{cause}; the geometry reaches from {low} to {high}, and `parbem inspect` lists its faces"
    ) + _about_ground(boundary)


def _about_ground(boundary: Boundary) -> str:
    if boundary.ground_level is None:
        return ""
    return ". The ground surface takes no condition, and neither does an opening's face in it"


def _listed_faces(case: Case, index: int, boundary: Boundary) -> list[int]:
    key, known = f"boundary.{index}.faces", set(boundary.face_ids.tolist())
    ids = []
    for face in case.boundary[index].faces or ():
        if isinstance(face, str):
            ids += _named_faces(case, key, face, boundary)
        elif face in known:
            ids.append(face)
        elif face < max(known):
            cause = f"face {face} bounds no material; `parbem inspect` lists those that do"
            raise case.error(key, cause + _about_ground(boundary))
        else:
            cause = f"there is no face {face}; the ids run from 1 to {max(known)}"
            raise case.error(key, cause + _about_ground(boundary))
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
    ids = sorted(set(ids))
    return f"face{'s' * (len(ids) > 1)} {listed(ids)}"
