"""result.h5: all that is needed to evaluate any field again. docs/results.md gives its layout.

It holds numbers and UTF-8 text only, each with a checksum. It is made and read in memory, since
HDF5 copes badly with a full disk, and its locks with the file systems of clusters.
"""

import io
import os
from pathlib import Path

import h5py
import numpy as np

from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.superposition import all_solutions
from parbem.case.model import Case, make_case
from parbem.errors import InputError
from parbem.formats.text import opened
from parbem.geometry.subdomain_set import BASE, Subdomains
from parbem.mpi.comm import Comm
from parbem.mpi.world import on_one_rank
from parbem.output.array_tree import (
    Tree,
    as_json,
    from_json,
    in_order,
    numbered,
    read_tree,
    write_tree,
)
from parbem.output.stored_solutions import (
    boundary_from,
    boundary_tree,
    solution_from,
    solution_tree,
)
from parbem.recovery.fields import Fields, quantities
from parbem.recovery.model_fields import region_names, region_numbers
from parbem.recovery.record import Record, Response
from parbem.recovery.singular_zones import SingularZones
from parbem.recovery.subdomain_response import subdomain_responses

NAME = "result.h5"
FORMAT_VERSION = 3
_FORMAT = b"parbem result"


def write_record(path: Path, record: Record) -> None:
    """Write a record in the present format."""
    subdomains = record.subdomains
    tree: Tree = {
        "case": as_json({"source": record.case.source, "keys": record.case.to_dict()}),
        "summary": as_json(record.summary),
        "history": np.array(record.history, dtype=float),
        "geometry": {
            "subdomains": numbered(map(boundary_tree, subdomains.boundaries)),
            "bonds": subdomains.bonds,
            "materials": subdomains.materials,
            "assignment": record.base_problem.assignment,
        },
        "solved": as_json([parts[0].problem.name for parts in record.solved_terms]),
        "solutions": numbered(numbered(map(solution_tree, parts)) for parts in record.solved_terms),
        "probes": {
            "points": record.default_response.probes.points,
            "labels": as_json(record.probe_labels),
        },
        "responses": numbered(_response_tree(record.case, each) for each in record.responses),
    }
    image = io.BytesIO()
    with h5py.File(image, "w", libver="v110") as file:
        file.attrs.update(format=np.bytes_(_FORMAT), format_version=FORMAT_VERSION)
        write_tree(file, tree)
    path.write_bytes(image.getbuffer())


def read_record(place: str | os.PathLike[str], comm: Comm) -> Record:
    """Collective. Return the record of a result folder or of the file itself, read by rank 0."""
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
            tree = read_tree(file)
            for migrate in (_from_format_1, _from_format_2)[version - 1 :]:
                tree = migrate(tree)
            return path, tree
    except InputError:
        raise
    except (OSError, LookupError, RuntimeError, TypeError, ValueError, OverflowError):
        raise _damaged(path) from None


def _from_format_1(tree: Tree) -> Tree:
    """Return a tree of format 1, which has one solution and no load cases, in format 2."""
    geometry, response = tree["geometry"], {"fields": tree["probes"].pop("fields")}
    geometry["assignment"] = geometry.pop("entry_of_patch")[None]
    if "element_errors" in tree:
        response["element_errors"] = tree.pop("element_errors")
    solutions, responses = numbered([tree.pop("solution")]), numbered([response])
    return tree | {"solved": as_json([None]), "solutions": solutions, "responses": responses}


def _from_format_2(tree: Tree) -> Tree:
    """Return a tree of format 2, which has one subdomain and no stages, in format 3."""
    geometry = {
        "assignment": tree["geometry"].pop("assignment"),
        "subdomains": numbered([tree["geometry"]]),
        "bonds": np.empty((0, 4), dtype=np.int64),
        "materials": np.array([[BASE]]),
    }
    for response in tree["responses"].values():
        response["location"] = tree["probes"]["location"]
        if "element_errors" in response:
            response["element_errors"] = numbered([response["element_errors"]])
    solutions = numbered(numbered([own]) for own in in_order(tree["solutions"]))
    return tree | {"geometry": geometry, "solutions": solutions}


def _record(tree: Tree, is_writer: bool) -> Record:
    saved, geometry = from_json(tree["case"]), tree["geometry"]
    summary = from_json(tree["summary"])
    case = make_case(saved["keys"], ".", saved["source"])
    boundaries = tuple(map(boundary_from, in_order(geometry["subdomains"])))
    notes = tuple(summary.get("notes", ()))
    subdomains = Subdomains(boundaries, geometry["bonds"], geometry["materials"], notes)
    common, solved = CoupledProblem(case, subdomains, geometry["assignment"]), []
    for name, own in zip(from_json(tree["solved"]), in_order(tree["solutions"]), strict=True):
        problems = (common if name is None else common.under(name)).parts
        solved.append([solution_from(*each) for each in zip(problems, in_order(own), strict=True)])

    responses = []
    stored = in_order(tree["responses"])
    for solutions, own in zip(all_solutions(common, solved), stored, strict=True):
        errors = in_order(own["element_errors"]) if is_writer and "element_errors" in own else None
        parts = subdomain_responses(solutions, errors)
        region = np.array([*region_names(case), ""])[own["region"]] if case.region else None
        location = own["location"].astype(str)
        probes = Fields(tree["probes"]["points"], location, **own["fields"], region=region)
        zones = SingularZones(**own["zones"]) if "zones" in own else SingularZones.none()
        responses.append(Response(parts, probes, zones))
    labels = from_json(tree["probes"]["labels"])
    return Record(common, responses, solved, summary, tree["history"].tolist(), labels)


def _response_tree(case: Case, response: Response) -> Tree:
    tree: Tree = {
        "location": response.probes.location.astype("S8"),
        "fields": quantities(response.probes),
        "zones": response.singular_zones._asdict(),
    }
    if case.region:
        tree["region"] = region_numbers(case, response.probes)
    if response.parts[0].element_errors is not None:
        tree["element_errors"] = numbered(part.element_errors for part in response.parts)
    return tree


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path}: is damaged, cut short or no result of parbem; copy it again, or solve again"
    )
