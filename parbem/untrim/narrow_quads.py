"""Cuts across a quad that is narrow in places, where the solver's errors would be magnified.

In a crescent the long sides run at different rates, so the Coons map joins points that do not face
each other. In a quad that tapers, the spans that its wide end needs make needles of its narrow end.
"""

import math

import numpy as np

from parbem.untrim.coons_quad import SHEARED, Quad
from parbem.untrim.curve_pieces import (
    Chain,
    chain_length,
    chain_point,
    chain_points,
    segment,
    sub_chain,
)

_MOST_LEVELS = 5  # of halving, so at most 32 parts
_MOST_TAPER = 16.0  # the greatest width over the least
_SHARES = np.linspace(0, 1, 2001)  # of a side, among which a rung's foot is sought
_STATIONS = _SHARES[::40]  # at which the width is measured


def with_rungs(quad: Quad) -> list[Quad]:
    """Return the quad's parts between rungs, which are straight cuts across its narrow
    direction."""
    if any(quad.collapsed):
        return [quad]
    return [
        even for part in _unsheared(quad, _MOST_LEVELS) for even in _untapered(part, _MOST_LEVELS)
    ]


def _unsheared(quad: Quad, levels: int) -> list[Quad]:
    """Cut a quad by a square rung where its shear is worst, as long as that helps."""
    if levels == 0 or quad.sines.min() >= SHEARED:
        return [quad]
    lengths = [chain_length(side) for side in quad.sides]
    along = int(lengths[1] + lengths[3] > lengths[0] + lengths[2])
    sides, least = _turned(quad, along), quad.sines.min(axis=1 - along)
    share = float(least.argmin()) / (len(least) - 1)
    gaps = np.abs(chain_points(sides[2], _SHARES) - chain_point(sides[0], share))
    halves = _halves(sides, share, float(_SHARES[gaps.argmin()]))
    parts = [part for half in halves for part in _unsheared(half, levels - 1)]
    return parts if parts and min(part.sines.min() for part in parts) > quad.sines.min() else [quad]


def _untapered(quad: Quad, levels: int) -> list[Quad]:
    """Cut a quad where its width is the geometric mean of the least and the greatest."""
    grid = quad.grid(_STATIONS, _STATIONS)
    for along in (0, 1) if levels else ():
        widths = np.abs(np.diff(grid, axis=1 - along)).sum(axis=1 - along)
        if widths.max() > _MOST_TAPER * widths.min():
            is_wide = widths**2 > widths.max() * widths.min()
            share = float(_STATIONS[np.clip(np.argmax(is_wide != is_wide[0]), 1, len(widths) - 2)])
            halves = _halves(_turned(quad, along), share, 1 - share)
            return [part for half in halves for part in _untapered(half, levels - 1)] or [quad]
    return [quad]


def _turned(quad: Quad, along: int) -> tuple[Chain, ...]:
    """Return the sides, starting with one that runs in this direction."""
    return quad.sides[along:] + quad.sides[:along]


def _halves(sides: tuple[Chain, ...], share: float, foot: float) -> list[Quad]:
    """Return the two quads beside a rung from the first side to the third, unless one folds."""
    bottom, right, top, left = sides
    start, end = chain_point(bottom, share), chain_point(top, foot)
    if not (0 < share < 1 and 0 < foot < 1) or start == end:
        return []
    halves = [
        Quad((sub_chain(bottom, 0, share), (segment(start, end),), sub_chain(top, foot, 1), left)),
        Quad((sub_chain(bottom, share, 1), right, sub_chain(top, 0, foot), (segment(end, start),))),
    ]
    return halves if all(math.isfinite(half.cost) for half in halves) else []
