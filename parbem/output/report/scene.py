"""What the report's pictures of the boundary show, whatever the dimension."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from parbem.analysis.problem import Problem
from parbem.arrays import Floats
from parbem.geometry.boundary import Boundary
from parbem.output.report.boundary_fields import BoundaryFields, PatchRegions
from parbem.output.report.chart import round_step
from parbem.output.report.colours import (
    Colouring,
    by_bands,
    by_category,
    by_error,
    by_factor,
    by_value,
    strength_bands,
)
from parbem.output.report.glyphs import Glyphs, explained, glyphs_of
from parbem.output.report.markup import number
from parbem.output.tessellation import Tessellation
from parbem.recovery.invariants import strength_of

_LARGEST_SHIFT = 0.08  # of the deformed shape, as a share of the model's size


@dataclass(frozen=True, eq=False)
class Picture:
    title: str
    caption: str
    colouring: Colouring
    shift: Floats | None = None  # of the nodes: the magnified displacement
    labelled: bool = False  # with the faces' ids
    glyphs: list[Glyphs] = field(default_factory=list)
    filled: bool = False  # in 2D the colours fill the subdomains, in place of their walls


@dataclass(frozen=True, eq=False)
class Scene:
    boundary: Boundary
    grid: Tessellation
    regions: PatchRegions
    points: Floats
    normals: Floats
    pictures: list[Picture]
    oriented: bool = True  # an open shell has no outside


def scene_of(fields: BoundaryFields, compared: Sequence[BoundaryFields]) -> Scene:
    """Return the pictures of one response, on scales that suit all the `compared` ones."""

    def coloured(values: Callable[[BoundaryFields], Floats], regular_only: bool) -> Colouring:
        # A peak that grows with every refinement must not set the colour scale.
        counted = [values(each)[each.regular | (not regular_only)] for each in compared]
        return _coloured(values(fields), np.concatenate(counted))

    pictures = [_conditions(fields, fields.problems), *regions_picture(fields.regions, fields.grid)]
    intensity = coloured(lambda each: each.values.intensity, True)
    elastic = fields.problems[0].medium.elastic
    if elastic:
        shift, caption = _magnified(fields, compared)
        pictures.append(Picture("Von Mises stress", caption, intensity, shift))
        distances = coloured(_distances, False)
        pictures.append(Picture("Displacement", f"Its length. {caption}", distances, shift))
        if criteria := {s.name: None for each in fields.problems if (s := strength_of(each))}:
            counted = np.concatenate([e.values.strength_factor[e.regular] for e in compared])
            caption = f"After {', or '.join(criteria)}."
            pictures.append(_strength(fields, fields.values.strength_factor, counted, caption))
    else:
        potential = coloured(lambda each: each.state.displacement[:, 0], False)
        pictures.append(Picture("Potential", "On the boundary.", potential))
        pictures.append(Picture("Gradient", "Its length, on the boundary.", intensity))
    if not np.isnan(fields.values.error).all():
        caption = f"Relative, of the {'stress' if elastic else 'gradient'}."
        if not fields.regular.all():
            caption += " Near the singular places it does not count in the overall estimate."
        pictures.append(Picture("Estimated error", caption, by_error(fields.values.error)))
    return _scene(fields, pictures)


def envelope_scene(cases: Sequence[BoundaryFields], names: list[str]) -> Scene:
    """Return the worst of all load cases and combinations at each node, and which one it is."""
    regular = np.all([each.regular for each in cases], axis=0)
    severity = np.array([each.values.intensity for each in cases])
    largest = severity.max(axis=0)
    caption = "The largest of all load cases and combinations."
    pictures = [Picture("Von Mises stress", caption, _coloured(largest, largest[regular]))]
    meaning = "the largest von Mises stress"
    factors = np.array([each.values.strength_factor for each in cases])
    if not np.isnan(factors).all():
        least = factors.min(axis=0)
        pictures.append(_strength(cases[0], least, least[regular], "The least of them all."))
        meaning = "the least strength factor" + f", or else {meaning}" * bool(np.isnan(least).any())
        severity = np.where(np.isnan(least), severity, -factors)
    governing = by_category(severity.argmax(axis=0), names, neutral_last=False)
    pictures.append(Picture("Governing case", f"The one that gives {meaning}.", governing))
    first = cases[0]
    every_load = [each.with_factors(np.ones(len(each.factors))) for each in first.problems]
    model = [_conditions(first, every_load), *regions_picture(first.regions, first.grid)]
    return _scene(first, model + pictures)


def regions_picture(regions: PatchRegions, grid: Tessellation) -> list[Picture]:
    """Return the picture of the regions, unless the model has none."""
    if len(regions.names) == 1:
        return []
    shown = np.unique(regions.region).tolist()
    colouring = by_category(regions.region[grid.nodes.patch], regions.names, True, shown)
    return [Picture("Regions", "", colouring, filled=True)]


def _scene(fields: BoundaryFields, pictures: list[Picture]) -> Scene:
    points, normals = fields.state.points, fields.state.normals
    return Scene(fields.boundary, fields.grid, fields.regions, points, normals, pictures)


def _conditions(fields: BoundaryFields, problems: list[Problem]) -> Picture:
    entries = np.concatenate([each.entry_of_patch for each in problems])
    acting = np.hstack([each.assignment[each.factors != 0] for each in problems])
    names = [
        (entry.name or f"boundary.{index}") + (f" ({entry.case})" if entry.case else "")
        for index, entry in enumerate(problems[0].case.boundary)
    ]
    names += ["bonds", "other faces" if names or fields.regions.bonded.any() else "all faces"]
    entries = np.where(fields.regions.bonded, -2, entries)
    shown = [*np.unique(acting[acting >= 0]).tolist(), *np.unique(entries[entries < 0]).tolist()]
    patches, state = fields.grid.nodes.patch, fields.state
    colouring = by_category(entries[patches], names, True, shown)
    glyphs = glyphs_of(problems, fields.boundary, patches, state.points, state.normals)
    caption = " ".join(["Numbers are face ids.", *explained(glyphs)])
    return Picture("Model and conditions", caption, colouring, labelled=True, glyphs=glyphs)


def _strength(fields: BoundaryFields, factors: Floats, counted: Floats, caption: str) -> Picture:
    caption += " Below 1 the material is overstressed."
    caption += " Grey has no strength given." * bool(np.isnan(factors).any())
    colouring = by_factor(factors, counted[np.isfinite(counted)])
    if fields.boundary.exterior:
        colouring = by_bands(factors, strength_bands())
    return Picture("Strength factor", caption, colouring)


def _coloured(values: Floats, counted: Floats) -> Colouring:
    chosen = counted[np.isfinite(counted)]
    return by_value(values, *((chosen.min(), chosen.max()) if len(chosen) else (0.0, 1.0)))


def _distances(fields: BoundaryFields) -> Floats:
    return np.linalg.norm(fields.state.displacement, axis=1)


def _magnified(
    fields: BoundaryFields, compared: Sequence[BoundaryFields]
) -> tuple[Floats | None, str]:
    size = fields.boundary.size
    largest = max(np.linalg.norm(_deformation(each), axis=1).max() for each in compared)
    # A lining misses the ground's earlier movement, and would seem to lie within the ground.
    installed = any(stage.install for stage in fields.problems[0].case.stage)
    if installed or not 1e-30 * size < largest < 1e30 * size:
        return None, "On the undeformed shape."
    factor = round_step(_LARGEST_SHIFT * size / largest)
    caption = f"On the deformed shape, drawn at {number(factor)} to 1."
    caption += " The shift of the whole is not drawn." * (fields.boundary.ground_level is not None)
    return factor * _deformation(fields), caption


def _deformation(fields: BoundaryFields) -> Floats:
    """Return the displacement; in a half-space, less the heave of a pit's rim or of all walls."""
    boundary, displacement = fields.boundary, fields.state.displacement
    if boundary.ground_level is None:
        return displacement
    rim = fields.state.points[:, -1] > boundary.ground_level - boundary.tolerance
    return displacement - displacement[rim if rim.any() else ~rim].mean(axis=0)
