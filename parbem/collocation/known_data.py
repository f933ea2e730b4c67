"""Known data, each patch's in the coarsest space that represents it."""

from functools import partial

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.mpi.team import Team
from parbem.spaces.patch_conditions import Data
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.spline_axes import AxisSplines
from parbem.spaces.spline_field import Spline, interpolant
from parbem.spaces.spline_space import Space
from parbem.spaces.tensor_mesh import Mesh

ROUGH = 1e-3  # a misfit for which data get finer spans than the unknowns have
_FINER = 4
_MOST_EXTRA_ELEMENTS = 20_000


def fit_known(
    surface: Surface,
    mesh: Mesh,
    degree: int,
    patches: Bools,
    data: Data,
    tolerance: float,
    team: Team,
) -> tuple[Spline, Floats]:
    """The spline, and each patch's largest misfit relative to the largest value anywhere."""
    # Every candidate is judged at points of the finest mesh, so none can step over a narrow load.
    order = 2 if len(mesh.spans) > 64 * len(patches) else 3
    where, params, _ = mesh.gauss_points(patches, order, team.own(mesh.count_elements(patches)))
    exact = team.attempt(lambda: _values(surface, data, where, params))
    scale = team.largest(np.abs(exact).max(initial=1e-300, keepdims=True)).item()

    def on(mesh: Mesh, patches: Bools) -> Spline:
        return interpolate_data(Space(surface, AxisSplines(mesh, degree), patches), data, team)

    def misfit(spline: Spline, every: int) -> Floats:
        taken = np.flatnonzero(spline.space.patches[where])[::every]
        error = np.abs(spline.at(where[taken], params[taken]) - exact[taken]).max(axis=1)
        worst = np.zeros(len(patches))
        np.maximum.at(worst, where[taken], error / scale)
        return team.largest(worst)

    strides, left = np.ones(len(patches), dtype=np.int64), patches.copy()
    misfits = np.zeros(len(patches))
    for stride in 2 ** np.arange(int(mesh.span_counts.max() - 1).bit_length(), 0, -1):
        spline = on(mesh.coarsened(int(stride)), left)
        hopeful = left & (misfit(spline, 2 * int(stride) + 1) <= tolerance)
        if hopeful.any():
            done = hopeful & (misfit(spline, 1) <= tolerance)
            strides[done], left = stride, left & ~done
        if not left.any():
            break
    chosen = mesh.coarsened(np.repeat(strides, 2))
    spline = on(chosen, patches)
    if left.any():
        misfits = misfit(spline, 1)
        rough = misfits > ROUGH
        elements = chosen.count_elements(rough) * _FINER ** (mesh.dimension - 1)
        if 0 < elements <= _MOST_EXTRA_ELEMENTS:
            finer = chosen.divided(np.where(rough[chosen.axis // 2], _FINER, 1))
            spline = on(finer, patches)
            misfits = misfit(spline, 1)
    return spline, misfits


def interpolate_data(space: Space, data: Data, team: Team) -> Spline:
    return interpolant(space, partial(_values, space.surface, data), team)


def _values(surface: Surface, data: Data, patches: Ints, params: Floats) -> Floats:
    frames = surface.frames(patches, params)
    return data(patches, frames.points, frames.normals)
