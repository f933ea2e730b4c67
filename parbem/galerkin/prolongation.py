"""From the unknowns of a Galerkin system to those on a finer mesh."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kron, vstack

from parbem.arrays import Floats
from parbem.galerkin.galerkin_system import GalerkinSystem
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
    interpolation = fine.shapes.interpolation(coarse.shapes)
    components = system.displacement.shape[0] // interpolation.shape[0]
    interpolation = csr_array(kron(interpolation, eye_array(components), format="csr"))
    count, others = len(coarse.scale), system.size - local
    is_local = diags_array((np.arange(count) < count - others).astype(float))
    fields = vstack(
        [interpolation @ coarse.displacement, interpolation @ coarse.traction @ is_local]
    )
    unchanged = diags_array(coarse.scale, format="csr")[count - others :]
    unscaled = vstack([system.constraints.extraction @ fields, unchanged])
    return csr_array(diags_array(1 / system.scale[: system.size]) @ unscaled)
