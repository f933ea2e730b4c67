"""A depth-first search, with bounds, for the cheapest way to cut a region into quads."""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from parbem.untrim.candidate_cuts import promising_cuts
from parbem.untrim.coons_quad import Quad
from parbem.untrim.hole_collars import with_collars
from parbem.untrim.narrow_quads import with_rungs
from parbem.untrim.plane_region import CUSP, PlaneRegion
from parbem.untrim.quad_templates import templates

_GIVING_UP = 40.0  # the cost of a region that is left over, in quads
_SPARE_CUTS = 3  # the depth allowed beyond a region's complexity
_GOOD_QUAD = 1.25  # the mean cost at which the search of a region stops


class Layout(NamedTuple):
    """Parts that cover a region, and their cost in quads."""

    cost: float
    parts: list[Quad | PlaneRegion]  # a region is one that the search could not cut


def lay_out(region: PlaneRegion) -> list[Quad | PlaneRegion]:
    """Return quads that cover the region, and any parts of it for which none were found."""
    collars, rest = with_collars(region)
    layouts = []
    if not collars or _is_ring(region):
        layouts.append(_search(region))
    if collars and not (layouts and layouts[0].cost < 8):
        outside = _search(rest)
        cost = outside.cost + sum(quad.cost for quad in collars)
        layouts.append(Layout(cost, [*collars, *outside.parts]))
    parts: list[Quad | PlaneRegion] = []
    for part in min(layouts, key=lambda layout: layout.cost).parts:
        parts += with_rungs(part) if isinstance(part, Quad) else [part]
    return parts


def _is_ring(region: PlaneRegion) -> bool:
    """Return whether the region is a band round one hole, and so may be its own collar."""
    if len(region.loops) != 2 or len(region.loops[0].corners) == 4:
        return False
    outer, hole = region.loops
    distances = np.abs(outer.polygon - hole.polygon.mean())
    return bool(distances.max() < 2 * distances.min())


def _search(region: PlaneRegion, rounds: int = 3) -> Layout:
    """Return the best layout found. What one search leaves over gets another, up to `rounds`."""
    depth = region.complexity + _SPARE_CUTS
    found = _Search(retries=30 + 4 * depth).best(region, depth, math.inf)
    cost, parts = 0.0, []
    for part in found.parts:
        if isinstance(part, Quad):
            layout = Layout(part.cost, [part])
        elif rounds > 1 and part is not region:
            layout = _search(part, rounds - 1)
        else:
            layout = Layout(_GIVING_UP, [part])
        cost += layout.cost
        parts += layout.parts
    return Layout(cost, parts)


class _Search:
    def __init__(self, retries: int) -> None:
        self.retries = retries  # cuts that may still be tried after a region's first

    def best(self, region: PlaneRegion, depth: int, limit: float) -> Layout:
        """Return the cheapest layout found, which is of no use unless it costs less than
        `limit`."""
        best = Layout(_GIVING_UP * (1 + depth) ** 2, [region])
        if len(region.loops) == 1 and not region.loops[0].wide_corners:
            for quads in templates(region.loops[0]):
                cost = sum(quad.cost for quad in quads)
                if cost < best.cost:
                    best = Layout(cost, list(quads))
        fewest = max(2, _fewest_quads(region))
        if depth <= 0 or min(best.cost, limit) <= fewest * 1.1:
            return best
        if len(best.parts) > 2 and best.cost < 1.5 * len(best.parts) and fewest > 2:
            return best
        breadth = 4 if region.complexity <= 2 else 2 if region.complexity <= 5 else 1
        for tried, cut in enumerate(islice(promising_cuts(region), 6)):
            if tried:
                failed = best.cost >= _GIVING_UP and limit >= _GIVING_UP
                if self.retries <= 0 or (tried >= breadth and not failed):
                    break
                self.retries -= 1
            layout = self._joined(region.cut(*cut), depth - 1, min(best.cost, limit))
            if layout.cost < best.cost:
                best = layout
            if best.cost <= fewest * _GOOD_QUAD:
                break
        return best

    def _joined(self, regions: list[PlaneRegion], depth: int, limit: float) -> Layout:
        cost, parts = 0.0 if regions else math.inf, []
        regions = sorted(regions, key=lambda region: region.complexity)
        for index, region in enumerate(regions):
            room = limit - cost - sum(_fewest_quads(later) for later in regions[index + 1 :])
            if room <= _fewest_quads(region):
                return Layout(math.inf, [])
            layout = self.best(region, min(depth, region.complexity + _SPARE_CUTS), room)
            cost += layout.cost
            parts += layout.parts
        return Layout(cost, parts)


def _fewest_quads(region: PlaneRegion) -> int:
    """Return a lower bound on a region's quads, which a cusp may beat."""
    corners = sum(len(loop.corners) for loop in region.loops)
    wide = sum(loop.wide_corners for loop in region.loops)
    if len(region.loops) == 1 and not wide and corners < 4:
        sharp = min(region.loops[0].corners.values(), default=1.0) < CUSP
        return 1 if sharp else min(5, 6 - corners)
    return max(1, math.ceil((corners + wide) / 4))
