"""What the report's pictures show, whatever the dimension."""

from dataclasses import dataclass

import numpy as np

from parbem.analysis.wall import WallState, wall_state
from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.boundary import Boundary
from parbem.results.invariants import von_mises, wall_measure
from parbem.results.record import Record
from parbem.results.report.chart import round_step
from parbem.results.report.colours import Colouring, by_category, by_error, by_value
from parbem.results.report.markup import number
from parbem.results.tessellation import Tessellation
from parbem.results.wording import condition_rows

_CELLS = {2: (300, 2500), 3: (2000, 12_000)}  # the fewest and the most, by dimension
_LARGEST_SHIFT = 0.08  # of the deformed shape, as a share of the model's size


@dataclass(frozen=True, eq=False)
class Picture:
    title: str
    caption: str
    colouring: Colouring
    shift: Floats | None = None  # of the nodes: the magnified displacement
    labelled: bool = False  # with the faces' ids


@dataclass(frozen=True, eq=False)
class Scene:
    boundary: Boundary
    grid: Tessellation
    points: Floats
    normals: Floats
    pictures: list[Picture]
    oriented: bool = True  # an open shell has no outside

    def face_nodes(self) -> tuple[Ints, Ints, Ints]:
        """The ids, and the first and the middle node of each face."""
        faces = self.boundary.face_ids[self.grid.nodes.patch]
        ids, first, counts = np.unique(faces, return_index=True, return_counts=True)
        return ids, first, np.argsort(faces, kind="stable")[np.cumsum(counts) - counts // 2 - 1]


def scene_of(record: Record) -> tuple[Scene, WallState]:
    solution, problem = record.solution, record.problem
    boundary, entries = problem.boundary, problem.assignment.max(axis=0)
    grid = Tessellation.of(solution.mesh, *_CELLS[boundary.dimension])
    wall = wall_state(solution, grid.nodes.patch, grid.params[:, : boundary.dimension - 1])
    names = [row["name"] for row in condition_rows(problem.case, boundary, problem.assignment)]
    conditions = by_category(entries[grid.nodes.patch], names, bool((entries < 0).any()))
    pictures = [Picture("Model and conditions", "Numbers are face ids.", conditions, labelled=True)]
    # A peak that grows with every refinement must not set the colour scale.
    regular = ~record.responses[0].zones.contain(wall.points)
    if problem.medium.elastic:
        stress = wall_measure(von_mises, problem, wall)
        length = np.linalg.norm(wall.displacement, axis=1)
        shift, caption = _magnified(wall.displacement, boundary.size)
        pictures.append(Picture("Von Mises stress", caption, _coloured(stress, regular), shift))
        pictures.append(Picture("Displacement", f"Its length. {caption}", _coloured(length), shift))
    else:
        potential = _coloured(wall.displacement[:, 0])
        steepness = _coloured(np.linalg.norm(wall.stress[:, 0], axis=1), regular)
        pictures.append(Picture("Potential", "On the boundary.", potential))
        pictures.append(Picture("Gradient", "Its length, on the boundary.", steepness))
    if record.responses[0].element_errors is not None:
        errors = grid.at_nodes(grid.of_elements(solution.mesh, record.responses[0].element_errors))
        caption = f"Relative, of the {'stress' if problem.medium.elastic else 'gradient'}."
        if not regular.all():
            caption += " Near the singular places it does not count in the overall estimate."
        pictures.append(Picture("Estimated error", caption, by_error(errors)))
    return Scene(boundary, grid, wall.points, wall.normals, pictures), wall


def _coloured(values: Floats, counted: Bools | bool = True) -> Colouring:
    chosen = values[np.isfinite(values) & counted]
    return by_value(values, *((chosen.min(), chosen.max()) if len(chosen) else (0.0, 1.0)))


def _magnified(displacement: Floats, size: float) -> tuple[Floats | None, str]:
    largest = np.linalg.norm(displacement, axis=1).max()
    if not 1e-30 * size < largest < 1e30 * size:
        return None, "On the undeformed shape."
    factor = round_step(_LARGEST_SHIFT * size / largest)
    return factor * displacement, f"On the deformed shape, drawn at {number(factor)} to 1."
