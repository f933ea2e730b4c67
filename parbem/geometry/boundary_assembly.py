"""From loose patches to a closed, oriented boundary."""

from collections.abc import Mapping, Sequence

import numpy as np

from parbem.arrays import Bools, Ints
from parbem.errors import InputError
from parbem.geometry.boundary import Boundary
from parbem.geometry.contacts import Contacts, find_contacts
from parbem.geometry.crossings import refuse_crossings
from parbem.geometry.elements import Elements
from parbem.geometry.faults import describe_faults, name_faces, refuse_copies
from parbem.geometry.kinks import smooth_faces
from parbem.geometry.locator import Locator
from parbem.geometry.shells import find_shells, nest_shells, outward_signs
from parbem.geometry.tangencies import judge_tangencies, tangencies_at_sides
from parbem.geometry.tolerance import USUAL, WIDEST, Scale
from parbem.records import joined
from parbem.splines.patch import Patch

Names = dict[int, tuple[str, ...]]


def assemble_boundary(
    patches: Sequence[Patch],
    *,
    exterior: bool = False,
    face_ids: Sequence[int] | Ints | None = None,
    face_names: Mapping[int, tuple[str, ...]] | None = None,
    tolerance: float | None = None,
    notes: Sequence[str] = (),
) -> Boundary:
    """Split plane curves or surfaces at kinks, join their sides, nest and orient the shells.

    With `face_ids`, the pieces of a patch keep its id. Without, each smooth piece is a face, and
    `face_names` are by the patch's place in the list, from 1. Raises InputError if the boundary
    is open, doubled, non-manifold or crossing.
    """
    pieces, ids, names = checked_pieces(patches, face_ids, face_names or {})
    return assemble_pieces(pieces, ids, names, exterior=exterior, tolerance=tolerance, notes=notes)


def checked_pieces(
    patches: Sequence[Patch],
    face_ids: Sequence[int] | Ints | None,
    face_names: Mapping[int, tuple[str, ...]],
) -> tuple[list[Patch], Ints, Names]:
    """Return what `number_faces` does. Raises InputError if the patches cannot bound anything."""
    _check_kinds(patches)
    pieces, ids, names = number_faces(patches, face_ids, face_names)
    if not pieces:
        raise InputError("the geometry has no extent: each of its patches is collapsed")
    return pieces, ids, names


def assemble_pieces(
    pieces: list[Patch],
    ids: Ints,
    names: Names,
    *,
    exterior: bool,
    tolerance: float | None,
    notes: Sequence[str] = (),
) -> Boundary:
    """Return the boundary of smooth patches. They keep their order; slivers may be left out."""
    scale = Scale(pieces)
    kept, elements, contacts, gap = _close(pieces, ids, scale, tolerance)
    if len(lost := np.setdiff1d(ids, ids[kept])):
        notes = (*notes, f"Left out as narrower than {gap:.1g}: {name_faces(lost)}.")
    pieces, ids = [pieces[index] for index in kept], ids[kept]
    if tolerance is None and gap > scale.tolerance(USUAL):
        notes = (*notes, f"Gaps of up to {gap:.1g} between faces were taken as closed.")

    locator = Locator(elements)
    shells, signs = find_shells(contacts, elements, ids)
    tangencies = refuse_crossings(locator, shells, signs, ids, gap)
    tangencies = joined([tangencies, tangencies_at_sides(locator, contacts.grazes)])
    outward = outward_signs(locator, shells, signs, ids)
    depths, parents = nest_shells(locator, shells, outward, gap)
    is_hole = (depths + exterior) % 2 == 1
    # A body is named by its outer shell; a hole belongs to the shell around it.
    bodies = np.append(np.cumsum(~is_hole) - 1, -1)
    bodies = np.where(is_hole, bodies[parents], bodies[:-1])
    flipped = (outward > 0) == is_hole[shells]
    notes = (*notes, *judge_tangencies(locator, tangencies, 1.0 - 2 * flipped, ids, gap))

    joins, poles = _oriented_sides(contacts, flipped, 2 * elements.directions)
    dimension = len(scale.origin)
    return Boundary(
        dimension=dimension,
        patches=tuple(p.reversed() if flip else p for p, flip in zip(pieces, flipped, strict=True)),
        face_ids=ids,
        face_names={face: names[face] for face in np.unique(ids).tolist() if names.get(face)},
        joins=joins,
        poles=poles,
        body_ids=bodies[shells],
        exterior=exterior,
        tolerance=gap,
        bounds=locator.bounds()[:, :dimension] + scale.origin,
        notes=tuple(notes),
    )


