"""Models and checks that the geometry and format tests share."""

from dataclasses import replace

import numpy as np

from parbem.geometry import shapes
from parbem.geometry.boundary_assembly import assemble_boundary
from parbem.geometry.curves import bezier
from parbem.geometry.measures import measure
from parbem.splines.patch import Patch

QUARTERS = np.array([0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4.0])
RING = np.array([[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1], [1, 0.0]])
RING_WEIGHTS = np.sqrt(0.5) ** (np.arange(9) % 2)


def patches_of(*models):
    return [patch for faces in models for face in faces for patch in face]


def build(*models, **options):
    patches, ids = shapes.numbered([face for faces in models for face in faces])
    return assemble_boundary(patches, face_ids=ids, **options)


def moved(patches, function):
    return [replace(patch, points=function(patch.points)) for patch in patches]


def rotation(dimension):
    return np.linalg.qr(np.random.default_rng(5).normal(size=(dimension, dimension)))[0]


def revolved(profile):
    """A plane curve (r, z) turned about z: one patch with a seam."""
    radial = RING[:, None] * profile.points[:, :1]
    points = np.dstack((radial, np.broadcast_to(profile.points[:, 1], radial.shape[:2])))
    weights = np.outer(RING_WEIGHTS, profile.weights)
    return Patch((2, *profile.degrees), (QUARTERS, *profile.knots), points, weights)


def globe():
    """The unit sphere as one patch, with two poles and a seam."""
    knots = np.array([0, 0, 0, 1, 1, 2, 2, 2.0])
    return revolved(Patch((2,), (knots,), RING[:5, ::-1], RING_WEIGHTS[:5]))


def polyline(points):
    count = len(points)
    knots = np.clip(np.arange(-1.0, count + 1), 0, count - 1)
    return Patch((1,), (knots,), np.array(points, dtype=float), np.ones(count))


def prism(a, b, c):
    """A triangle extruded from z = 0 to 1; its ends have a pole at a."""
    net = [[[[*point, z] for z in (0, 1)] for point in row] for row in ([a, a], [b, c])]
    return [bezier(net).side(side) for side in range(1, 6)]


def normals_at(patch, params):
    points, tangents = patch.derivatives(params)
    if patch.directions == 1:
        normals = tangents[:, 0, ::-1] * [1, -1]
    else:
        normals = np.cross(tangents[:, 0], tangents[:, 1])
    return points, normals


def signed_volume(boundary):
    """By the divergence theorem; it is right only if every normal points out of the material."""
    nodes, factors = np.polynomial.legendre.leggauss(10)
    total = 0.0
    for patch in boundary.patches:
        axes, weights = [], 1.0
        for breaks in map(patch.breaks, range(patch.directions)):
            half = np.diff(breaks)[:, None] / 2
            axes.append((breaks[:-1, None] + half * (nodes + 1)).ravel())
            weights = np.multiply.outer(weights, (half * factors).ravel())
        points, normals = normals_at(patch, np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
        total += weights.ravel() @ ((points - boundary.centre) * normals).sum(axis=1)
    return total / boundary.dimension


def assert_joins_coincide(boundary):
    t = np.linspace(0, 1, 7)[:, None]
    for a, side_a, b, side_b, backward in boundary.joins:
        first, second = boundary.patches[a].side(side_a), boundary.patches[b].side(side_b)
        if boundary.dimension == 2:
            gap = first.points - second.points
        else:
            gap = first.evaluate(t) - second.evaluate(1 - t if backward else t)
        assert np.abs(gap).max() <= boundary.tolerance


def loose_sides(boundary):
    sides = 2 * (boundary.dimension - 1) * len(boundary.patches)
    return sides - 2 * len(boundary.joins) - len(boundary.poles)


def measured(found):
    """The measures of what a reader found."""
    return measure(assemble_boundary(found.patches, face_ids=found.face_ids))


def gismo_ring(identifier=0, scale=1):
    """A quarter of the ring between radii 1 and 2, as G+Smo writes it."""
    coefs = scale * np.array([1, 0, 0, 2, 0, 0, 1, 1, 0, 2, 2, 0, 0, 1, 0, 0, 2, 0])
    return f"""<Geometry type="TensorNurbs2" id="{identifier}">
 <Basis type="TensorNurbsBasis2">
  <weights>1 1 0.7071067811865476 0.7071067811865476 1 1</weights>
  <Basis type="TensorBSplineBasis2">
   <Basis type="BSplineBasis" index="1"><KnotVector degree="2">2 2 2 5 5 5</KnotVector></Basis>
   <Basis type="BSplineBasis" index="0"><KnotVector degree="1">0 0 1 1</KnotVector></Basis>
  </Basis>
 </Basis>
 <coefs geoDim="3">{" ".join(map(str, coefs))}</coefs>
</Geometry>
"""


def with_knots(patch, direction, inserted):
    """The same shape with more interior knots."""
    patch = patch.clamped()
    return patch._on_knots(direction, np.sort(np.append(patch.knots[direction], inserted)))
