"""Thrust, shear force and bending moment along a lining in 2D, per unit length of the tunnel."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from parbem.analysis.solution import Solution
from parbem.arrays import Floats
from parbem.case.region_keys import BASE_NAME
from parbem.geometry.elements import dots, norms
from parbem.mpi.comm import SerialComm
from parbem.recovery.fields import evaluate_fields
from parbem.recovery.lining_sections import Strip, find_strips
from parbem.recovery.subdomain_response import SubdomainResponse
from parbem.spaces.gauss_rules import gauss

_ORDER = 4  # Gauss points across a section: exact for a stress of degree six


class LiningForces(NamedTuple):
    """The resultants of the stress on each section of one strip."""

    distance: Floats  # along the centre line
    points: Floats  # (n, 2), on the centre line
    normals: Floats  # (n, 2), from the inner face toward the ground
    thickness: Floats
    thrust: Floats  # tension is positive
    shear: Floats  # along the normal, on the side of a section that faces the growing distance
    moment: Floats  # about the centre line; positive if it stretches the inner face
    closed: bool


# The summary, the table and the report all ask for them.
_known: WeakKeyDictionary[SubdomainResponse, list[LiningForces]] = WeakKeyDictionary()


def lining_forces(part: SubdomainResponse) -> list[LiningForces]:
    """Return the forces along each strip of a subdomain; none unless it is a thin region in 2D."""
    problem = part.solution.problem
    if part.region == BASE_NAME or problem.boundary.exterior or problem.medium.components != 2:
        return []
    if part not in _known:
        strips = find_strips(part.solution, part.bonded)
        _known[part] = [_section_forces(part.solution, strip) for strip in strips]
    return _known[part]


def lining_extremes(parts: list[SubdomainResponse]) -> dict[str, Any]:
    """Return the least and the largest thrust and moment, as the summary has them."""
    tables = [table for part in parts for table in lining_forces(part)]
    if not tables:
        return {}
    points, extremes = np.concatenate([table.points for table in tables]), {}
    for name in ("thrust", "moment"):
        values = np.concatenate([getattr(table, name) for table in tables])
        rows = {"min": values.argmin(), "max": values.argmax()}
        extremes[name] = {key: {"value": values[k], "point": points[k]} for key, k in rows.items()}
    return extremes


def _section_forces(solution: Solution, strip: Strip) -> LiningForces:
    thickness = norms(strip.outer - strip.inner)
    normals = (strip.outer - strip.inner) / thickness[:, None]
    # The boundary runs with the material on its left.
    tangents = np.column_stack([normals[:, 1], -normals[:, 0]])
    nodes, weights = gauss(_ORDER)
    heights = thickness[:, None] / 2 * nodes
    points = strip.middles[:, None] + heights[:, :, None] * normals[:, None]
    stress = evaluate_fields(solution, points.reshape(-1, 2), SerialComm()).stress
    tractions = np.einsum("nqij,nj->nqi", stress.reshape(-1, _ORDER, 2, 2), tangents)
    forces = tractions * (thickness[:, None] / 2 * weights)[:, :, None]
    steps = norms(np.diff(strip.middles, axis=0))
    return LiningForces(
        distance=np.concatenate([[0.0], np.cumsum(steps)]),
        points=strip.middles,
        normals=normals,
        thickness=thickness,
        thrust=dots(forces.sum(axis=1), tangents),
        shear=dots(forces.sum(axis=1), normals),
        moment=-np.einsum("nqi,ni,nq->n", forces, tangents, heights),
        closed=strip.closed,
    )