def number_faces(
    patches: Sequence[Patch],
    face_ids: Sequence[int] | Ints | None,
    face_names: Mapping[int, tuple[str, ...]],
) -> tuple[list[Patch], Ints, Names]:
    """Return the smooth pieces of patches, their face ids, and the names by those ids."""
    pieces: list[Patch] = []
    ids: list[int] = []
    names: Names = {}
    for index, patch in enumerate(patches):
        key = index + 1 if face_ids is None else int(face_ids[index])
        for face in smooth_faces([patch]):
            following = ids[-1] + 1 if ids else 1
            face_id = following if face_ids is None else key
            pieces += face
            ids += [face_id] * len(face)
            if key in face_names:
                names[face_id] = tuple(face_names[key])
    return pieces, np.array(ids, dtype=np.int64), names


def _check_kinds(patches: Sequence[Patch]) -> None:
    kinds = {(patch.directions, patch.dimension) for patch in patches}
    if not kinds:
        raise InputError("the geometry is empty: it has no curve and no surface")
    if kinds == {(1, 2), (2, 3)}:
        raise InputError("the geometry mixes 2D curves with 3D surfaces")
    if kinds not in ({(1, 2)}, {(2, 3)}):
        raise InputError("a boundary is made of curves in the plane, or of surfaces in space")


def _close(
    pieces: list[Patch], ids: Ints, scale: Scale, tolerance: float | None
) -> tuple[Ints, Elements, Contacts, float]:
    """Return the first tolerance at which all sides meet, with the pieces that it keeps."""
    everything = Elements(pieces, scale.origin)
    refuse_copies(pieces, everything, ids)
    widths = everything.extents.min(axis=1)
    gaps = scale.tolerances_to_try(tolerance, widths[widths > scale.tightest].min(initial=np.inf))
    # Slivers are kept if they can be; as a last resort they are taken for gaps.
    trials = [(gap, scale.tightest) for gap in gaps]
    trials += [(gap, gap) for gap in gaps if ((widths > scale.tightest) & (widths <= gap)).any()]
    fewest, message = np.inf, "the geometry is too small for its distance from the origin"
    for gap, sliver in trials:
        kept = np.flatnonzero(widths > sliver)
        if len(kept) == 0:
            continue
        chosen = [pieces[index] for index in kept]
        elements = everything if len(kept) == len(pieces) else Elements(chosen, scale.origin)
        contacts = find_contacts(chosen, elements, gap)
        if contacts.faults == 0:
            if tolerance is None and len(contacts.touches):
                # Rounded sides may lie on each other and yet differ point by point.
                wider = max(gap, scale.tolerance(WIDEST / 2, widths[kept].min()))
                better = find_contacts(chosen, elements, wider)
                if better.faults == 0 and len(better.joins) > len(contacts.joins):
                    contacts, gap = better, wider
            return kept, elements, contacts, gap
        if contacts.faults < fewest:
            fewest, message = contacts.faults, describe_faults(contacts, elements, ids[kept], gap)
    raise InputError(message)


def _oriented_sides(contacts: Contacts, flipped: Bools, sides: int) -> tuple[Ints, Ints]:
    """Return joins and poles once patches are reversed in u: sides 0 and 1 swap, 2 and 3 run
    backward."""

    def renamed(numbers: Ints) -> tuple[Ints, Ints, Bools]:
        patch, side = np.divmod(numbers, sides)
        return patch, side ^ (flipped[patch] & (side < 2)), flipped[patch] & (side >= 2)

    first, second = renamed(contacts.joins[:, 0]), renamed(contacts.joins[:, 1])
    backward = contacts.joins[:, 2] ^ first[2] ^ second[2]
    joins = np.column_stack((*first[:2], *second[:2], backward))
    return joins, np.column_stack(renamed(contacts.poles)[:2])
