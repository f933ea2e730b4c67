"""Messages for patches that do not enclose a body. Each names the faces and the place."""

from collections.abc import Iterable, Sequence

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.errors import InputError
from parbem.geometry.boxtree import close_pairs
from parbem.geometry.contacts import Contacts, side_points
from parbem.geometry.elements import Elements, norms
from parbem.splines.patch import Patch

_MOST_LISTED = 8  # in one message


def refuse_copies(patches: Sequence[Patch], elements: Elements, face_ids: Ints) -> None:
    """Raise InputError if a patch is given twice. Matching many copies would take very long."""
    seen: dict[bytes, int] = {}
    for index, patch in enumerate(patches):
        key = b"".join(array.tobytes() for array in (patch.points, patch.weights, *patch.knots))
        if seen.setdefault(key, index) != index:
            raise InputError(describe_doubled(elements, face_ids, seen[key], index))


def describe_faults(contacts: Contacts, elements: Elements, face_ids: Ints, gap: float) -> str:
    """Return why the sides do not close."""
    if len(contacts.crowded):
        return _describe_crowded(contacts, elements, face_ids, gap)
    return describe_free_sides(contacts.free, contacts.free_points, elements, face_ids)


def describe_free_sides(free: Ints, points: Floats, elements: Elements, face_ids: Ints) -> str:
    """Return the message for sides that meet no other at the given points."""
    lines = []
    for side, point in zip(free[:_MOST_LISTED], points, strict=False):
        face, place = face_ids[side // (2 * elements.directions)], elements.place(point)
        if elements.directions == 1:
            lines.append(f"face {face} at {place}")
        else:
            ends = side_points(elements, np.array([side, side]), np.array([0.0, 1.0]))
            start, end = map(elements.place, ends)
            lines.append(f"face {face} from {start} through {place} to {end}")
    if len(free) > _MOST_LISTED:
        lines.append(f"and {len(free) - _MOST_LISTED} more")
    kind = ("free end" if elements.directions == 1 else "free edge") + "s" * (len(lines) > 1)
    return f"the boundary is open, not closed: it has {len(free)} {kind}:\n  " + "\n  ".join(lines)


def name_faces(ids: Iterable[int]) -> str:
    """Return the faces in words, as in "faces 2, 5 and 7"."""
    names = [str(face) for face in sorted(set(ids))]
    if len(names) == 1:
        return f"face {names[0]}"
    if len(names) > _MOST_LISTED:
        names[_MOST_LISTED - 1 :] = [f"{len(names) - _MOST_LISTED + 1} more"]
    return f"faces {', '.join(names[:-1])} and {names[-1]}"


def describe_doubled(elements: Elements, face_ids: Ints, first: int, second: int) -> str:
    """Return the message for two patches that coincide."""
    place = elements.place(elements.evaluate(np.array([first]), np.full((1, 2), 0.5))[0, 0])
    return f"the boundary is doubled: {name_faces(face_ids[[first, second]])} overlap at {place}"


def _describe_crowded(contacts: Contacts, elements: Elements, face_ids: Ints, gap: float) -> str:
    owners = contacts.crowded // (2 * elements.directions)
    suspects = np.unique(owners)
    centres = elements.evaluate(suspects, np.full((len(suspects), 2), 0.5))[:, 0]
    first, second = close_pairs(centres, gap)
    if len(first):
        return describe_doubled(elements, face_ids, suspects[first[0]], suspects[second[0]])
    point = contacts.crowded_points[0]
    there = norms(contacts.crowded_points - point) <= 2 * gap
    if there.sum() < 3:
        there[:] = True
    kind = "curves end at one point" if elements.directions == 1 else "faces meet in one edge"
    return (
        f"the boundary is non-manifold at {elements.place(point)}: more than two {kind} "
        f"({name_faces(face_ids[owners[there]])}). Either faces overlap, or the material has no "
        "thickness there: part them, or draw them as one"
    )
