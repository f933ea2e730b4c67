"""Prescribed loads and displacements as splines, on each patch as coarse as represents them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.mpi.ranks import Ranks
from parbem.spaces.patch_conditions import Conditions, Data
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.spline_axes import AxisSplines
from parbem.spaces.spline_field import Spline, interpolant
from parbem.spaces.spline_space import Space
from parbem.spaces.tensor_mesh import Mesh

_ROUGH = 1e-3  # a tenth of the default accuracy: data with more misfit get finer spans
# Rules of thumb that bound the cost of those spans.
_FINER = 4
_MOST_EXTRA_ELEMENTS = 20_000


@dataclass(frozen=True, eq=False)
class PrescribedData:
    """The loads, and the displacement of the clamped patches, each in its own space."""

    traction: Spline | None = None
    displacement: Spline | None = None


def fit_data(
    surface: Surface,
    conditions: Conditions,
    mesh: Mesh,
    degree: int,
    tolerance: float,
    ranks: Ranks,
) -> tuple[PrescribedData, list[str]]:
    """Return the prescribed data, and warnings about their fit. Collective.

    They get a degree more than the unknowns have, which keeps their error below the unknowns'.
    """
    splines, warnings = [], []
    # All clamped patches or none: the free term needs the row sums over those at rest too.
    clamped = conditions.clamped & (conditions.displaced & conditions.clamped).any()
    for name, patches, data in (
        ("load", conditions.loaded, conditions.free_traction),
        ("displacement", clamped, conditions.displacement),
    ):
        spline = None
        if patches.any():
            spline, misfits = fit_spline(surface, mesh, degree + 1, patches, data, tolerance, ranks)
            if misfits.max() > 10 * _ROUGH:
                warnings.append(
                    f"The given {name} on face {surface.boundary.face_ids[misfits.argmax()]} is "
                    f"represented only to {misfits.max():.0%} of its largest value: it jumps or "
                    "varies faster than the spans. Split the face there, or refine."
                )
        splines.append(spline if spline and spline.coefficients.any() else None)
    return PrescribedData(*splines), warnings


def fit_spline(
    surface: Surface,
    mesh: Mesh,
    degree: int,
    patches: Bools,
    data: Data,
    tolerance: float,
    ranks: Ranks,
) -> tuple[Spline, Floats]:
    """Return a spline for the data, and each patch's misfit over the largest value anywhere."""
    # Every candidate is judged at points of the finest mesh, so none can step over a narrow load.
    order = 2 if len(mesh.spans) > 64 * len(patches) else 3
    where, params, _ = mesh.gauss_points(patches, order, ranks.own(mesh.count_elements(patches)))
    exact = ranks.attempt(lambda: _values(surface, data, where, params))
    scale = ranks.largest(np.abs(exact).max(initial=1e-300, keepdims=True)).item()

    def on(mesh: Mesh, patches: Bools) -> Spline:
        return interpolate_data(Space(surface, AxisSplines(mesh, degree), patches), data, ranks)

    def misfit(spline: Spline, every: int) -> Floats:
        taken = np.flatnonzero(spline.space.patches[where])[::every]
        error = np.abs(spline.at(where[taken], params[taken]) - exact[taken]).max(axis=1)
        worst = np.zeros(len(patches))
        np.maximum.at(worst, where[taken], error / scale)
        return ranks.largest(worst)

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
        rough = misfits > _ROUGH
        elements = chosen.count_elements(rough) * _FINER ** (mesh.dimension - 1)
        if 0 < elements <= _MOST_EXTRA_ELEMENTS:
            finer = chosen.divided(np.where(rough[chosen.axis // 2], _FINER, 1))
            spline = on(finer, patches)
            misfits = misfit(spline, 1)
    return spline, misfits


def interpolate_data(space: Space, data: Data, ranks: Ranks) -> Spline:
    """Return the spline of a space that has the data's values at Greville's points."""
    return interpolant(space, partial(_values, space.surface, data), ranks)


def _values(surface: Surface, data: Data, patches: Ints, params: Floats) -> Floats:
    frames = surface.frames(patches, params)
    return data(patches, frames.points, frames.normals)
