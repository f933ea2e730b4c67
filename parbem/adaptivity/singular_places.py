"""Places where the exact stress has no limit that refinement could reach, as balls around them."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from parbem.adaptivity.side_samples import SideSamples
from parbem.adaptivity.wedges import Kind
from parbem.analysis.cusps import find_cusps
from parbem.analysis.proportions import Proportions
from parbem.arrays import Bools, Floats, Ints, expand_ranges
from parbem.spaces.adjacency import side_coordinates
from parbem.spaces.discretization import Discretization
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.scaled_surface import Surface

# A singular field has given way to the body's own within about its thickness.
_REACH_BY_THICKNESS = {2: (0.0, 0.1), 3: (0.5, 2.5)}
_REACH_BY_FACE = {2: 0.25, 3: 0.4}  # of the faces' width, so that most of every face is judged
_LEAST_REACH = 1e-5  # of the model's size
_PROBE_ON_PLACE = {2: 0.01, 3: 0.3}  # of the reach; a probe that is farther shortens the reach
_MOST_BALLS_ON_SIDE = 500  # a guard against a long side with a tiny radius
_NEAREST = 6  # balls, of which one covers a point if any does


class SingularPlaces(NamedTuple):
    """Balls, in scaled lengths, whose inside is left out of the error."""

    points: Floats
    radii: Floats
    kinds: Ints
    faces: Ints  # (n, 2)
    strength: Floats  # the jump of the solved stress there

    @classmethod
    def none(cls) -> "SingularPlaces":
        return cls(
            np.empty((0, 3)), np.empty(0), np.empty(0, int), np.empty((0, 2), int), np.empty(0)
        )

    def cover(self, points: Floats) -> Bools:
        if not len(self.points) or not len(points):
            return np.zeros(len(points), dtype=bool)
        ranks, most = np.arange(1, min(_NEAREST, len(self.points)) + 1), self.radii.max()
        distance, nearest = KDTree(self.points).query(points, ranks, distance_upper_bound=most)
        return (distance < np.append(self.radii, 0.0)[nearest]).any(axis=1)


def cusp_places(surface: Surface) -> SingularPlaces:
    patches, points, lengths, _ = find_cusps(surface)
    faces = np.tile(surface.boundary.face_ids[patches, None], 2)
    return SingularPlaces(points, lengths, np.full(len(patches), Kind.CUSP), faces, lengths)


class ExclusionRadius:
    """From how far the stress should converge around a singular place."""

    def __init__(self, surface: Surface, proportions: Proportions, probes: Floats) -> None:
        self.thickness = proportions.thickness  # of each patch's body
        self._surface = surface.dimension == 3
        least, most = (
            share * proportions.thickness for share in _REACH_BY_THICKNESS[surface.dimension]
        )
        by_faces = _REACH_BY_FACE[surface.dimension] * _face_widths(surface)
        self.by_patch = np.maximum(np.clip(by_faces, least, most), _LEAST_REACH)
        self._on_place, self._probes = _PROBE_ON_PLACE[surface.dimension], KDTree(probes)

    def between(self, patches: Ints) -> Floats:
        """Return the radii of places between the patches (2, n)."""
        return (
            self.by_patch[patches].max(axis=0)
            if self._surface
            else self.by_patch[patches].min(axis=0)
        )

    def at(self, patches: Ints, points: Floats) -> Floats:
        """Return the radii at points between the patches (2, n), short of any probe off the
        place."""
        radii = self.between(patches)
        distances = self._probes.query(points, [1, 2, 3, 4])[0]
        distances[distances < self._on_place * radii[:, None]] = np.inf
        return np.minimum(radii, 0.95 * distances.min(axis=1, initial=np.inf))


def _face_widths(surface: Surface) -> Floats:
    """Return, by patch, its face's length, or on a surface twice the area over the perimeter."""
    geometry = Discretization(surface, LocalMesh.of(surface.mesh), 1)
    faces, extents = surface.boundary.face_ids[geometry.mesh.patch], geometry.extents
    widths = np.bincount(faces, extents.prod(axis=1)).astype(float)
    if surface.dimension == 3:
        elements, sides = np.divmod(geometry.adjacency.sides, 4)
        lengths = extents[elements, 1 - sides // 2] * np.ptp(geometry.adjacency.ends, axis=2) / 2
        rim = faces[elements[:, 0]] != faces[elements[:, 1]]
        perimeters = np.bincount(faces[elements[rim]].ravel(), lengths[rim].ravel(), len(widths))
        widths = 2 * widths / np.maximum(perimeters, 2 * np.sqrt(widths) + 1e-300)
    return widths[surface.boundary.face_ids]


def balls_on_sides(
    discretization: Discretization,
    exclusion: ExclusionRadius,
    samples: SideSamples,
    kinds: Ints,
    jumps: Floats,
) -> tuple[SingularPlaces, Ints]:
    """Return overlapping balls along the stretches of some samples, and the sample of each ball."""
    mesh, surface = discretization.mesh, discretization.surface
    order = np.argsort(-jumps, kind="stable")
    first = order[np.unique(samples.stretch[order], return_index=True)[1]]
    sides, ends = (
        x[samples.stretch[first], 0]
        for x in (discretization.stretches.sides, discretization.stretches.ends)
    )
    lengths = discretization.extents[sides // 4, 1 - sides % 4 // 2] * np.ptp(ends, axis=1) / 2
    steps = 3 * lengths / exclusion.between(samples.patches[:, first])
    counts = 1 + np.minimum(np.ceil(steps), _MOST_BALLS_ON_SIDE).astype(np.int64)
    row = np.repeat(np.arange(len(first)), counts)
    share = expand_ranges(0 * counts, counts) / np.maximum(counts - 1, 1)[row]
    local = side_coordinates(sides[row], ends[row, 0] + share * (ends[row, 1] - ends[row, 0]))
    sample, elements = first[row], sides[row] // 4
    points = surface.frames(mesh.patch[elements], mesh.params(elements, local)).points
    patches = samples.patches[:, sample]
    faces = np.sort(surface.boundary.face_ids[patches].T, axis=1)
    return SingularPlaces(
        points, exclusion.at(patches, points), kinds[sample], faces, jumps[sample]
    ), sample
