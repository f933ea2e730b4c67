"""What shapes that touch must not do: cross, overlap, or lie on each other unmatched."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Ints
from parbem.errors import InputError
from parbem.geometry.cell_complex import UNBOUNDED, CellComplex
from parbem.geometry.crossings import find_meetings
from parbem.geometry.faults import name_faces
from parbem.geometry.tangencies import Tangencies, heights_around
from parbem.records import take


class Source(NamedTuple):
    """A shape, a solid or a file that patches came from."""

    name: str  # for messages
    is_solid: bool  # of an assembly, whose parts do not lie in each other


class Touch(NamedTuple):
    """A contact without area, across one cell."""

    cell: int
    patches: Ints  # the two that touch
    place: str


def find_touches(cells: CellComplex, names: Sequence[Source]) -> list[Touch]:
    """Return the contacts along an edge or at a point. Raises InputError where patches cross."""
    locator, gap = cells.locator, cells.tolerance
    elements, shells = locator.elements, cells.shells.reshape(-1, 2)
    signs = np.where(shells[:, 0] < shells[:, 1], 1.0, -1.0)
    met = find_meetings(locator, shells.min(axis=1), signs, gap)
    patches = elements.patch[locator.cells.element[met.cells]]
    for k in np.flatnonzero(met.crosses):
        raise _overlap(cells, names, patches[k], elements.place(met.points[k]))
    for patch in np.flatnonzero(cells.cells[:, 0] == cells.cells[:, 1]):
        raise InputError(
            f"the boundary is non-manifold at {cells.place_on(patch)}: face {cells.face_ids[patch]}"
            " has the same cell on both sides. Remove faces that overlap or lie inside the body"
        )

    around = cells.cells[patches]
    common = (around[:, 0, :, None] == around[:, 1, None, :]).reshape(-1, 4)
    apart = np.diff(cells.groups[patches])[:, 0] != 0
    between = np.flatnonzero((common.sum(axis=1) == 1) & (apart | met.grazes))
    met, patches = take(met, between), patches[between]
    sides = np.column_stack(np.divmod(common[between].argmax(axis=1), 2))
    grazing = np.flatnonzero(met.grazes)
    if len(grazing):
        found = Tangencies(met.cells[grazing], met.points[grazing], met.abuts[grazing])
        heights = heights_around(locator, found, 2.0 * sides[grazing] - 1)
        for k in grazing[heights.min(axis=1) < -gap]:
            raise _overlap(cells, names, patches[k], elements.place(met.points[k]))
        pair = np.unique(np.sort(patches[grazing]), axis=0, return_inverse=True)[1]
        parts = np.bincount(pair, heights.max(axis=1) > gap)[pair] > 0
        for k in grazing[~parts & ~found.abuts]:
            raise InputError(
                f"{name_faces(cells.face_ids[patches[k]])} lie on each other in part, at "
                f"{elements.place(met.points[k])}, and do not share their edges"
            )
    pinched = _pinched_wedges(cells)
    halves = np.concatenate((2 * patches + sides, cells.wedges.halves[pinched]))
    points = np.concatenate((met.points, cells.wedges.points[pinched]))
    across = cells.cells.ravel()[halves]
    beyond = np.sort(cells.cells.ravel()[halves ^ 1])
    distinct = np.unique(np.column_stack((across[:, 0], beyond)), axis=0, return_index=True)[1]
    return [Touch(int(across[k, 0]), halves[k] // 2, elements.place(points[k])) for k in distinct]


def enclosing_sources(cells: CellComplex, names: Sequence[Source]) -> list[frozenset[int]]:
    """Return for each cell the closed sources that it lies in. Raises InputError if two overlap."""
    sources: dict[int, set[int]] = defaultdict(set)
    for patch, source in zip(cells.copies.patch, cells.copies.sources.tolist(), strict=True):
        sources[patch].add(source)
    walls = {(a, b, frozenset(sources[k])) for k, (a, b) in enumerate(cells.cells.tolist())}
    neighbours = defaultdict(list)
    for a, b, crossed in walls:
        neighbours[a].append((b, crossed))
        neighbours[b].append((a, crossed))
    within, queue, unclosed = {UNBOUNDED: frozenset[int]()}, [UNBOUNDED], set[int]()
    for cell in queue:
        for other, crossed in neighbours[cell]:
            if other not in within:
                within[other] = within[cell] ^ crossed
                queue.append(other)
            unclosed |= within[other] ^ within[cell] ^ crossed
    found = [within.get(cell, frozenset()) - unclosed for cell in range(cells.count)]
    _refuse_overlaps(cells, names, found)
    return found


def _refuse_overlaps(
    cells: CellComplex, names: Sequence[Source], within: list[frozenset[int]]
) -> None:
    """Refuse shapes or solids that overlap. Of two sources that touch and have a cell in common,
    one has to hold the other."""
    held, groups = defaultdict(set), defaultdict(set)
    for cell, sources in enumerate(within):
        for source in sources:
            held[source].add(cell)
    for source, group in zip(cells.copies.sources, cells.groups[cells.copies.patch], strict=True):
        groups[source].add(group)
    for cell, sources in enumerate(within):
        for a, b in combinations(sorted(sources), 2):
            nest = held[a] < held[b] or held[b] < held[a]
            if groups[a] & groups[b] and (not nest or (names[a].is_solid and names[b].is_solid)):
                both = f"{names[a].name} and {names[b].name}"
                place = cells.place_on(int((cells.cells == cell).any(axis=1).argmax()))
                if held[a] == held[b]:
                    raise InputError(f"the boundary is doubled: {both} coincide at {place}")
                raise InputError(f"{both} overlap at {place}{_remedy(cells)}")


def _pinched_wedges(cells: CellComplex) -> Bools:
    """Return whether the cell of each wedge comes to the same edge a second time."""
    keys = cells.wedges.edge * cells.count + cells.cells.ravel()[cells.wedges.halves[:, 0]]
    _, key, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[key] > 1


def _overlap(cells: CellComplex, names: Sequence[Source], patches: Ints, place: str) -> InputError:
    firsts = np.unique(cells.copies.patch, return_index=True)[1][patches]
    a, b = sorted(cells.copies.sources[firsts])
    faces = name_faces(cells.face_ids[patches])
    if a == b and cells.groups[patches[0]] == cells.groups[patches[1]]:
        has_junctions = bool(np.bincount(cells.wedges.edge).max() > 2)
        hint = ". A face that divides a cell has to end where it meets another" * has_junctions
        return InputError(f"the boundary crosses itself at {place}, on {faces}{hint}")
    whose = f", so {names[a].name} and {names[b].name} overlap" * bool(a != b)
    return InputError(f"{faces} cross at {place}{whose}{_remedy(cells)}")


def _remedy(cells: CellComplex) -> str:
    return (
        f", by more than the tolerance of {cells.tolerance:.2g}. Bodies that touch are bonded, "
        "but they are not united or cut; to bond a slight overlap, raise geometry.tolerance"
    )
