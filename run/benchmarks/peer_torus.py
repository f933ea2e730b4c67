"""A torus with given boundary values: parbem beside NGSolve's boundary elements, to 1e-5.

The error is the largest at 24 probes inside, over the largest exact value: of Kelvin's field, and
of 1/r for Laplace. parbem should be 8 times as fast as NGSolve's elastic solve.
Each side has the cheapest settings found that reach the error.

NGSolve's time is its dense assembly, which grows as the square of the number of elements, so it
gets few elements of high order, in a regular grid. Also tried, as order and grid:
- 3 on 16 by 6 and 18 by 6: too coarse; on 18 by 7: slower. Integrated lower: far less exact.
- 2 on 24 by 10: slower, and still too coarse. 4 on 12 by 4, integrated lower: far too coarse.
- Triangles, and Netgen's own mesh: slower. The dense matrix and LU: no faster than CG.
- The FMM, of order 8 or with one leaf: its products alone cost as much as the dense assembly.

For parbem, degree 3 is too coarse at the same cost, and degree 5 is slower. A matrix tolerance of
1e-4 misses the error, and the dense format is no faster.
"""

import sys

import numpy as np
from _ngsolve_race import Side, parbem_side, race

from parbem.arrays import Floats

_ERROR = 1e-5
_TARGET = 8

_RADII = [2, 0.5]
_MATERIAL = {"young": 1.0, "poisson": 0.3}
_SOURCE = {"at": [0.5, 0.3, 1.0], "force": [1, 2, 3]}

_NGSOLVE = {"order": 3, "quadrilaterals": [16, 7], "tolerance": 1e-6}
_TOLERANCES = {"matrix": {"tolerance": 1e-5}, "solver": {"tolerance": 1e-5}}
_PARBEM_ELASTIC = {"discretization": {"degree": 4, "size": 0.78}} | _TOLERANCES
_PARBEM_LAPLACE = {"discretization": {"degree": 4, "size": 1}} | _TOLERANCES


def _probes() -> Floats:
    """On a helix of five turns, half way between the tube's core and its wall."""
    (ring, tube), steps = _RADII, np.arange(24) + 0.3
    turn = 2 * np.pi * steps / len(steps)
    radius = ring + tube / 2 * np.cos(5 * turn)
    return np.c_[radius * np.cos(turn), radius * np.sin(turn), tube / 2 * np.sin(5 * turn)]


def _kelvin(offsets: Floats) -> Floats:
    poisson, force = _MATERIAL["poisson"], np.array(_SOURCE["force"])
    shear = _MATERIAL["young"] / (2 * (1 + poisson))
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    directions = offsets / distances
    field = (3 - 4 * poisson) * force + directions * (directions @ force)[:, None]
    return field / (16 * np.pi * shear * (1 - poisson) * distances)


def main() -> int:
    offsets, probes = _probes() - _SOURCE["at"], {"probes": _probes().tolist()}
    displacement, potential = _kelvin(offsets), 1 / np.linalg.norm(offsets, axis=1)
    torus = {
        "geometry": {"shapes": [{"kind": "torus", "center": [0, 0, 0], "radii": _RADII}]},
        "output": probes,
    }
    elastic = {**torus, **_PARBEM_ELASTIC, "material": _MATERIAL}
    elastic |= {"boundary": [{"displacement": "exact"}], "verification": {"sources": [_SOURCE]}}
    inverse_distance = "1/sqrt((x-{})**2 + (y-{})**2 + (z-{})**2)".format(*_SOURCE["at"])
    laplace = {**torus, **_PARBEM_LAPLACE, "equation": "laplace"}
    laplace["boundary"] = [{"potential": inverse_distance}]
    job = _NGSOLVE | _MATERIAL | _SOURCE | probes | {"radii": _RADII}
    words = "order {order}, grid {quadrilaterals}, no FMM, CG to {tolerance}".format(**job)
    sides = [
        Side("NGSolve, elastic", words, "_ngsolve_torus.py", job, displacement),
        parbem_side("parbem, elastic", elastic, "displacement", displacement, target=_TARGET),
        parbem_side("parbem, Laplace", laplace, "potential", potential),
    ]
    return race("torus", sides, _ERROR, __doc__)


if __name__ == "__main__":
    sys.exit(main())
