"""What a user should know about cells that are valid, and yet may not be what was meant."""

from collections.abc import Sequence

import numpy as np

from parbem.arrays import Bools
from parbem.geometry.cell_complex import UNBOUNDED, CellComplex
from parbem.geometry.cell_faults import Touch
from parbem.geometry.faults import name_faces
from parbem.geometry.subdomain_set import Subdomains
from parbem.geometry.tolerance import Scale

_MOST_PLACES = 5  # that get a sentence each


def about_touches(cells: CellComplex, touches: Sequence[Touch], is_empty: Bools) -> list[str]:
    """Return a warning for each place where material touches material across an empty cell."""
    found = {
        touch.place: f"Bodies touch without area at {touch.place}, on "
        f"{name_faces(cells.face_ids[touch.patches])}. A contact along an edge or at a "
        "point carries nothing, so both sides are free there."
        for touch in touches
        if is_empty[touch.cell] and is_empty[cells.cells[touch.patches]].sum() == 2
    }
    return _first_of(list(found.values()), "Bodies touch without area at {} more places.")


def about_gaps_between(cells: CellComplex, is_gap: Bools, is_empty: Bools) -> list[str]:
    """Return a note for each empty cell that several others enclose together.

    `is_gap` marks the cells that no closed shape or solid holds, as is any cell of a drawing whose
    outlines share edges.
    """
    notes = []
    for cell in np.flatnonzero(is_gap & is_empty):
        walls = (cells.cells == cell).any(axis=1)
        if cell != UNBOUNDED and (~is_empty[np.unique(cells.cells[walls])]).sum() > 1:
            notes.append(
                f"The cell within {name_faces(cells.face_ids[walls])} is a hole, since material "
                "encloses it and no region points into it."
            )
    return _first_of(notes, "So are {} more cells.")


def about_buried_solids(subdomains: Subdomains) -> list[str]:
    """Return a warning for each solid of an assembly that is a hole in another."""
    whole, warnings = subdomains.whole, []
    names = np.array([subdomains.solids.get(face, "") for face in whole.face_ids.tolist()])
    free = subdomains.exposed(0) & (subdomains.twins < 0) & (names != "")
    for body in np.unique(whole.body_ids[free & (whole.body_ids >= 0)]):
        own = free & (whole.body_ids == body)
        sizes = {
            name: Scale([whole.patches[k] for k in np.flatnonzero(own & (names == name))]).size
            for name in dict.fromkeys(names[own].tolist())
        }
        host = max(sizes, key=lambda name: sizes[name])
        warnings += [
            f"All of {name} lies inside {host}, so it is taken for a hole. If it is material, "
            "point a [[region]] into it."
            for name in sizes
            if name != host
        ]
    return _first_of(warnings, "So are {} more solids.")


def _first_of(sentences: list[str], rest: str) -> list[str]:
    more = len(sentences) - _MOST_PLACES
    return sentences[:_MOST_PLACES] + [rest.format(more)] * (more > 0)
