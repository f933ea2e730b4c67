"""Patches that end in a needle, as between two tangent edges. The strain across such a tip is a
difference over no width, which refinement only makes worse, so it is read beside the tip."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.spaces.scaled_surface import Surface, once_per_surface

_NEAR = 0.01  # of the patch's parameter
_NEEDLE = 0.2  # the patch's width there, over the distance from the pole
_TIPS = np.linspace(0.1, 0.5, 9)  # of the parameter: the first at which the patch is wide enough
_WIDE_ENOUGH = 250  # times the tolerance; gaps between patches strain it by about the inverse


class Cusps(NamedTuple):
    patches: Ints
    points: Floats  # scaled
    lengths: Floats  # of the tips, scaled
    margins: Floats  # (all patches, direction, end): the range of the parameter that is a tip

    def beside(self, patches: Ints, params: Floats) -> Floats:
        """Return the parameters, with those on a tip moved to where it ends."""
        if not len(self.patches):
            return params
        return np.clip(params, self.margins[patches, :, 0], 1 - self.margins[patches, :, 1])


@once_per_surface
def find_cusps(surface: Surface) -> Cusps:
    patches, sides = surface.boundary.poles.reshape(-1, 2).T
    if not len(patches):
        return Cusps(patches, np.empty((0, 3)), np.empty(0), np.empty((0, 2, 2)))
    rows, (inward, far) = np.arange(len(sides)), np.divmod(sides, 2)

    def on_axis(step: float) -> tuple[Floats, Floats]:
        """Return points, and the widths at right angles to the needle, however its parameters
        shear."""
        params = np.where(np.eye(2)[inward], np.abs(far - step)[:, None], 0.5)
        points, tangents, *_ = surface.frames(patches, params)
        areas = np.linalg.norm(np.cross(tangents[:, 0], tangents[:, 1]), axis=1)
        return points, areas / np.linalg.norm(tangents[rows, inward], axis=1)

    poles, (near, width) = on_axis(0)[0], on_axis(_NEAR)
    cusp = width < _NEEDLE * np.linalg.norm(near - poles, axis=1)
    ends, widths = map(np.array, zip(*map(on_axis, _TIPS), strict=True))
    narrow = widths[:-1] < _WIDE_ENOUGH * surface.boundary.tolerance / surface.size
    tips, margins = narrow.cumprod(axis=0).sum(axis=0), np.zeros((surface.patch_count, 2, 2))
    margins[patches[cusp], inward[cusp], far[cusp]] = _TIPS[tips[cusp]]
    lengths = np.linalg.norm(ends[tips, rows] - poles, axis=1)
    return Cusps(patches[cusp], poles[cusp], lengths[cusp], margins)
