"""result.h5: all that is needed to evaluate any field again. docs/results.md gives its layout.

It holds numbers and UTF-8 text only, each with a checksum. It is made and read in memory, since
HDF5 copes badly with a full disk, and its locks with the file systems of clusters.
"""

import io
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.element_solution import ElementSolution
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.analysis.spline_solution import SplineSolution
from parbem.analysis.superposition import all_solutions
from parbem.case.model import make_case
from parbem.errors import InputError
from parbem.formats.text import opened
from parbem.geometry.boundary import Boundary
from parbem.geometry.subdomain_set import Subdomains
from parbem.mpi.comm import Comm
from parbem.mpi.world import on_one_rank
from parbem.recovery.fields import Fields, quantities
from parbem.recovery.record import Record, Response
from parbem.recovery.singular_zones import SingularZones
from parbem.recovery.subdomain_response import SubdomainResponse
from parbem.spaces.isoparametric import ElementShapes
from parbem.spaces.lagrange import LagrangeBasis
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.spline_axes import AxisSplines
from parbem.spaces.spline_field import Spline
from parbem.spaces.spline_space import Space
from parbem.spaces.tensor_mesh import Mesh
from parbem.splines.patch import Patch

NAME = "result.h5"
FORMAT_VERSION = 2
_FORMAT = b"parbem result"
_BOUNDARY_ARRAYS = ("face_ids", "joins", "poles", "body_ids", "bounds")
_FIELDS = ("tractions", "displacements")

Tree = dict[str, Any]  # of arrays, and of further trees


def write_record(path: Path, record: Record) -> None:
    problem = record.problem
    tree: Tree = {
        "case": _text({"source": problem.case.source, "keys": problem.case.to_dict()}),
        "summary": _text(record.summary),
        "history": np.array(record.history, dtype=float),
        "geometry": _boundary_tree(problem.boundary) | {"assignment": problem.assignment},
        "solved": _text([solution.problem.name for solution in record.solved]),
        "solutions": _numbered(map(_solution_tree, record.solved)),
        "probes": {
            "points": record.responses[0].probes.points,
            "location": record.responses[0].probes.location.astype("S8"),
            "labels": _text(record.probe_labels),
        },
        "responses": _numbered(map(_response_tree, record.responses)),
    }
    image = io.BytesIO()
    with h5py.File(image, "w", libver="v110") as file:
        file.attrs.update(format=np.bytes_(_FORMAT), format_version=FORMAT_VERSION)
        _write_tree(file, tree)
    path.write_bytes(image.getbuffer())


def read_record(place: str | os.PathLike[str], comm: Comm) -> Record:
    """Collective. Rank 0 reads a result folder, or the file itself."""
    path, tree = on_one_rank(comm, lambda: _read_file(place))
    try:
        return _record(tree, is_writer=comm.rank == 0)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise _damaged(path) from error


def _read_file(place: str | os.PathLike[str]) -> tuple[Path, Tree]:
    path = Path(place, NAME) if os.path.isdir(place) else Path(place)
    with opened(path) as stream:
        image = io.BytesIO(stream.read())
    try:
        with h5py.File(image) as file:
            kind, version = file.attrs.get("format"), file.attrs.get("format_version")
            if kind != _FORMAT:
                raise InputError(f"{path}: this HDF5 file is not a result of parbem")
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format {version}, and this parbem reads formats up to "
                    f"{FORMAT_VERSION}; upgrade parbem to open it"
                )
            tree = _read_tree(file)
            return path, _from_format_1(tree) if version == 1 else tree
    except InputError:
        raise
    except (OSError, LookupError, RuntimeError, TypeError, ValueError, OverflowError):
        raise _damaged(path) from None


def _from_format_1(tree: Tree) -> Tree:
    """Format 1 has one solution, and no load cases."""
    geometry, response = tree["geometry"], {"fields": tree["probes"].pop("fields")}
    geometry["assignment"] = geometry.pop("entry_of_patch")[None]
    if "element_errors" in tree:
        response["element_errors"] = tree.pop("element_errors")
    solutions, responses = _numbered([tree.pop("solution")]), _numbered([response])
    return tree | {"solved": _text([None]), "solutions": solutions, "responses": responses}


