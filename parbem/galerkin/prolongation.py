"""From the unknowns of a Galerkin system to those on a finer mesh."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_array, csr_array, diags_array, eye_array, kron, vstack

from parbem.arrays import Floats, Ints
from parbem.galerkin.galerkin_system import GalerkinSystem
from parbem.physics.medium import Medium
from parbem.spaces.isoparametric import ElementShapes


class Unknowns(NamedTuple):
    """What the unknowns of a system mean, without its matrix."""

    shapes: ElementShapes
    scale: Floats
    displacement: csr_array
    traction: csr_array

    @classmethod
    def of(cls, system: GalerkinSystem) -> "Unknowns":
        fields = (field[:, : system.size] for field in (system.displacement, system.traction))
        return cls(system.discretization.shapes, system.scale[: system.size], *fields)


def prolongation(system: GalerkinSystem, coarse: Unknowns) -> csr_array:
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
    """How each coarse element's mean rotation moves the fine nodes' offsets from it. Without this,
    a rigid motion would strain the fine mesh by the difference of the shapes."""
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
