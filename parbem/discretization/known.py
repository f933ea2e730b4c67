"""Known data, each patch's in the coarsest space that represents it."""

import numpy as np

from parbem.arrays import Bools, Floats
from parbem.discretization.axes import AxisSplines
from parbem.discretization.conditions import Data
from parbem.discretization.mesh import Mesh
from parbem.discretization.space import Space, Spline
from parbem.discretization.surface import Surface

ROUGH = 1e-3  # a misfit for which data get finer spans than the unknowns have
_FINER = 4
_MOST_EXTRA_ELEMENTS = 20_000


def fit_known(
    surface: Surface, mesh: Mesh, degree: int, patches: Bools, data: Data, tolerance: float
) -> tuple[Spline, Floats]:
    """The spline, and each patch's largest misfit relative to the largest value anywhere."""
    # Every candidate is judged at points of the finest mesh, so none can step over a narrow load.
    where, params, _ = mesh.gauss_points(patches, 2 if len(mesh.spans) > 64 * len(patches) else 3)
    frames = surface.frames(where, params)
    exact = data(where, frames.points, frames.normals)
    scale = max(np.abs(exact).max(), 1e-300)

    def misfit(spline: Spline, every: int) -> Floats:
        taken = np.flatnonzero(spline.space.patches[where])[::every]
        error = np.abs(spline.at(where[taken], params[taken]) - exact[taken]).max(axis=1)
        worst = np.zeros(len(patches))
        np.maximum.at(worst, where[taken], error / scale)
        return worst

    strides, left = np.ones(len(patches), dtype=np.int64), patches.copy()
    misfits = np.zeros(len(patches))
    for stride in 2 ** np.arange(int(mesh.span_counts.max() - 1).bit_length(), 0, -1):
        spline = _interpolant(surface, mesh.coarsened(int(stride)), degree, left, data)
        hopeful = left & (misfit(spline, 2 * int(stride) + 1) <= tolerance)
        if hopeful.any():
            done = hopeful & (misfit(spline, 1) <= tolerance)
            strides[done], left = stride, left & ~done
        if not left.any():
            break
    chosen = mesh.coarsened(np.repeat(strides, 2))
    spline = _interpolant(surface, chosen, degree, patches, data)
    if left.any():
        misfits = misfit(spline, 1)
        rough = misfits > ROUGH
        elements = chosen.span_counts.reshape(-1, 2).prod(axis=1)[rough].sum()
        if 0 < elements * _FINER ** (mesh.dimension - 1) <= _MOST_EXTRA_ELEMENTS:
            finer = chosen.divided(np.where(rough[chosen.axis // 2], _FINER, 1))
            spline = _interpolant(surface, finer, degree, patches, data)
            misfits = misfit(spline, 1)
    return spline, misfits


def _interpolant(surface: Surface, mesh: Mesh, degree: int, patches: Bools, data: Data) -> Spline:
    space = Space(surface, AxisSplines(mesh, degree), patches)
    frames = surface.frames(space.locals.patch, space.greville)
    return Spline(space, space.interpolate(data(space.locals.patch, frames.points, frames.normals)))
