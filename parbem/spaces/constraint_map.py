"""All conditions on the fields, as two sparse maps from amplitudes to local coefficients.

The amplitudes are, in this order: the unknowns of single nodes and elements, the unknowns of whole
faces or shells, the held displacements of nodes, and one for the loads of each load case.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, coo_array, csr_array, diags_array, eye_array, kron

from parbem.arrays import Bools, Floats, Ints
from parbem.physics.medium import Medium
from parbem.spaces.discretization import Discretization
from parbem.spaces.held_directions import from_projectors
from parbem.spaces.isoparametric import ElementShapes
from parbem.spaces.mortar import Continuity
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.projection import feet_on_patches
from parbem.spaces.rigid_modes import INDEPENDENT, RigidModes, columns_of
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.uniform_part import UniformPart, uniform_part


@dataclass(frozen=True, eq=False)
class ConstraintMap:
    """Component j of local coefficient k has the row k * components + j."""

    displacement: csr_array
    traction: csr_array
    # The local unknowns, from the local coefficients of both fields, one field after the other.
    extraction: csr_array
    unknowns: int
    given: Floats  # (amplitudes that are not unknown, load cases)
    loads: Floats  # (local coefficients * components, load cases): the applied traction
    # Each supported face's rigid motions in its held directions, as local tractions; and the work
    # that forces on the held nodes do on those.
    face_modes: csr_array
    face_resultants: csr_array
    directions: csr_array  # (components of the nodes, amplitudes): those of the nodes' own
    uniform: UniformPart  # a row for each load case; `loads` are its rest
    # (elements, functions, components): the unknown that adds to the traction on a bond, or -1.
    bond_amplitudes: Ints

    @property
    def local_unknowns(self) -> int:
        return self.extraction.shape[0]


class _Nodes(NamedTuple):
    directions: Floats  # (nodes, components, 3), orthonormal
    held: Bools  # (nodes, components)
    values: Floats  # (nodes, 3, load cases)
    group: Ints  # the rigid group of each node, or -1
    # One row for each face that a node obeys, with that face's share (3, 3) of a force on it.
    node: Ints
    face: Ints
    share: Floats


def build_constraint_map(
    discretization: Discretization, medium: Medium, cases: Sequence[Conditions]
) -> ConstraintMap:
    """Return the constraint map of some load cases. The load cases share their supports. A patch
    that is bonded in any has a bond's unknowns."""
    surface, shapes, continuity = (
        discretization.surface,
        discretization.shapes,
        discretization.continuity,
    )
    conditions, count = cases[0], medium.components
    points = shapes.nodes.reshape(-1, 3)[continuity.home]
    nodes = _node_conditions(surface, shapes, continuity, points, cases)
    known = nodes.held | (nodes.group >= 0)[:, None]
    spread = csr_array(kron(continuity.matrix, eye_array(count), format="csr"))
    free, held = (_along(nodes.directions, taken) for taken in (~known, known))
    rigid = _rigid_groups(medium, points, nodes)

    patches, params = shapes.mesh.on_each(shapes.basis.nodes)
    solved = _solved_directions(conditions, patches, surface.frames(patches, params).normals)
    bonded = np.any([each.bonded for each in cases], axis=0)
    on_bond = bonded[patches, None, None] * np.diag(np.arange(3) < count)
    reactions = _along(*from_projectors(solved + on_bond, count)[:2])
    bond_amplitudes = np.full((len(shapes.mesh), shapes.basis.size, count), -1)
    own = reactions[np.flatnonzero(np.repeat(bonded[patches], count))].indices
    bond_amplitudes[bonded[shapes.mesh.patch]] = free.shape[1] + own.reshape(
        -1, shapes.basis.size, count
    )
    modes = _cavity_modes(medium, shapes, discretization.cavities, solved)
    split = [uniform_part(surface, shapes, medium, replace(each, bonded=bonded)) for each in cases]
    uniform = UniformPart(*(np.reshape(x, (len(cases), -1)) for x in zip(*split, strict=True)))
    loads = uniform.rest.T
    # On springs and rigid faces the whole traction is unknown, and the load enters only as work.
    known_loads = csr_array(loads * np.repeat(~_is_compliant(conditions)[patches], count)[:, None])

    parts = (free, None, rigid, None, held, None), (None, reactions, None, modes, None, known_loads)
    both = csr_array(block_array(parts, format="csr"))
    displacement, traction = csr_array(spread @ both[: free.shape[0]]), both[free.shape[0] :]
    displacement.eliminate_zeros()
    homes = (continuity.home[:, None] * count + np.arange(count)).ravel()
    at_homes = eye_array(spread.shape[0], format="csr")[homes]
    extraction = csr_array(block_array([[free.T @ at_homes, None], [None, reactions.T]]))
    values = held.T @ nodes.values[:, :count].reshape(-1, len(cases))
    unknowns = extraction.shape[0] + rigid.shape[1] + modes.shape[1]
    given = np.vstack([values, np.eye(len(cases))])
    faces = np.where(conditions.supported[patches], surface.boundary.face_ids[patches], -1)
    face_modes, work = _face_modes(medium, shapes, faces, solved, nodes, points)
    of_nodes = np.arange(both.shape[1])
    of_nodes = (of_nodes < extraction.shape[0]) | (of_nodes >= unknowns)
    directions = csr_array(both[: free.shape[0]] @ diags_array(of_nodes.astype(float)))
    return ConstraintMap(
        displacement, traction, extraction, unknowns, given, loads, face_modes, work.T @ held,
        directions, uniform, bond_amplitudes,
    )  # fmt: skip