def _record(tree: Tree, is_writer: bool) -> Record:
    saved, probes, geometry = _parsed(tree["case"]), tree["probes"], tree["geometry"]
    case = make_case(saved["keys"], ".", saved["source"])
    common = CoupledProblem(case, Subdomains.single(_boundary(geometry)), geometry["assignment"])
    solved = [
        _solution((common if name is None else common.under(name)).parts[0], own)
        for name, own in zip(_parsed(tree["solved"]), _in_order(tree["solutions"]), strict=True)
    ]
    responses = [
        Response(
            solution.problem.name,
            [
                SubdomainResponse(
                    0,
                    "material",
                    solution,
                    np.zeros(common.whole.surface.patch_count, dtype=bool),
                    own.get("element_errors") if is_writer else None,
                )
            ],
            Fields(probes["points"], probes["location"].astype(str), **own["fields"]),
            SingularZones(**own["zones"]) if "zones" in own else SingularZones.none(),
        )
        for (solution,), own in zip(
            all_solutions(common, [[each] for each in solved]),
            _in_order(tree["responses"]),
            strict=True,
        )
    ]
    summary, labels = _parsed(tree["summary"]), _parsed(probes["labels"])
    subdomains = common.subdomains
    return Record(case, subdomains, responses, solved, summary, tree["history"].tolist(), labels)


def _response_tree(response: Response) -> Tree:
    tree: Tree = {"fields": quantities(response.probes), "zones": response.zones._asdict()}
    if response.parts[0].element_errors is not None:
        tree["element_errors"] = response.parts[0].element_errors
    return tree


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path}: is damaged, cut short or no result of parbem; copy it again, or solve again"
    )


def _boundary_tree(boundary: Boundary) -> Tree:
    """The patches lie one after another in flat arrays: thousands of datasets would be slow."""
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
        "about": _text(about),
        "degrees": np.array([patch.degrees for patch in patches]),
        "shapes": np.array([patch.weights.shape for patch in patches]),
        "knots": np.concatenate([knots for patch in patches for knots in patch.knots]),
        "points": np.concatenate([p.points.reshape(-1, boundary.dimension) for p in patches]),
        "weights": np.concatenate([patch.weights.ravel() for patch in patches]),
    }


def _boundary(tree: Tree) -> Boundary:
    about, degrees, shapes = _parsed(tree["about"]), tree["degrees"], tree["shapes"]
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


def _solution_tree(solution: Solution) -> Tree:
    if isinstance(solution, ElementSolution):
        mesh = solution.shapes.mesh
        elements = {"patch": mesh.patch, "lower": mesh.lower, "upper": mesh.upper}
        fields = {"displacement": solution.displacement, "traction": solution.traction}
        common = {"degree": np.array([solution.degree]), "offset": solution.far_offset}
        return {"elements": elements | {"nodes": solution.shapes.nodes} | fields} | common
    splines = {name: _numbered(map(_spline_tree, getattr(solution, name))) for name in _FIELDS}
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


def _solution(problem: Problem, tree: Tree) -> Solution:
    if "elements" in tree:
        return _element_solution(problem, tree)
    tractions, displacements = (
        [_spline(problem, own) for own in _in_order(tree[name])] for name in _FIELDS
    )
    return SplineSolution(problem, *_mesh(problem, tree), tractions, displacements, tree["offset"])


def _numbered(trees: Iterable[Tree]) -> Tree:
    """Numbers stand for names, which may hold anything."""
    return {str(number): tree for number, tree in enumerate(trees)}


def _in_order(tree: Tree) -> list[Tree]:
    return [tree[str(number)] for number in range(len(tree))]


def _text(value: Any) -> Any:
    return np.frombuffer(json.dumps(value, allow_nan=False).encode(), dtype=np.uint8)


def _parsed(text: Any) -> Any:
    return json.loads(text.tobytes())


def _write_tree(group: h5py.Group, tree: Tree) -> None:
    for name, item in tree.items():
        if isinstance(item, dict):
            _write_tree(group.create_group(name), item)
        else:
            group.create_dataset(name, data=item, fletcher32=item.size > 0)


def _read_tree(group: h5py.Group) -> Tree:
    items = ((name, group[name]) for name in group)
    return {n: _read_tree(item) if isinstance(item, h5py.Group) else item[()] for n, item in items}
