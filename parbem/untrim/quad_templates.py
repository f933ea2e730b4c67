"""Ready-made layouts for a region with no hole, no wide corner and at most five corners."""

from collections.abc import Iterator

import numpy as np

from parbem.untrim.coons_quad import Quad
from parbem.untrim.curve_pieces import Chain, chain_point, chain_points, segment, sub_chain
from parbem.untrim.plane_region import CUSP, Loop


def templates(loop: Loop) -> Iterator[list[Quad]]:
    """Yield layouts to try, any of which may fold."""
    sides, angles = loop.sides, list(loop.corners.values())
    if len(sides) == 4:
        yield [Quad(tuple(sides))]
    elif len(sides) == 3 and min(angles) < CUSP:
        tip = angles.index(min(angles))
        yield [Quad((*sides[tip:], *sides[:tip], ()))]
    elif len(sides) in (3, 5):
        middles = np.mean([chain_point(side, 0.5) for side in sides])
        corners = np.mean([chain_point(side, 0) for side in sides])
        for bulge in (1 / 3, 0.0):
            yield _fan(sides, complex(middles + bulge * (middles - corners)))
    elif len(sides) == 2:
        yield _lens(sides[0], sides[1])
        yield _lens(sides[1], sides[0])
    elif len(sides) == 1:
        for turn in (0.0, 0.125):
            yield _disc(sub_chain(sides[0], turn, 1) + sub_chain(sides[0], 0, turn))
            if angles:
                break


def _fan(sides: list[Chain], centre: complex) -> list[Quad]:
    """Return a quad at each corner, which reaches to the middles of its sides and to the centre."""
    return [
        Quad(
            (
                sub_chain(sides[index - 1], 0.5, 1),
                sub_chain(side, 0, 0.5),
                *_path(chain_point(side, 0.5), centre, chain_point(sides[index - 1], 0.5)),
            )
        )
        for index, side in enumerate(sides)
    ]


def _lens(arc: Chain, base: Chain) -> list[Quad]:
    """Return three quads along the arc, round a fourth on the base."""
    first, second = chain_point(arc, 0.25), chain_point(arc, 0.75)
    near_end, near_start = chain_point(base, 0.25), chain_point(base, 0.75)
    middle = (chain_point(arc, 0.5) + 2 * chain_point(base, 0.5)) / 3
    inner_first = 0.45 * first + 0.25 * near_start + 0.3 * middle
    inner_second = 0.45 * second + 0.25 * near_end + 0.3 * middle
    start = (sub_chain(base, 0.75, 1), sub_chain(arc, 0, 0.25))
    end = (sub_chain(arc, 0.75, 1), sub_chain(base, 0, 0.25))
    return [
        Quad((*start, *_path(first, inner_first, near_start))),
        Quad((sub_chain(arc, 0.25, 0.75), *_path(second, inner_second, inner_first, first))),
        Quad((*end, *_path(near_end, inner_second, second))),
        Quad(
            (sub_chain(base, 0.25, 0.75), *_path(near_start, inner_first, inner_second, near_end))
        ),
    ]


def _disc(rim: Chain) -> list[Quad]:
    """Return four quads round a fifth."""
    outer = chain_points(rim, np.arange(4) / 4)
    inner = (0.55 * outer + 0.45 * outer.mean()).tolist()
    quads = [Quad(_path(*inner, inner[0]))]
    for k in range(4):
        after = (k + 1) % 4
        spokes = _path(complex(outer[after]), inner[after], inner[k], complex(outer[k]))
        quads.append(Quad((sub_chain(rim, k / 4, (k + 1) / 4), *spokes)))
    return quads


def _path(*points: complex) -> tuple[Chain, ...]:
    return tuple((segment(points[k], points[k + 1]),) for k in range(len(points) - 1))
