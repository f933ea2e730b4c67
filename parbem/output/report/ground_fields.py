"""The fields in the ground around the openings, at the points that the report's pictures need."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, offsets_of
from parbem.mpi.comm import Comm
from parbem.mpi.world import on_one_rank
from parbem.output.report.section_mesh import SectionMesh, mesh_section
from parbem.output.report.sections import ASPECT, Facets, Section, facets_of, sections_through
from parbem.records import joined, take
from parbem.recovery.fields import Fields, Sampler, tensors
from parbem.recovery.model_fields import ModelSampler
from parbem.recovery.record import Record
from parbem.recovery.singular_zones import SingularZones

_SURFACE_POINTS = 161  # about one to three pixels of the chart; odd, for a point above the axis
_TROUGH = 3  # depths to either side: an elastic settlement trough has fallen to a tenth there
_THIN = 0.05  # of a window's width. A lining's stress would leave the ground with one colour.


class SectionFields(NamedTuple):
    """The fields of one subdomain at the nodes of its mesh on a section."""

    mesh: SectionMesh
    displacement: Floats
    stress: Floats  # (n, 3, 3)
    principal: Floats
    strength_factor: Floats | None
    sets_scale: Bools  # the nodes that are neither in a lining nor at a singular place


class SurfaceLine(NamedTuple):
    """The line in which an upright section meets the ground surface."""

    section: Section
    positions: Floats  # along the section's first axis
    displacements: Floats  # (responses, n, d); NaN over a pit


class Ground(NamedTuple):
    sections: list[Section]
    fields: list[list[list[SectionFields]]]  # by response, section and subdomain
    surface: list[SurfaceLine]  # of a half-space


def sample_ground(record: Record, comm: Comm) -> Ground | None:
    """Return the fields around the openings of an elastic ground. Collective.

    A finite body gets None, and so does an interrupted run, which has seconds left.
    """
    problem = record.problem
    if not (problem.boundary.exterior and problem.medium.elastic) or record.summary["interrupted"]:
        return None
    sections, meshes, thicknesses = on_one_rank(comm, lambda: _meshed(record))
    samplers: dict[int, Sampler] = {}
    found = []
    for response in record.responses:
        by_subdomain = []
        for part in response.parts:
            own = meshes[part.index]
            if part.index not in samplers:
                points = np.concatenate([mesh.points for mesh in own])
                samplers[part.index] = Sampler(part.solution, points, comm)
            thick = [thicknesses[part.index] > _THIN * section.width for section in sections]
            fields = samplers[part.index].fields(part.solution, for_picture=True)
            by_subdomain.append(_by_section(own, fields, response.singular_zones, thick))
        found.append([list(each) for each in zip(*by_subdomain, strict=True)])
    return Ground(sections, found, _surface_lines(record, sections[:2], comm))


def _meshed(record: Record) -> tuple[list[Section], dict[int, list[SectionMesh]], dict[int, float]]:
    """Return the sections, and by subdomain its mesh on each of them and its mean thickness."""
    solutions = {part.index: part.solution for each in record.responses for part in each.parts}
    facets = {k: facets_of(each.problem.surface, each.mesh) for k, each in solutions.items()}
    sections = sections_through(_openings(record, facets), record.problem.boundary.ground_level)
    meshes, thicknesses = {}, {}
    for index, solution in solutions.items():
        surface, own = solution.problem.surface, facets[index]
        meshes[index] = [mesh_section(section, surface, own) for section in sections]
        thicknesses[index] = np.inf if surface.boundary.exterior else 2 * own.volume() / own.area()
    return sections, meshes, thicknesses


def _openings(record: Record, facets: dict[int, Facets]) -> Facets:
    """Return the walls of the openings when they are largest; without any, the ground's bonds."""
    boundary, stages = record.problem.boundary, []
    top = np.inf if boundary.ground_level is None else boundary.ground_level - boundary.tolerance
    for response in record.responses:
        free = [take(facets[p.index], ~p.bonded[facets[p.index].patches]) for p in response.parts]
        walls = joined(free)
        stages.append(take(walls, walls.points[:, :, -1].min(axis=1) < top))
    largest = max(stages, key=Facets.area)
    return largest if len(largest.patches) else facets[record.default_response.parts[0].index]


def _by_section(
    meshes: list[SectionMesh], fields: Fields, zones: SingularZones, thick: list[bool]
) -> list[SectionFields]:
    """Return the fields at the nodes of several meshes, mesh by mesh."""
    stress, factor, singular = tensors(fields), fields.strength_factor, zones.contain(fields.points)
    offsets = offsets_of([len(mesh.points) for mesh in meshes])
    rows = map(slice, offsets[:-1], offsets[1:])
    return [
        SectionFields(
            mesh,
            fields.displacement[own],
            stress[own],
            fields.principal[own],
            None if factor is None else factor[own],
            ~singular[own] & counts,
        )
        for mesh, own, counts in zip(meshes, rows, thick, strict=True)
    ]


def _surface_lines(record: Record, upright: list[Section], comm: Comm) -> list[SurfaceLine]:
    level, lines = record.problem.boundary.ground_level, []
    for section in upright if level is not None else ():
        middle = section.corner + section.width / 2 * np.array([1, -ASPECT])
        steps = np.linspace(-1, 1, _SURFACE_POINTS)
        # The points lie three times as close above the openings as on average.
        positions = middle[0] + _TROUGH * (level - middle[1]) * (steps + 2 * steps**3) / 3
        points = section.origin + np.outer(positions, section.axes[0]) + level * section.axes[1]
        sampler = ModelSampler(record.case, points, comm)
        found = [sampler.fields(response.parts).displacement for response in record.responses]
        lines.append(SurfaceLine(section, positions, np.array(found)))
    return lines