def _is_compliant(conditions: Conditions) -> Bools:
    return conditions.springs.any(axis=1) | (conditions.rigid >= 0)


def _solved_directions(conditions: Conditions, patches: Ints, normals: Floats) -> Floats:
    """Return projectors onto the directions in which the traction is unknown."""
    projectors = conditions.projectors(patches, normals)
    projectors[_is_compliant(conditions)[patches]] = np.diag(np.arange(3) < conditions.components)
    return projectors


def _along(directions: Floats, taken: Bools) -> csr_array:
    """Return the map from an amplitude for each direction that is taken, to the components of all
    items."""
    (item, which), count = np.nonzero(taken), taken.shape[1]
    vectors = directions[item, which, :count]
    column, axis = np.nonzero(vectors)
    entries = vectors[column, axis], (item[column] * count + axis, column)
    return csr_array(entries, shape=(taken.size, len(item)))


def _node_conditions(
    surface: Surface,
    shapes: ElementShapes,
    continuity: Continuity,
    points: Floats,
    cases: Sequence[Conditions],
) -> _Nodes:
    """Return the nodes' conditions. A node obeys every face whose functions depend on it."""
    conditions, links = cases[0], coo_array(continuity.matrix)
    patches, params = shapes.mesh.on_each(shapes.basis.nodes)
    order = np.flatnonzero((conditions.supported | (conditions.rigid >= 0))[patches[links.row]])
    order = order[np.argsort(-links.data[order], kind="stable")]
    faces = surface.boundary.face_ids[patches[links.row[order]]]
    order = order[np.unique(faces * len(points) + links.col[order], return_index=True)[1]]
    node, patch = links.col[order], patches[links.row[order]]
    feet = feet_on_patches(surface, patch, params[links.row[order]], points[node])
    normals = surface.frames(patch, feet).normals

    projectors, summed = conditions.projectors(patch, normals), np.zeros((len(points), 3, 3))
    np.add.at(summed, node, projectors)
    directions, held, inverse = from_projectors(summed, conditions.components)
    group, rigid = np.full(len(points), -1), conditions.rigid[patch] >= 0
    group[node[rigid]] = conditions.rigid[patch[rigid]]

    given, values = np.zeros((len(node), 3, len(cases))), np.zeros((len(points), 3, len(cases)))
    for k, each in enumerate(cases):
        on = np.flatnonzero(each.displaced[patch] | rigid)
        given[on, :, k] = each.displacement(patch[on], points[node[on]], normals[on])
    np.add.at(values, node, projectors @ given)
    values, on_rigid = inverse @ values, node[rigid]
    values[on_rigid] += (np.eye(3) - (inverse @ summed)[on_rigid]) @ given[rigid]
    shares = surface.boundary.face_ids[patch], projectors @ inverse[node]
    return _Nodes(directions, held, values, group, node, *shares)


def _rigid_groups(medium: Medium, points: Floats, nodes: _Nodes) -> csr_array:
    """Return the motions of each rigid group that the supports at its rim allow."""
    on = np.flatnonzero(nodes.group >= 0)
    groups = RigidModes(medium, points[on], nodes.group[on])
    held = nodes.directions[on, :, : medium.components] * nodes.held[on, :, None]
    strength, vectors = np.linalg.eigh(groups.grams(held @ groups.motions))
    shapes = groups.motions @ vectors[nodes.group[on]]
    return columns_of(len(points), on, nodes.group[on], shapes, strength <= INDEPENDENT)


def _cavity_modes(
    medium: Medium, shapes: ElementShapes, cavities: Ints, solved: Floats
) -> csr_array:
    """The hypersingular operator does not see a cavity's rigid motion. So each cavity that no clamp
    holds gets tractions of that shape, whose equations fix the motion. They come out as zero."""
    count, shell = medium.components, np.repeat(cavities, shapes.basis.size)
    unsolved = (np.eye(3) - solved)[:, :count, :count]
    clamped = np.isin(shell, shell[np.einsum("nii->n", unsolved) < 0.5])
    on = np.flatnonzero((shell >= 0) & ~clamped)
    shells = RigidModes(medium, shapes.nodes.reshape(-1, 3)[on], shell[on])
    modes = unsolved[on] @ shells.motions
    return columns_of(len(shell), on, shell[on], modes, shells.independent(modes))


def _face_modes(
    medium: Medium,
    shapes: ElementShapes,
    faces: Ints,
    solved: Floats,
    nodes: _Nodes,
    points: Floats,
) -> tuple[csr_array, csr_array]:
    """Return the modes at the local nodes, and at the continuous ones."""
    on, count = np.flatnonzero(faces >= 0), medium.components
    groups = RigidModes(medium, shapes.nodes.reshape(-1, 3)[on], faces[on])
    modes = solved[on, :count, :count] @ groups.motions
    kept, rows = groups.independent(modes), np.isin(nodes.face, faces[on])
    node, face = nodes.node[rows], nodes.face[rows]
    at_nodes = nodes.share[rows, :count, :count].swapaxes(1, 2) @ groups.at(points[node], face)
    return (
        columns_of(len(faces), on, faces[on], modes, kept),
        columns_of(len(points), node, face, at_nodes, kept),
    )
