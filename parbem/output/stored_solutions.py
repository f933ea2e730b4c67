"""A boundary and a solution as the arrays that result.h5 holds, and back."""

import numpy as np

from parbem.analysis.element_solution import ElementSolution
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.analysis.spline_solution import SplineSolution
from parbem.geometry.boundary import Boundary
from parbem.output.array_tree import (
    Tree,
    as_json,
    from_json,
    in_order,
    numbered,
)
from parbem.spaces.isoparametric import ElementShapes
from parbem.spaces.lagrange import LagrangeBasis
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.spline_axes import AxisSplines
from parbem.spaces.spline_field import Spline
from parbem.spaces.spline_space import Space
from parbem.spaces.tensor_mesh import Mesh
from parbem.splines.patch import Patch

_BOUNDARY_ARRAYS = ("face_ids", "joins", "poles", "body_ids", "bounds")
_FIELDS = ("tractions", "displacements")


def boundary_tree(boundary: Boundary) -> Tree:
    """Return a boundary with its patches in flat arrays: thousands of datasets would be slow."""
    patches = boundary.patches
    about = {
        "dimension": boundary.dimension,
        "exterior": bool(boundary.exterior),
        "ground_level": boundary.ground_level,
        "tolerance": float(boundary.tolerance),
        "notes": boundary.notes,
        "face_names": {str(face): names for face, names in boundary.face_names.items()},
    }
    return {name: getattr(boundary, name) for name in _BOUNDARY_ARRAYS} | {
        "about": as_json(about),
        "degrees": np.array([patch.degrees for patch in patches]),
        "shapes": np.array([patch.weights.shape for patch in patches]),
        "knots": np.concatenate([knots for patch in patches for knots in patch.knots]),
        "points": np.concatenate([p.points.reshape(-1, boundary.dimension) for p in patches]),
        "weights": np.concatenate([patch.weights.ravel() for patch in patches]),
    }


def boundary_from(tree: Tree) -> Boundary:
    about, degrees, shapes = from_json(tree["about"]), tree["degrees"], tree["shapes"]
    knots = iter(np.split(tree["knots"], np.cumsum(shapes + degrees + 1)[:-1]))
    ends = np.cumsum(shapes.prod(axis=1))[:-1]
    nets = np.split(tree["points"], ends), np.split(tree["weights"], ends)
    patches = []
    for degree, shape, points, weights in zip(degrees.tolist(), shapes, *nets, strict=True):
        own, net = tuple(next(knots) for _ in shape), points.reshape(*shape, -1)
        patches.append(Patch(tuple(degree), own, net, weights.reshape(shape)))
    about["face_names"] = {int(face): tuple(names) for face, names in about["face_names"].items()}
    about["notes"] = tuple(about["notes"])
    arrays = {name: tree[name] for name in _BOUNDARY_ARRAYS}
    return Boundary(patches=tuple(patches), **about, **arrays)


def _mesh_tree(mesh: Mesh, degree: int) -> Tree:
    return {
        "degree": np.array([degree]),
        "offsets": mesh.offsets,
        "breaks": mesh.breaks,
        "continuity": mesh.continuity,
    }


def _mesh(problem: Problem, tree: Tree) -> tuple[Mesh, int]:
    mesh = Mesh(problem.boundary.dimension, tree["offsets"], tree["breaks"], tree["continuity"])
    return mesh, int(tree["degree"][0])


def _spline_tree(spline: Spline) -> Tree:
    space = spline.space
    return _mesh_tree(space.splines.mesh, space.splines.degree) | {
        "patches": space.patches.astype(np.uint8),
        "number": np.arange(space.size),
        "coefficients": spline.coefficients,
    }


def _spline(problem: Problem, tree: Tree) -> Spline:
    splines = AxisSplines(*_mesh(problem, tree))
    space, number = Space(problem.surface, splines, tree["patches"].astype(bool)), tree["number"]
    # Compiled code trusts these sizes.
    fits = number.shape == (space.size,) and number.min() >= 0
    if not fits or tree["coefficients"].shape != (number.max() + 1, 3):
        raise ValueError("the coefficients do not fit their space")
    return Spline(space, tree["coefficients"][number])


def solution_tree(solution: Solution) -> Tree:
    if isinstance(solution, ElementSolution):
        mesh = solution.shapes.mesh
        elements = {"patch": mesh.patch, "lower": mesh.lower, "upper": mesh.upper}
        fields = {"displacement": solution.displacement, "traction": solution.traction}
        common = {"degree": np.array([solution.degree]), "offset": solution.far_offset}
        return {"elements": elements | {"nodes": solution.shapes.nodes} | fields} | common
    splines = {name: numbered(map(_spline_tree, getattr(solution, name))) for name in _FIELDS}
    return _mesh_tree(solution.mesh, solution.degree) | {"offset": solution.far_offset} | splines


def _element_solution(problem: Problem, tree: Tree) -> Solution:
    own, dimension = tree["elements"], problem.boundary.dimension
    mesh = LocalMesh(dimension, own["patch"], own["lower"], own["upper"])
    shapes = ElementShapes(mesh, LagrangeBasis(dimension, int(tree["degree"][0])), own["nodes"])
    # Compiled code trusts these sizes.
    sizes = [own[name].shape for name in ("nodes", "displacement", "traction")]
    if sizes != [(len(mesh), shapes.basis.size, k) for k in (3, *[problem.medium.components] * 2)]:
        raise ValueError("the coefficients do not fit their elements")
    return ElementSolution(problem, shapes, own["displacement"], own["traction"], tree["offset"])


def solution_from(problem: Problem, tree: Tree) -> Solution:
    if "elements" in tree:
        return _element_solution(problem, tree)
    tractions, displacements = (
        [_spline(problem, own) for own in in_order(tree[name])] for name in _FIELDS
    )
    return SplineSolution(problem, *_mesh(problem, tree), tractions, displacements, tree["offset"])
