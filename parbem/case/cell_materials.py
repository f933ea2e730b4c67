"""What fills each cell of a geometry, by a case's regions and stages."""

from collections.abc import Sequence

import numpy as np

from parbem.arrays import Ints
from parbem.case.messages import format_point
from parbem.case.model import Case
from parbem.errors import quoted
from parbem.geometry.cell_boundaries import with_holes
from parbem.geometry.cell_complex import ON_BOUNDARY, UNBOUNDED, CellComplex
from parbem.geometry.subdomain_set import BASE, VOID


def cell_materials(case: Case, cells: CellComplex) -> Ints:
    """Return the region, BASE or VOID of each cell: a row for the start, and one for each stage."""
    exterior = case.geometry.domain != "interior"
    homes = _cells_of_regions(case, cells)
    start = np.full(cells.count, BASE)
    start[homes] = np.arange(len(homes))
    if not case.stage:
        return with_holes(cells, start, exterior)[None]
    installed = {name for stage in case.stage for name in stage.install}
    start[homes[[region.name in installed for region in case.region]]] = BASE
    if not exterior:
        start[UNBOUNDED] = VOID
    rows, diggers = [start], dict[int, str]()
    for index, stage in enumerate(case.stage):
        rows.append(rows[-1].copy())
        keys = [f"stage.{index}.excavate.{k}" for k in range(len(stage.excavate))]
        dug = _cells_at(case, cells, keys, stage.excavate)
        for key, point, cell in zip(keys, stage.excavate, dug, strict=True):
            where = f"{format_point(point)} lies in"
            if cell == UNBOUNDED:
                raise case.error(key, f"{where} the unbounded ground, which cannot be excavated")
            if rows[-1][cell] == VOID:
                earlier = quoted(diggers[cell])
                raise case.error(key, f"{where} a cell that is already excavated, in {earlier}")
            rows[-1][cell], diggers[cell] = VOID, stage.name
        _install(case, index, homes, rows[-1])
        if (rows[-1] == VOID).all():
            raise case.error(f"stage.{index}.excavate", "leaves no material")
    return np.array(rows)


def _install(case: Case, stage: int, homes: Ints, materials: Ints) -> None:
    for index, region in enumerate(case.region):
        if region.name in case.stage[stage].install:
            if materials[homes[index]] != VOID:
                raise case.error(
                    f"stage.{stage}.install",
                    f"the ground is still there where {quoted(region.name)} goes; excavate "
                    f"{format_point(region.at)} in this stage or an earlier one",
                )
            materials[homes[index]] = index


def _cells_of_regions(case: Case, cells: CellComplex) -> Ints:
    keys = [f"region.{index}.at" for index in range(len(case.region))]
    homes = _cells_at(case, cells, keys, [region.at for region in case.region])
    for index, cell in enumerate(homes):
        if (first := homes.index(cell)) < index:
            raise case.error(
                keys[index],
                f"{format_point(case.region[index].at)} lies in the same cell as the region "
                f"{quoted(case.region[first].name)}; a cell has one material",
            )
    return np.array(homes, dtype=np.int64)


def _cells_at(
    case: Case, cells: CellComplex, keys: list[str], points: Sequence[Sequence[float]]
) -> list[int]:
    found = cells.locate(np.array(points)).tolist() if points else []
    for key, point, cell in zip(keys, points, found, strict=True):
        if cell == ON_BOUNDARY:
            cause = "lies on a boundary; give a point inside the cell"
            raise case.error(key, f"{format_point(point)} {cause}")
        if cell == UNBOUNDED and case.geometry.domain == "interior":
            raise case.error(key, f"{format_point(point)} lies outside the body")
        if (level := case.geometry.ground_level) is not None and point[-1] > level:
            raise case.error(key, f"{format_point(point)} lies above the ground surface")
    return found
