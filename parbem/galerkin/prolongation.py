"""From the unknowns of a Galerkin system to those on a finer mesh."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, bsr_array, csr_array, diags_array, eye_array, kron, vstack

from parbem.arrays import Floats, Ints, offsets_of
from parbem.galerkin.coupled_system import CoupledSystem
from parbem.galerkin.galerkin_system import GalerkinSystem
from parbem.physics.medium import Medium
from parbem.spaces.isoparametric import ElementShapes


class _Fields(NamedTuple):
    """What the unknowns of one subdomain mean."""

    shapes: ElementShapes
    scale: Floats
    displacement: csr_array
    traction: csr_array

    @classmethod
    def of(cls, system: GalerkinSystem) -> "_Fields":
        fields = (field[:, : system.size] for field in (system.displacement, system.traction))
        return cls(system.discretization.shapes, system.scale[: system.size], *fields)


class Unknowns(NamedTuple):
    """What the unknowns of a system mean, without its matrix."""

    parts: list[_Fields]
    spread: csr_array
    multiplier_scale: Floats

    @classmethod
    def of(cls, system: CoupledSystem) -> "Unknowns":
        return cls(list(map(_Fields.of, system.parts)), system.spread, system.multiplier_scale)


def prolongation(system: CoupledSystem, coarse: Unknowns) -> csr_array:
    """Return the map from the coarse unknowns to a system's. Multipliers stay what they are."""
    parts = [_of_subdomain(*pair) for pair in zip(system.parts, coarse.parts, strict=True)]
    fields = system.spread.T @ block_diag(parts, format="csr") @ coarse.spread
    last = np.arange(-len(system.multiplier_scale), 0)
    places = last + fields.shape[0], last + fields.shape[1]
    ratios = coarse.multiplier_scale / system.multiplier_scale
    return csr_array(fields + csr_array((ratios, places), shape=fields.shape))


def successors(system: CoupledSystem, coarse: Unknowns) -> Ints:
    """Return the number in a system of each coarse element, or -1 if it is cut or of higher
    degree there."""
    now, found = [part.discretization.shapes for part in system.parts], []
    starts = offsets_of([len(each.mesh) for each in now])
    for fine, start, (shapes, *_) in zip(now, starts, coarse.parts, strict=False):
        own = fine.mesh.element_at(*shapes.mesh.on_each(np.zeros((1, 2))))
        same = (fine.mesh.halves[own] == shapes.mesh.halves).all(axis=1)
        found.append(np.where(same & (fine.basis.size == shapes.basis.size), start + own, -1))
    return np.concatenate(found)


def _of_subdomain(system: GalerkinSystem, coarse: _Fields) -> csr_array:
    """The local unknowns interpolate the coarse fields. The others are the same on all meshes."""
    fine, local = system.discretization, system.constraints.local_unknowns
    scalar, parents = fine.shapes.interpolation(coarse.shapes)
    components = system.displacement.shape[0] // len(parents)
    interpolation = csr_array(kron(scalar, eye_array(components), format="csr"))
    offsets = fine.shapes.nodes.reshape(-1, 3) - scalar @ coarse.shapes.nodes.reshape(-1, 3)
    moving = interpolation + _turning(coarse.shapes, parents, offsets, components)
    count, others = len(coarse.scale), system.size - local
    is_local = diags_array((np.arange(count) < count - others).astype(float))
    fields = vstack([moving @ coarse.displacement, interpolation @ coarse.traction @ is_local])
    unchanged = diags_array(coarse.scale, format="csr")[count - others :]
    unscaled = vstack([system.constraints.extraction @ fields, unchanged])
    return csr_array(diags_array(1 / system.scale[: system.size]) @ unscaled)


def _turning(coarse: ElementShapes, parents: Ints, offsets: Floats, components: int) -> csr_array:
    """Return how each coarse element's mean rotation moves the fine nodes' offsets from it. Without
    this, a rigid motion would strain the fine mesh by the difference of the shapes."""
    medium = Medium(coarse.basis.dimension, elastic=components > 1)
    (elements, size, _), arms = (
        coarse.nodes.shape,
        coarse.nodes - coarse.nodes.mean(axis=1)[:, None],
    )
    turns = medium.rigid_motions(arms.reshape(-1, 3))[..., components:]
    fits = np.linalg.pinv(turns.reshape(elements, size * components, turns.shape[2]))
    blocks = medium.rigid_motions(offsets)[..., components:] @ fits[parents]
    shape = len(parents) * components, elements * size * components
    return csr_array(bsr_array((blocks, parents, np.arange(len(parents) + 1)), shape=shape))
