"""What the report's pictures show, whatever the dimension."""

from dataclasses import dataclass, field, replace

import numpy as np

from parbem.analysis.boundary_stress import BoundaryState, boundary_state
from parbem.analysis.problem import Problem
from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.boundary import Boundary
from parbem.output.report.chart import round_step
from parbem.output.report.colours import Colouring, by_category, by_error, by_factor, by_value
from parbem.output.report.glyphs import Glyphs, explained, glyphs_of
from parbem.output.report.markup import number
from parbem.output.tessellation import Tessellation
from parbem.physics.strength import strength_factor
from parbem.recovery.invariants import full_stress, principal, strength_of, von_mises
from parbem.recovery.record import Record, Response

_CELLS = {2: (300, 2500), 3: (2000, 12_000)}  # the fewest and the most, by dimension
_LARGEST_SHIFT = 0.08  # of the deformed shape, as a share of the model's size


@dataclass(frozen=True, eq=False)
class Picture:
    title: str
    caption: str
    colouring: Colouring
    shift: Floats | None = None  # of the nodes: the magnified displacement
    labelled: bool = False  # with the faces' ids
    glyphs: list[Glyphs] = field(default_factory=list)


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


def scenes_of(record: Record) -> list[tuple[Scene, BoundaryState]]:
    """The scene of each response, all on one grid."""
    boundary = record.problem.boundary
    grid, found = Tessellation.of(record.solution.mesh, *_CELLS[boundary.dimension]), []
    for response in record.responses:
        wall = boundary_state(
            response.parts[0].solution, grid.nodes.patch, grid.params[:, : boundary.dimension - 1]
        )
        problem = response.parts[0].solution.problem
        pictures = [_conditions(problem, grid, wall), *_fields(response, grid, wall)]
        found.append((Scene(boundary, grid, wall.points, wall.normals, pictures), wall))
    return found


def envelope_scene(record: Record, scenes: list[tuple[Scene, BoundaryState]]) -> Scene:
    """The worst of all load cases and combinations at each node, and which of them it is."""
    problem, (first, wall) = record.problem, scenes[0]
    stresses = [full_stress(problem, wall.points, each.stress) for _, each in scenes]
    regular = ~np.any([each.zones.contain(wall.points) for each in record.responses], axis=0)
    severity = np.array([von_mises(stress) for stress in stresses])
    caption = "The largest of all load cases and combinations."
    pictures = [Picture("Von Mises stress", caption, _coloured(severity.max(axis=0), regular))]
    meaning = "the largest von Mises stress"
    if strength := strength_of(problem):
        factors = np.array([strength_factor(strength.criterion, principal(s)) for s in stresses])
        pictures.append(_strength(factors.min(axis=0), regular, "The least of them all."))
        severity, meaning = -factors, "the least strength factor"
    names = [str(each.name) for each in record.responses]
    governing = by_category(severity.argmax(axis=0), names, neutral_last=False)
    pictures.append(Picture("Governing case", f"The one that gives {meaning}.", governing))
    every_load = _conditions(problem.with_factors(np.ones(len(problem.factors))), first.grid, wall)
    return replace(first, pictures=[every_load, *pictures])


def _conditions(problem: Problem, grid: Tessellation, wall: BoundaryState) -> Picture:
    entries, acting = problem.entry_of_patch, problem.assignment[problem.factors != 0]
    names = [
        (entry.name or f"boundary.{index}") + (f" ({entry.case})" if entry.case else "")
        for index, entry in enumerate(problem.case.boundary)
    ]
    names.append("other faces" if names else "all faces")
    shown = [*np.unique(acting[acting >= 0]).tolist(), *[-1] * bool((entries < 0).any())]
    colouring = by_category(entries[grid.nodes.patch], names, True, shown)
    glyphs = glyphs_of(problem, grid.nodes.patch, wall.points, wall.normals)
    caption = " ".join(["Numbers are face ids.", *explained(glyphs)])
    return Picture("Model and conditions", caption, colouring, labelled=True, glyphs=glyphs)


def _fields(response: Response, grid: Tessellation, wall: BoundaryState) -> list[Picture]:
    problem, pictures = response.parts[0].solution.problem, []
    # A peak that grows with every refinement must not set the colour scale.
    regular = ~response.zones.contain(wall.points)
    if problem.medium.elastic:
        stress = full_stress(problem, wall.points, wall.stress)
        length = np.linalg.norm(wall.displacement, axis=1)
        shift, caption = _magnified(wall.displacement, problem.boundary.size)
        equivalent = _coloured(von_mises(stress), regular)
        pictures.append(Picture("Von Mises stress", caption, equivalent, shift))
        pictures.append(Picture("Displacement", f"Its length. {caption}", _coloured(length), shift))
        if strength := strength_of(problem):
            factors = strength_factor(strength.criterion, principal(stress))
            pictures.append(_strength(factors, regular, f"After {strength.name}."))
    else:
        potential = _coloured(wall.displacement[:, 0])
        steepness = _coloured(np.linalg.norm(wall.stress[:, 0], axis=1), regular)
        pictures.append(Picture("Potential", "On the boundary.", potential))
        pictures.append(Picture("Gradient", "Its length, on the boundary.", steepness))
    if response.parts[0].element_errors is not None:
        errors = grid.at_nodes(
            grid.of_elements(response.parts[0].solution.mesh, response.parts[0].element_errors)
        )
        caption = f"Relative, of the {'stress' if problem.medium.elastic else 'gradient'}."
        if not regular.all():
            caption += " Near the singular places it does not count in the overall estimate."
        pictures.append(Picture("Estimated error", caption, by_error(errors)))
    return pictures


def _strength(factors: Floats, regular: Bools, caption: str) -> Picture:
    colouring = by_factor(factors, factors[np.isfinite(factors) & regular])
    return Picture("Strength factor", f"{caption} Below 1 the material is overstressed.", colouring)


def _coloured(values: Floats, counted: Bools | bool = True) -> Colouring:
    chosen = values[np.isfinite(values) & counted]
    return by_value(values, *((chosen.min(), chosen.max()) if len(chosen) else (0.0, 1.0)))


def _magnified(displacement: Floats, size: float) -> tuple[Floats | None, str]:
    largest = np.linalg.norm(displacement, axis=1).max()
    if not 1e-30 * size < largest < 1e30 * size:
        return None, "On the undeformed shape."
    factor = round_step(_LARGEST_SHIFT * size / largest)
    return factor * displacement, f"On the deformed shape, drawn at {number(factor)} to 1."
