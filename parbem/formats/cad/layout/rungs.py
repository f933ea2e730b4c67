"""Cuts across a narrow quad whose long sides run at different rates, as in a crescent.

Its Coons map joins points that do not face each other. The strain across such a sheared strip is a
small difference of large slopes, which magnifies every error of the solver.
"""

import math

import numpy as np

from parbem.formats.cad.layout.pieces import chain_length, chain_points, segment, sub_chain
from parbem.formats.cad.layout.quad import SHEARED, Quad

_MOST_LEVELS = 5
_FEET = np.linspace(0, 1, 2001)


def unsheared(quad: Quad, levels: int = _MOST_LEVELS) -> list[Quad]:
    """Parts with a rung wherever the shear was worst; the quad itself if that does not help."""
    if levels == 0 or any(quad.collapsed) or quad.sines.min() >= SHEARED:
        return [quad]
    halves = _halves(quad)
    if not halves or not all(math.isfinite(half.cost) for half in halves):
        return [quad]
    parts = [part for half in halves for part in unsheared(half, levels - 1)]
    return parts if min(part.sines.min() for part in parts) > quad.sines.min() else [quad]


def _halves(quad: Quad) -> list[Quad]:
    """None if the worst shear is at a short side, whose corners no rung can change."""
    lengths = [chain_length(side) for side in quad.sides]
    along = int(lengths[1] + lengths[3] > lengths[0] + lengths[2])
    bottom, right, top, left = quad.sides[along:] + quad.sides[:along]
    least = quad.sines.min(axis=1 - along)
    share = float(least.argmin()) / (len(least) - 1)
    start = complex(chain_points(bottom, np.array([share]))[0])
    feet = chain_points(top, _FEET)
    nearest = np.abs(feet - start).argmin()
    foot, end = float(_FEET[nearest]), complex(feet[nearest])
    if not (0 < share < 1 and 0 < foot < 1):
        return []
    return [
        Quad((sub_chain(bottom, 0, share), (segment(start, end),), sub_chain(top, foot, 1), left)),
        Quad((sub_chain(bottom, share, 1), right, sub_chain(top, 0, foot), (segment(end, start),))),
    ]
